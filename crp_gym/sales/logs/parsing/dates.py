"""One cell as a date and a time of day.

A timestamp is cut into its day and its clock, and each is read once, however many cells share it.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from dateutil import parser

from crp_gym.sales.logs.cells import text_of

DAY = 86_400
EPOCH = date(2000, 1, 1)
ORDERS = ("dmy", "mdy", "ymd")

_SERIAL_OF_EPOCH, _UNIX_OF_EPOCH = 36_526, 946_684_800
_CLOCK = re.compile(
    r"(?:^|(?<=\d{4}):|(?<=[A-Za-z]{3}\d\d):|(?<=\d)[T_-]|,? (?:at |- )?)"
    r"(\d{1,2})(?:[:h]|(?<= \d\d)\.(?=\d\d(?:\.\d\d|$| ?[AP]M))|(?<= \d)\.(?=\d\d(?:$| ?[AP]M)))"
    r"(\d\d?)(?:[:.](\d\d?(?:[.,]\d+)?))?(?!\d)(?: ?([AaPp])\.? ?[Mm]\b\.?| ?(?:Uhr|h|hrs)\b)?"
)
_USUAL = re.compile(  # a short cut for most timestamps
    r"(20\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:20)?\d\d)[ T]"
    r"([0-3]?\d):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?",
    re.ASCII,
)
_HOUR = re.compile(r"[ T]\d\d?$", re.ASCII)
_PAST_THE_HOUR = re.compile(r"([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?((?: ?[A-Za-z+-].*)?)", re.ASCII)
_NO_DAY = re.compile(r"1899|(?:1900|1970)\D0?1\D0?1$|^0?1\D0?1\D(?:1900|1970)")  # before a clock
_OFFSET = re.compile(r"(?:GMT|UTC|UT)? ?([-+])(\d\d?)(?::?(\d\d))?(?![\d/.-])")
_ZONE_NAME = re.compile(r"\b(?:Z|UTC?|[A-Z]{1,3}T|MES?Z|MSK|[A-Z][a-z]+/[A-Z]\w+)\b")
# Hours ahead of UTC. A name with several meanings, such as CST or IST, counts as local time.
_ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1}
_ZONES |= {"CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9}
_ZONES |= {"EST": -5, "EDT": -4, "PST": -8, "PDT": -7}
_DIGITS = r"(\d\d)(\d\d)(\d\d(?:\.\d+)?)?(Z|[-+]\d{2,4})?"  # a time of day without colons
_COMPACT = re.compile(rf"(\d{{8}})[T _]?{_DIGITS}")
_DAY_WITH_OFFSET = re.compile(r"(\d{4}-\d\d-\d\d) ?(Z|(?:GMT|UTC)?[-+]\d\d?:\d\d|(?:GMT|UTC).*)")
_THREE_NUMBERS = re.compile(r"(?:[^\W\d]+\.?,? )?(\d{1,4})[./ -] ?(\d\d?)[./ -] ?(\d{1,4})\.?")
_MONTHS = {  # in German, French, Spanish, Italian and Dutch, where English would not do
    "Jan": "januar|janv|janvier|ene|enero|gen|gennaio|januari|jän|jänner",
    "Feb": "februar|févr?|février|febrero|febbraio|februari",
    "Mar": "mär|märz|mrz|mars|marzo|mrt|maart",
    "Apr": "avr|avril|abr|abril|aprile",
    "May": "mai|mayo|mag|maggio|mei|maj",
    "Jun": "juni|juin|junio|giu|giugno",
    "Jul": "juli|juil|juillet|julio|lug|luglio",
    "Aug": "août|ago|agosto|augustus",
    "Sep": "septembre|septiembre|set|settembre",
    "Oct": "okt|oktober|octobre|octubre|ott|ottobre",
    "Nov": "novembre|noviembre",
    "Dec": "dez|dezember|déc|décembre|dic|diciembre|dicembre",
}
_IN_ENGLISH = {word: month for month, found in _MONTHS.items() for word in found.split("|")}
_NOT_A_DATE = "is not a whole date. Write it as 2026-04-03 or 2026-04-03 14:30."


class Stamp(NamedTuple):
    """The day, the time of day and the offset from UTC that one cell gives."""

    day: str | int  # as written, or else in days since the epoch
    clock: float | None = None  # seconds into that day; 24:10 is past its end
    offset: float | None = None  # seconds ahead of UTC


def stamp(cell: Any) -> Stamp:
    """Cut a cell into its day, its time of day and its offset. Its day is "" if it has none."""
    if isinstance(cell, str):
        return _stamp_of_text(cell)
    if isinstance(cell, datetime):
        offset = cell.utcoffset()
        ahead = None if offset is None else offset.total_seconds()
        if cell.year < 1900 or cell.date() in (date(1900, 1, 1), date(1970, 1, 1)):
            return Stamp("", _seconds(cell) + DAY * (cell.year == 1900), ahead)  # a clock, or 24:10
        return Stamp((cell.date() - EPOCH).days, _seconds(cell), ahead)
    if isinstance(cell, date):
        return Stamp((cell - EPOCH).days)
    if isinstance(cell, time | timedelta):
        return Stamp("", _seconds(cell) if isinstance(cell, time) else cell.total_seconds())
    return _stamp_of_number(float(cell))


def stamps(cells: Iterable[Any]) -> Iterator[tuple[str | int, float | None, float | None]]:
    """Split many cells quickly into their day, time of day and offset from UTC, as `stamp` does.

    Each hour is parsed only once. A faulty cell has no day.
    """
    hours: dict[tuple[str, str], Stamp | None] = {}
    pasts: dict[str, tuple[float, str] | None] = {}
    for cell in cells:
        if type(cell) is str:
            head, _, tail = cell.partition(":")
            if tail not in pasts:
                past = _PAST_THE_HOUR.fullmatch(tail)
                pasts[tail] = (60 * int(past[1]) + float(past[2] or 0), past[3]) if past else None
            if known := pasts[tail]:
                if (key := (head, known[1])) not in hours:
                    hours[key] = _stamp_or_blank(":00".join(key)) if _HOUR.search(head) else None
                if (hour := hours[key]) and hour[1] is not None:
                    yield hour[0], hour[1] + known[0], hour[2]
                    continue
        yield _stamp_or_blank(cell)


def _stamp_or_blank(cell: Any) -> Stamp:
    """Split a cell into its day, time of day and offset from UTC; a faulty one gets no day."""
    try:
        return stamp(cell)
    except (ValueError, OverflowError):
        return Stamp("")


def _seconds(when: datetime | time) -> float:
    return 3600 * when.hour + 60 * when.minute + when.second + when.microsecond / 1e6


def _stamp_of_number(number: float) -> Stamp:
    """Read a number as a spreadsheet's serial date, as Unix time, or as digits such as 20260501."""
    if 20_000 <= number < 80_000:
        day, clock = divmod(round(number * DAY), DAY)
        return Stamp(day - _SERIAL_OF_EPOCH, clock or None)
    for per_second in (1, 1000):
        if 9e8 <= number / per_second < 4e9:
            days, rest = divmod(number / per_second - _UNIX_OF_EPOCH, DAY)
            return Stamp(int(days), rest, 0)
    digits = f"{number:.0f}" if number.is_integer() else str(number)
    return _stamp_of_text(digits) if _COMPACT.fullmatch(digits) else Stamp(digits)


def _stamp_of_text(cell: str) -> Stamp:
    """Cut a date or time that is written as text into its parts."""
    if usual := _USUAL.fullmatch(cell):
        day, hours, minutes, seconds = usual.groups("0")
        return Stamp(day, 3600 * int(hours) + 60 * int(minutes) + float(seconds))
    text = cell[:100].strip().lstrip("'")
    if lacks_hour(text):
        raise ValueError("is what a spreadsheet shows of a time: no hour. Export it again in full.")
    if not text.isascii():
        text = re.sub(r"\(\w\)|日(?!T)|秒", " ", unicodedata.normalize("NFKC", text)).replace(
            "−", "-"
        )
        text = re.sub(r"(\d+)時(\d+)分(\d+)?", lambda m: f"{m[1]}:{m[2]}:{m[3] or 0}", text)
        text = re.sub(r"(?<=\d)[年月]", "-", text).replace("日", "").strip()
    if ":" not in text:
        if compact := _COMPACT.fullmatch(text) or _digits_after_a_day(text):
            day, hours, minutes, seconds, zone = compact.groups("")
            text = f"{day} {hours}:{minutes}:{seconds or 0}{zone}"
        elif re.fullmatch(r"\d{5}([.,]\d+)?|\d{10}([.,]\d+)?|\d{13}|\d{8}\.0", text):
            return _stamp_of_number(float(text.replace(",", ".")))
    if text[10:11] not in ("T", "") and (zoned := _DAY_WITH_OFFSET.fullmatch(text)):
        return Stamp(zoned[1], None, _zone(zoned[2])[0])
    if not (clock := _CLOCK.search(text)):
        if hour := re.search(r"(?:^| )(\d\d?) ?([AaPp][Mm])\b|(?<=\d)T(\d\d)$", text):
            full = f" {hour[1] or hour[3]}:00 {hour[2] or ''}"
            return _stamp_of_text(text[: hour.start()] + full + text[hour.end() :])
        return Stamp(text)
    hours, minutes, seconds, half = clock.groups()
    hour_of_day, second = int(hours), float(seconds.replace(",", ".")) if seconds else 0
    if hour_of_day >= 48 or int(minutes) >= 60 or second >= 61:
        raise ValueError("has no such time of day. Correct it.")
    if half and hour_of_day <= 12:
        hour_of_day = hour_of_day % 12 + 12 * (half in "Pp")
    day, offset = text[: clock.start()], None
    if rest := text[clock.end() :]:
        offset, rest = _zone(rest)
        day = f"{day} {rest}".strip(" ,")
    if _NO_DAY.search(day):
        day = ""
    return Stamp(day, 3600 * hour_of_day + 60 * int(minutes) + second, offset)


def _digits_after_a_day(text: str) -> re.Match[str] | None:
    """Match a date and a time without a colon, such as 13.4.26 0905, but not 13 April 2026."""
    found = re.fullmatch(rf"(.*\S)(?:T|  ?){_DIGITS}", text)
    return found if found and days_by_order(found[1]) != (None, None, None) else None


@lru_cache(maxsize=4096)
def _zone(text: str) -> tuple[float | None, str]:
    """Read the text after a time of day. Return its offset from UTC in seconds, and the rest.

    GMT+9 is ahead of UTC, as people mean it.
    """
    text, offset = re.sub(r"\(.*\)|\[.*\]", "", text).strip(), None
    if found := _OFFSET.match(text):
        if int(found[2]) > 14:
            raise ValueError("has no such offset from UTC. Correct it.")
        offset = float(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))
        text = text[found.end() :].strip()
    if name := _ZONE_NAME.match(text):
        if offset is None and name[0] in _ZONES:
            offset = 3600.0 * _ZONES[name[0]]
        text = text[name.end() :]
    return offset, text.strip()


@lru_cache(maxsize=16_384)
def days_by_order(day: str | int) -> tuple[int | None, ...]:
    """Read a date under each order of day, month and year in `ORDERS`, as days since 2000.

    An order under which it is no date gives None.
    """
    if isinstance(day, int):
        return (day if -36_524 <= day < 365_243 else None,) * 3  # the years 1900 to 2999
    day = re.sub(r"^(\d\d)(\d\d)(\d\d)$|^(\d{4})(\d\d)(\d\d)$", _with_dashes, day.strip("'=\" "))
    if parts := _THREE_NUMBERS.fullmatch(day):
        first, middle, last = parts.groups()
        if len(first) > 2:
            return (_day(first, middle, last),) * 3
        ymd = _day(first, middle, last) if len(first) == 2 >= len(last) else None
        return _day(last, middle, first), _day(last, first, middle), ymd
    english = re.sub(r"[^\W\d]+", lambda word: _IN_ENGLISH.get(word[0].lower(), word[0]), day)
    english = re.sub(r"\. | de ", " ", english)
    usual = _in_words(english, False)
    may_lead = re.match(r"\d\d\D+\d\d$", english)  # 26-APR-10
    return usual, usual, _in_words(english, True) if may_lead else usual


def _with_dashes(digits: re.Match[str]) -> str:
    text = digits[0]
    if len(text) == 8 and not (text[:2] in ("19", "20") and text[4:6] <= "12"):
        return f"{text[:2]}-{text[2:4]}-{text[4:]}"
    return "-".join(filter(None, digits.groups()))


def _day(year: str, month: str, day: str) -> int | None:
    number = int(year) + (len(year) == 2) * (2000 if int(year) < 70 else 1900)
    with suppress(ValueError):
        if 1900 <= number <= 2999:
            return (date(number, int(month), int(day)) - EPOCH).days
    return None


def _in_words(text: str, year_first: bool) -> int | None:
    """Read a date that names its month, as days since 2000; None unless it is a whole date."""
    if not re.search(r"\d\D+\d", text):
        return None
    with suppress(ValueError):
        return (date.fromisoformat(text) - EPOCH).days  # 2026-W15-5
    if not re.search(r"[A-Za-z]{3}", text):
        return None
    text = re.sub(r"(?<=\d)(?=[A-Za-z]{3})|(?<=[A-Za-z]{3})(?=\d)", " ", text)
    with suppress(ValueError, ArithmeticError):
        # Two defaults show a missing year, month or day, which must not be guessed.
        first, second = (
            parser.parse(text, default=default, yearfirst=year_first, ignoretz=True)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
        if first == second and first.time() == time() and 1900 <= first.year <= 2999:
            return (first.date() - EPOCH).days
    return None


def day_number(day: str | int, order: str) -> int:
    """Read a written day in this order of day, month and year, as days since 2000."""
    found = days_by_order(day)
    if (number := found[ORDERS.index(order)]) is not None:
        return number
    if found != (None, None, None):
        raise ValueError(
            f"is not in the order {order}. Write every date one way, or check --date-order."
        )
    raise ValueError(_NOT_A_DATE)


def is_date(cell: Any) -> bool:
    with suppress(ValueError):
        return days_by_order(stamp(cell).day) != (None, None, None)
    return False


def is_clock(cell: Any) -> bool:
    """Tell whether a cell is plainly a time of day, with no date."""
    with suppress(ValueError):
        found = stamp(cell)
        return found.day == "" and found.clock is not None
    return False


def lacks_hour(cell: Any) -> bool:
    """Tell whether a cell is a time that has lost its hour, such as 45:12.3.

    Excel shows a time with a fraction of a second so, and saves a CSV file as it shows it.
    """
    return isinstance(cell, str) and bool(re.fullmatch(r"\d\d:\d\d\.\d", cell))


def names_zone(cell: Any) -> bool:
    """Tell whether a timestamp has a zone's name, such as CET. UTC is an offset, not a name."""
    return isinstance(cell, str) and any(map(_ZONES.get, cell[:100].split()))


def clock_reader(cells: list[Any]) -> Callable[[Any], Stamp] | None:
    """Return a function that reads these cells as times of day; None if they are no such times.

    They may be written as 09:30, 09.30, 0930, 093000, or a share of a day.
    """
    texts = [text_of(cell) for cell in cells]

    def all_are(pattern: str) -> bool:
        return all(re.fullmatch(pattern, text) for text in texts)

    def digits(cell: Any) -> Stamp:
        text = re.sub(r"\D", "", text_of(cell))
        text = text.zfill(6) if longest > 4 else text.zfill(4) if longest > 2 else f"{text:0>2}00"
        return _stamp_of_text(f"{text[:2]}:{text[2:4]}:{text[4:] or 0}")

    longest = max((len(re.sub(r"\D", "", text)) for text in texts), default=0)
    if all_are(r"0([.,]\d+)?") or (all_are(r"[01]([.,]\d+)?") and longest > 4):
        return lambda cell: Stamp("", round(DAY * float(text_of(cell).replace(",", "."))))
    if all_are(r"\d{1,6}") or all_are(r"\d\d?[.,]\d\d") or all_are(r"\d\d?\.\d\d\.\d\d"):
        return digits if all(_reads(digits, cell) for cell in cells) else None
    return stamp if 2 * sum(map(is_clock, cells)) >= len(cells) else None


def _reads(read: Callable[[Any], Stamp], cell: Any) -> bool:
    with suppress(ValueError):
        return read(cell).clock is not None
    return False


def shown(seconds: float, timed: bool = True) -> str:
    """Write seconds since 2000 as 2026-04-03 14:30; or, if not `timed`, as the date alone."""
    when = datetime(2000, 1, 1) + timedelta(seconds=round(seconds))
    return when.isoformat(" ", "minutes") if timed else when.date().isoformat()
