"""When each request came: in days, or as a date counted back from its departure."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np

from crp_gym.errors import InputError
from crp_gym.sales.logs.cells import quoted, text_of
from crp_gym.sales.logs.columns import Column
from crp_gym.sales.logs.keys import first_rows
from crp_gym.sales.logs.parsing.amounts import likely_number
from crp_gym.sales.logs.parsing.dates import DAY, ORDERS, days_by_order, is_date, names_zone, stamp
from crp_gym.sales.logs.parsing.moments import Moments, holds_dates, moments
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.roles.headings import TIMES, Rank, meanings, words
from crp_gym.sales.logs.sheet import Sheet, counted
from crp_gym.scenario import Scenario

from .departures import is_dated, order_of_dates
from .trips import KnownLine

_ON_THE_WAY = DAY  # how long after boarding time a sale can be; half of it after a bare day's end
_FROM_1904 = 1462  # days between the two starts of a spreadsheet's serial dates
_ROUNDED = 1.001  # days by which two counts of the same time may differ


def with_booking_dates(sheet: Sheet, reading: Reading) -> Sheet:
    """Read the dates of a dated log. Adds `booked`, in seconds since 2000, and `booking_day`."""
    if not is_dated(sheet):
        return sheet
    when = moments(sheet, "date", order_of_dates(sheet, reading))
    zoned = np.isfinite(when.offset[np.isfinite(when.clock)])
    if zoned.any() and not zoned.all():
        sheet.warn(
            "some booking times have an offset from UTC and some do not. Those without are taken "
            "as UTC, which may put them out of order. Give all an offset, or none."
        )
    shift = _zone_shift(sheet, reading, when)
    if not np.any(shift) and np.nan_to_num(when.offset).any() and not sheet.values["zoned"].any():
        sheet.note("the departures have no offset from UTC, and are taken as UTC")
    sheet = sheet.having(booked=when.seconds() + shift, booking_day=when.day)
    values = sheet.values
    midnights = values["timed"].all() and not ((values["boards"] + values["ahead"]) % DAY).any()
    if midnights and (values["booked"] > values["leaves"]).any():  # a database's bare dates
        ends = {name: values[name] + DAY for name in ("leaves", "boards")}
        return sheet.having(**ends, timed=~values["timed"])
    return sheet


def _zone_shift(sheet: Sheet, reading: Reading, when: Moments) -> np.ndarray | float:
    """Return the seconds that put the bookings on the departures' clock, if only one names a zone.

    A name such as CET only spells out the local time, in which the other is written too.
    """
    offsets = np.unique(when.offset[np.isfinite(when.offset)])
    named = {
        role: any(column.mostly(names_zone) for column in sheet.of(role))
        for role in ("date", "departure")
    }
    named["departure"] |= "departure" not in sheet.roles and names_zone(reading.departure)
    if named["date"] and len(offsets) and not sheet.values["zoned"].any():
        seasons = np.ptp(offsets) <= 3600
        return np.nan_to_num(when.offset) if seasons else 0
    return -sheet.values["ahead"] if named["departure"] and not len(offsets) else 0


def with_serial_dates_from_1900(sheet: Sheet) -> Sheet:
    """Convert the serial dates of a workbook that counts from 1904, so they count from 1900."""
    if not sheet.dates_from_1904:
        return sheet
    columns = list(sheet.columns)
    for at in (*sheet.roles.get("date", []), *sheet.roles.get("departure", []), *sheet.ignored):
        cells = [c + _FROM_1904 if _is_serial(c) else c for c in columns[at].values]
        if at not in sheet.ignored or holds_dates(columns[at]):
            columns[at] = Column(columns[at].heading, cells, columns[at].codes)
    return replace(sheet, columns=columns)


def _is_serial(cell: object) -> bool:
    return isinstance(cell, int | float) and 20_000 < cell < 80_000


def check_swapped_dates(sheet: Sheet) -> None:
    if problem := _swapped_dates(sheet):
        sheet.warn(problem)


def _swapped_dates(sheet: Sheet) -> str:
    """Describe the signs that a spreadsheet has swapped days and months; "" if there are none.

    One set to another country converts 03/04 the wrong way round, and leaves 13/04 as text.
    """
    for column in (*sheet.of("date"), *sheet.of("departure")):
        converted = [cell for cell in column.values if isinstance(cell, date)]
        if not converted or max(cell.day for cell in converted) > 12:
            continue
        left = [cell for cell in column.values if isinstance(cell, str) and is_date(cell)]
        if left and all(None in days_by_order(stamp(cell).day)[:2] for cell in left[:1000]):
            return (
                f"under {quoted(column.heading)}, dates up to the 12th are a spreadsheet's own, "
                f"and later ones are text, such as {quoted(left[0])}. It may have swapped the day "
                "and month of the former. Read the CSV file from which it was made."
            )
    return ""


def check_clocks(sheet: Sheet) -> None:
    """Warn of an ignored column that would change the times: AM and PM, or a time zone."""
    if not is_dated(sheet):
        return
    for column in (sheet.columns[position] for position in sheet.ignored):
        halves = column.mostly(lambda cell: text_of(cell).upper() in ("AM", "PM"))
        halves = halves and (sheet.values["booked"] % DAY < 13 * 3600).all()
        zones = "".join(words(column.heading)) in ("timezone", "tz", "offset")
        if (halves or zones) and len(column.used()) > 1:
            sheet.warn(
                f"the column {quoted(column.heading)} is ignored. If it belongs to a time, write "
                "it in that time's cell, as in 9:30 PM or 21:30+09:00."
            )


def with_one_time(sheet: Sheet, reading: Reading, line: KnownLine) -> Sheet:
    """Choose one column for the time of booking, and raise an error if several disagree.

    A log may give it as a day of the sale, as days before departure, or as a date.
    """
    first, *others = [role for role in TIMES if role in sheet.roles]
    horizon = line.days if isinstance(line, Scenario) else None
    for other in others:
        if (
            len(sheet)
            and (agreeing := _if_times_agree(sheet, reading, first, other, horizon)) is None
        ):
            one, two = (sheet.roles[role] for role in (first, other))
            travel = other == "date" and "departure" not in sheet.roles
            sheet.refuse(
                f"both {sheet.label(one)!r} and {sheet.label(two)!r} could give the time of "
                f"booking, and they do not agree. Pass {sheet.option(other, *two)} or "
                f"{sheet.option(first, *one)}."
                + f" If it is the day of travel, pass {sheet.option('departure', *two)}."
                * travel
            )
        sheet = agreeing if len(sheet) and agreeing else sheet
        vague = meanings(sheet.column(first).heading).get(first) == Rank.FALLBACK
        finer = vague and other == "date" and "leaves" in sheet.values
        sheet = sheet.recast(first if finer else other, None)
    return sheet


def _if_times_agree(
    sheet: Sheet, reading: Reading, first: str, other: str, horizon: float | None
) -> Sheet | None:
    """Return the sheet if two ways of giving the time of booking agree, and else None.

    `first` and `other` are each "day", "days_before" or "date". `horizon` is the sale's length.
    """
    days = sheet.column(first).each(likely_number, float) * (1 if first == "day" else -1)
    run = sheet.values["run"]
    if other == "days_before":
        steady = _is_steady(days + sheet.column(other).each(likely_number, float), run)
        return sheet if steady else None
    for when in _dates_by_order(sheet, reading):
        booked = when.seconds()
        if "leaves" not in sheet.values:
            agree = _is_steady(days - booked / DAY, run) or not np.ptp(booked)
        elif first == "days_before":
            exact, whole = (
                (sheet.values["leaves"] - booked) / DAY,
                sheet.values["travel_day"] - when.day,
            )
            agree = not (np.minimum(abs(exact + days), abs(whole + days)) > _ROUNDED).any()
        else:
            agree = _is_steady(days - booked / DAY, run)
        if agree and not (first == "day" and _is_calendar_day(sheet, days, when, horizon)):
            return sheet.having(booked=booked)  # the finer time orders the rows of one day
    return None


def _dates_by_order(sheet: Sheet, reading: Reading) -> Iterator[Moments]:
    """Yield the dates of booking under each order of day, month and year that can read them."""
    for order in [reading.date_order] if reading.date_order else ORDERS:
        with suppress(InputError):
            yield moments(sheet, "date", order)


def _is_steady(gap: np.ndarray, run: np.ndarray) -> bool:
    """Tell whether the `gap` between two counts of days stays the same within each departure."""
    return not (abs(gap - gap[first_rows(run)]) > _ROUNDED).any()


def _is_calendar_day(sheet: Sheet, days: np.ndarray, when: Moments, horizon: float | None) -> bool:
    """Tell whether a column "Day" has days of the week, month or year, and not of the sale."""
    if horizon is not None and "leaves" in sheet.values:
        by_date = horizon - (sheet.values["leaves"] - when.seconds()) / DAY
        if (abs(by_date - days) <= _ROUNDED).all():
            return False
    counts = [_day_of(when.day, "M")]
    if "leaves" in sheet.values:
        travel = sheet.values["travel_day"]
        weekdays = [(day + 5) % 7 for day in (when.day, travel)]  # 0 is Monday
        counts += [_day_of(travel, "M"), _day_of(when.day, "Y")]
        counts += [each for day in weekdays for each in (day + 1, (day + 1) % 7 + 1)]
    return any((days == count).all() for count in counts)


def _day_of(days: np.ndarray, unit: str) -> np.ndarray:
    """Return each day's number in its month, for the unit "M", or in its year, for "Y"."""
    dates = np.datetime64("2000-01-01") + days.astype("timedelta64[D]")
    return (dates - dates.astype(f"datetime64[{unit}]")).astype(int) + 1


def with_days_before(sheet: Sheet, reading: Reading) -> Sheet:
    """Give each row of a dated log its `time`: the days from its booking to the departure.

    A sale on the way counts as 0 days before. One well after boarding is refused, or left out.
    """
    if not is_dated(sheet):
        return sheet
    values = sheet.values
    late = values["booked"] - values["boards"] > _ON_THE_WAY / np.where(values["timed"], 1, 2)
    late &= values["booking_day"] > values["travel_day"]
    if reading.late_sales != "skip":
        cure = "Correct one of them, or leave such rows out: --late-sales skip."
        if late.any() and (swapped := _swapped_dates(sheet)):
            cure = f"The likely cause: {swapped}"
        sheet.require(~late, "date", f"is after the departure. {cure}")
    sheet = sheet.drop(late, "sold after the journey")
    before = (sheet.values["leaves"] - sheet.values["booked"]) / DAY
    if on_the_way := int((before < 0).sum()):
        note = f"{counted(on_the_way, 'request')} came after the train had left, at the sale's end"
        sheet.note(note)
    return sheet.having(time=before.clip(0))
