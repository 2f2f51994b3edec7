"""Checks of whether several trains were read as one, or one as several."""

import re

import numpy as np

from crp_gym.errors import InputError, excerpt
from crp_gym.sales.logs.building.departures import train_key
from crp_gym.sales.logs.building.trips import KnownLine, station_indices, stations_of
from crp_gym.sales.logs.cells import quoted, text_of, void
from crp_gym.sales.logs.columns import Column
from crp_gym.sales.logs.keys import combined, first_rows, splits
from crp_gym.sales.logs.parsing.amounts import holds_numbers
from crp_gym.sales.logs.parsing.moments import holds_clocks, holds_dates, moments
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.roles.choosing import may_be_duration
from crp_gym.sales.logs.roles.headings import Rank, meanings, words
from crp_gym.sales.logs.sheet import Sheet

_LIKE_A_TRAIN = re.compile(r"\btrain(?! class| type)|\bservice\b(?! fee| charge| class)|\bzug")
_A_RUN = re.compile(
    r"(?:trip|run|course|flight|sailing|bus|line|fahrt|journey|schedule|departure)"
    r"(?: number| code)?|(?:schedule|departure|line) id"
)
_A_RUN_ID = re.compile(r"(?:ride|run|journey|course|sailing|flight|fahrt) (?:id|number|code|key)")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_A_TRAIN = re.compile(r"(?:ICE?|E[CN]|IR|R[BEJ]|RJX|NJ|TGV|TER|AVE|FR) ?\d{1,5}")
_OF_SOMETHING_ELSE = re.compile(
    r"arriv|ankunft|actual|delay|duration|birth|dob|updat|modif|cancel|refund|return|expir|export"
)
_OF_A_BOOKING = re.compile(
    r"channel|kanal|canal|agen|office|source|device|platform|payment|method|card|status|state|type"
    r"|kind|categor|class|fare|tarif|ticket|product|discount|promo|campaign|tax|vat|fee|seat|coach"
    r"|customer|user|clerk|gender|sex|\bage\b|country|language|nation|purpose|note|remark|comment"
    r"|week|month|year|sale|sold|booked|booking|purchase"
)
_NO_TRAIN = re.compile(
    r"0|y|n|yes|no|true|false|f|web|online|app|mobile|desk|counter|phone|station|cash|card|adult"
    r"|(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?"
)
_TRAINS_A_DAY = 100  # a column with more values names no day's trains
_ROWS_A_RUN = 3  # requests for each value of a run's id, on average; a booking's id has about one
_TELLING_DAYS = 3  # departures, from which it is no chance that each value keeps to one
_STRAY_ROWS = 2  # a name that more rows share is meant
_A_HOP = 3 * 3600  # seconds; a longer wait between two stations' times suggests another train


def with_one_train_a_day(sheet: Sheet, reading: Reading, line: KnownLine) -> Sheet:
    """Decide whether a day's several departure times are just one train's times at its stations.

    They are read so if no train is named and each station has one time. That is a guess, so it gets
    a warning.
    """
    at = sheet.roles.get("departure", [])
    if "train" in sheet.roles or "departure" in reading.named or not at or not len(sheet):
        return sheet
    labels = len(at) == 1 and words(sheet.headings[at[0]]) == ["departure"]  # each names one
    if labels or not holds_clocks(sheet.columns[at[-1]]):
        return sheet
    try:
        clock = moments(sheet.recast("departure", at[-1:]), "departure", "dmy", day=0).clock
    except InputError:
        return sheet
    by_day = sheet.recast("departure", at[:-1] or None)
    day, stations = by_day.key("departure"), stations_of(line)
    origin = station_indices(sheet, "origin", stations) if stations else sheet.key("origin")
    order = np.lexsort((clock, day))
    gap, step = (np.diff(each[order])[np.diff(day[order]) == 0] for each in (clock, origin))
    onward = (step > 0) if stations else (step != 0)
    plausible = np.where(gap == 0, step == 0, onward & (gap <= _A_HOP))
    if not (gap.any() and plausible.all()) or splits(combined(day, origin), clock):
        return sheet
    sheet.warn(
        f"{sheet.label(at[-1:])!r} is taken as the boarding times of one train a day. If so, pass "
        f"{sheet.option('departure', *at[:-1])}. If each time is a train of its own, pass "
        f"{sheet.option('departure', *at)}."
    )
    return by_day


def check_merged_trains(sheet: Sheet, reading: Reading) -> None:
    """Warn of an ignored column that varies within a departure, and may tell its trains apart."""
    stop = combined(sheet.values["run"], sheet.key("origin"))
    timed = "timed" in sheet.values and sheet.values["timed"].any()
    departure = sheet.roles.get("departure", [])
    for position in sheet.ignored:
        column, heading = sheet.columns[position], " ".join(words(sheet.headings[position]))
        named = meanings(column.heading)
        if _OF_SOMETHING_ELSE.search(heading) or ("date" in named and heading != "time"):
            continue
        open_train = "train" not in {*sheet.roles, *reading.named}
        if open_train and ("train" in named or _like_trains(column, heading)):
            option, within = sheet.option("train", position), sheet.values["run"]
        elif not timed and len(departure) < 2 and holds_clocks(column):
            option, within = sheet.option("departure", *departure, position), stop
            if may_be_duration(column.heading):
                within = combined(stop, sheet.key("destination"))
        elif not departure and "departure" not in reading.named and _like_days(sheet, position):
            option, within = sheet.option("departure", position), sheet.values["run"]
        elif named.get("departure") == Rank.SURE and open_train and not holds_dates(column):
            option, within = sheet.option("train", position), stop
        elif (open_train and not timed and _splits_the_days(sheet, column)) or (
            "train" not in reading.named and _names_each_run(sheet, column, heading)
        ):
            option = f"{sheet.option('train', position)}; if not, {_same_trains(sheet)}"
            within = sheet.values["run"]
        else:
            continue
        if splits(within, column.names()[1]):
            sheet.warn(
                f"the column {quoted(column.heading)} is ignored, and varies within a departure. "
                f"If it tells trains apart, pass {option}."
            )


def _splits_the_days(sheet: Sheet, column: Column) -> bool:
    """Tell whether a column may name the train, as it splits each day's rows in the same few ways.

    Its heading does not matter, unless it is known to mean something else.
    """
    if len(column.used()) > _TRAINS_A_DAY or _of_the_booking(column):
        return False
    value = column.names()[1]
    return _splits_alike(sheet.values["run"], value) and not _follows_from_a_role(sheet, value)


def _names_each_run(sheet: Sheet, column: Column, heading: str) -> bool:
    """Tell whether a column looks like a departure's id: each value has many rows, all of one day.

    On very few days, any column passes that test. There the heading must speak of a run too.
    """
    run = sheet.values["run"]
    if len(column.used()) * _ROWS_A_RUN > len(sheet) or _OF_A_BOOKING.search(heading):
        return False
    if meanings(column.heading).keys() - {"train", "departure"}:
        return False
    if len(np.unique(run)) < _TELLING_DAYS and not _A_RUN_ID.fullmatch(heading):
        return False
    filled = ~column.each(void)
    value, run = column.names()[1][filled], run[filled]
    if splits(value, run):
        return False
    # An id for each trip or class of a departure is no sign of a second train.
    return splits(combined(run, sheet.key("origin", "destination", "class")[filled]), value)


def _same_trains(sheet: Sheet) -> str:
    """Return the `--column train=` option that confirms how trains are read now, for a warning."""
    at = sheet.roles.get("train")
    return sheet.option("train", *at) if at else "--column train= reads no train"


def _of_the_booking(column: Column) -> bool:
    """Tell whether a column's heading or values say that it describes the sale or the traveller."""
    heading, cells = " ".join(words(column.heading)), column.distinct()
    if _OF_A_BOOKING.search(heading) or _OF_SOMETHING_ELSE.search(heading):
        return True
    if meanings(column.heading).keys() - {"train", "departure", "booking", "date"}:
        return True
    if holds_dates(column) and not holds_numbers(column):
        return True
    return any(void(cell) or _NO_TRAIN.fullmatch(text_of(cell).lower()) for cell in cells)


def _splits_alike(run: np.ndarray, value: np.ndarray) -> bool:
    """Tell whether a column's `value` splits the departures (`run`) as the names of trains would.

    Many departures must have several values, which recur, and each value must have several rows.
    """
    run = np.unique(run, return_inverse=True)[1]
    parts = np.unique(first_rows(combined(run, value)))
    ways = np.bincount(run[parts])
    split = int((ways > 1).sum())
    recurring = len(parts) >= 2 * (value.max() + 1)
    return split >= max(2, len(ways) / 5) and recurring and len(run) >= 1.5 * len(parts)


def _follows_from_a_role(sheet: Sheet, value: np.ndarray) -> bool:
    """Tell whether a column's `value` follows from the trip, size or price, as a tax does.

    Such a column does not name the train.
    """
    keys = [
        sheet.key("origin", "destination", "class"),
        sheet.values["size"],
        sheet.values["price"],
    ]
    # A key with about as many values as rows would explain any column.
    return any(not splits(key, value) and 4 * len(np.unique(key)) <= len(key) for key in keys)


def _like_trains(column: Column, heading: str) -> bool:
    if _LIKE_A_TRAIN.search(heading) or column.mostly(lambda c: _A_TRAIN.fullmatch(text_of(c))):
        return True
    return bool(_A_RUN.fullmatch(heading)) and column.mostly(lambda c: re.search(r"\d", text_of(c)))


def _like_days(sheet: Sheet, position: int) -> bool:
    column = sheet.columns[position]
    plain = column.mostly(lambda cell: re.fullmatch(r"[\d.]{1,7}", text_of(cell)))
    return holds_dates(column) and (not plain or "departure" in meanings(column.heading))


def check_split_trains(sheet: Sheet, reading: Reading) -> None:
    """Warn where one train may have been read as several departures.

    Its boarding times at different stations can cause that, and so can a column of kinds of
    service.
    """
    run, origin = sheet.values["run"], sheet.key("origin")
    count, positions = len(np.unique(run)), sheet.roles.get("departure", [])
    if "train" in sheet.roles:
        train = sheet.column("train")
        vague = "train" not in reading.named and words(train.heading) == ["service"]
        worded = not train.mostly(lambda cell: re.search(r"\d(?!st|nd|\.)", text_of(cell)))
        if vague and worded and splits(sheet.key("departure"), run):
            sheet.warn(
                f"each value of {train.heading!r} counts as a train of its own. If it is a kind of "
                "service, pass --column train= to read no train."
            )
    elif count > 1 and _may_be_times(sheet) and _one_origin_each(run, origin):
        if len(positions) == 2 and "departure" not in reading.named:
            cure = f"pass {sheet.option('departure', positions[0])} if one train runs a day, or "
        elif count < len(sheet):
            cure = ""
        else:
            return
        sheet.warn(
            f"each of its {count:,} departures counts as a train, yet has one origin. If those are "
            f"boarding times, {cure}name the train's column: --column train=HEADING."
        )


def _may_be_times(sheet: Sheet) -> bool:
    if "timed" in sheet.values:
        return bool(sheet.values["timed"].any())
    return sheet.column("departure").mostly(lambda cell: re.search(r"\d", text_of(cell)))


def _one_origin_each(run: np.ndarray, origin: np.ndarray) -> bool:
    return bool(origin.any()) and not splits(run, origin)


def check_damaged_names(sheet: Sheet) -> None:
    """Warn of a rare name of a train or departure that holds a control character.

    Where tabs separate the cells, a stray tab leaves only the first word of the name.
    """
    run = sheet.values["run"]
    for role in ("train", "departure"):
        for column in sheet.of(role):
            names, named = column.names(train_key)
            damaged = column.each(lambda cell: bool(_CONTROL.search(str(cell))))
            if role == "train" and sheet.separator == "\t":
                starts = {name.partition(" ")[0] for name in names if " " in name}
                damaged |= np.array([name in starts for name in names], bool)[named]
            if damaged.all() or not damaged.any():
                continue
            apart = ~np.isin(run, run[~damaged]) & ~np.isin(named, named[~damaged])
            for row in np.flatnonzero(apart & (np.bincount(named)[named] <= _STRAY_ROWS))[:1]:
                sheet.warn(
                    f"the {role} {excerpt(str(column[row]))!r} in {sheet.line_name(row)} looks "
                    "damaged, and counts as a departure of its own. Correct the cell."
                )


def check_arrivals(sheet: Sheet, reading: Reading) -> None:
    """Warn where one departure is due at a station at two times, and so may be two trains."""
    if "train" in {*sheet.roles, *reading.named} or np.any(sheet.values.get("timed", False)):
        return
    stop = combined(sheet.values["run"], sheet.key("destination"))
    for position in sheet.ignored:
        column = sheet.columns[position]
        due = set(words(column.heading)) - {"scheduled", "planned", "time"} == {"arrival"}
        if due and holds_clocks(column) and splits(stop, column.names()[1]):
            sheet.warn(
                f"{quoted(column.heading)} varies within a departure and a destination, so several "
                "trains may count as one. Name what tells them apart: --column train=HEADING."
            )


def check_night_dates(sheet: Sheet, reading: Reading) -> None:
    """Warn where a date beside a time after midnight may be that of the evening before.

    It is read as the day of boarding. If that is wrong, the first and the last run are cut in half.
    """
    positions, values = sheet.roles.get("departure", []), sheet.values
    if len(positions) != 2 or "written_day" not in values or "departure" in reading.named:
        return
    by_date = combined(sheet.key("train"), values["written_day"])
    if len(np.unique(by_date)) < len(np.unique(values["run"])) and splits(values["run"], by_date):
        sheet.warn(
            f"{sheet.label(positions[:1])!r} is taken as the day of boarding, also after midnight. "
            f"If so, pass {sheet.option('departure', *positions)}. If it is the day on which the "
            f"train sets out, pass {sheet.option('departure', positions[0])}."
        )
