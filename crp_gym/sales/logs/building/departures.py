"""Each row's departure: one run of one train."""

import re

import numpy as np

from crp_gym.errors import InputError, excerpt
from crp_gym.lines.scenario_file import name_key
from crp_gym.sales.logs.cells import quoted, text_of, void
from crp_gym.sales.logs.keys import combined, first_rows, rows_of, splits
from crp_gym.sales.logs.parsing.dates import DAY, shown
from crp_gym.sales.logs.parsing.moments import (
    Moments,
    date_order,
    day_and_clock,
    holds_dates,
    is_unclear,
    moments,
    named_moment,
    shows_order,
)
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.roles.headings import TIMES, meanings, words
from crp_gym.sales.logs.sheet import Sheet

from .runs import boarding_order, run_starts
from .trips import ENDS, KnownLine, station_indices, stations_of

_OF_THE_RUN = {"service", "operating", "run", "origin", "verkehrstag", "betriebstag"}
_INVISIBLE = re.compile(r"[ \xad\u200b-\u200f\u2060\ufeff]")  # spaces, also of no width
# Seconds. Two times of one train at one station get a warning if they are this close: the first
# where stations have times of their own, and the second where a run has just one.
_TWICE_WITHIN = DAY / 2
_RETIMED_WITHIN = 900


def is_dated(sheet: Sheet) -> bool:
    """Tell whether the log gives the time of booking as a date, and not as a count of days."""
    return [role for role in TIMES if role in sheet.roles] == ["date"]


def order_of_dates(sheet: Sheet, reading: Reading) -> str:
    """Return the order of day, month and year in a dated log. Refuse an unclear `--departure`."""
    roles = ["date", "departure"]
    order = date_order(sheet, reading, roles)
    if not reading.date_order and is_unclear(reading.departure) and not shows_order(sheet, roles):
        raise InputError(
            f"--departure {reading.departure} could be day first or month first. Write it as "
            "2026-04-03, or pass --date-order dmy or mdy."
        )
    return order


def with_departures(sheet: Sheet, reading: Reading, line: KnownLine) -> Sheet:
    """Work out which departure each row is for, and keep those that `--departure` picks.

    The sheet gains the departure's number, as `run`. Where departures have dates, it also gains
    when the train `leaves`, its `travel_day`, when the row `boards`, whether that has a time of day
    (`timed`), and how far its clock is `ahead` of UTC.
    """
    train = _trains(sheet)
    if not _has_labels(sheet) and (when := _boarding_moments(sheet, reading)) is not None:
        sheet = _with_runs(sheet, when, train, line)
        if reading.departure is not None and day_and_clock(sheet.of("departure"))[0] is not None:
            sheet = _picked(sheet, reading, when)
        return sheet
    names, named = sheet.column("departure").names()
    if len(names) > 1:
        sheet.require_filled(np.array(list(map(bool, names)))[named], "departure")
    if "train" in sheet.roles and _only_boarding_times(sheet, train, named):
        sheet = sheet.having(run=train)
    else:
        sheet = sheet.having(run=combined(named, train))
    if reading.departure is None:
        return sheet
    if "departure" not in sheet.roles:
        time = next(role for role in TIMES if role in sheet.roles)
        raise InputError(
            f"{sheet.path}: time is given as {time}, not as a date. Leave out --departure."
        )
    wanted = np.array([name_key(name) == name_key(str(reading.departure)) for name in names], bool)
    return _only(sheet, wanted[named], reading)


def _trains(sheet: Sheet) -> np.ndarray:
    """Return a number for each row's train. If the log names several, every row must name one."""
    names, train = sheet.column("train").names(train_key)
    filled = np.array([not void(name) for name in names], bool)
    if filled.sum() < 2:
        return train * 0
    sheet.require_filled(filled[train], "train")
    return train


def train_key(name: str) -> str:
    """Return what trains' names are matched by: IC 512 is IC512, and 0512 is 512."""
    key = name_key(name)
    return _INVISIBLE.sub("", key).lstrip("0") or key


def _has_labels(sheet: Sheet) -> bool:
    """Tell whether the departures are labels, such as "morning", and no dates."""
    if is_dated(sheet) or "departure" not in sheet.roles:
        return False
    return not any(map(holds_dates, sheet.of("departure")))


def _only_boarding_times(sheet: Sheet, train: np.ndarray, named: np.ndarray) -> bool:
    """Tell whether the departures are bare times of day, one for each train and station."""
    clocks = bool(sheet.of("departure")) and day_and_clock(sheet.of("departure"))[0] is None
    return clocks and not splits(combined(train, sheet.key("origin")), named)


def _boarding_moments(sheet: Sheet, reading: Reading) -> Moments | None:
    """Return when each row boards; None if a log that counts in days gives no readable dates."""
    if not is_dated(sheet):
        if "departure" not in sheet.roles:
            return None
        try:
            order = date_order(sheet, reading, ["departure"])
            return moments(sheet, "departure", order)
        except InputError:
            boarding = "train" in sheet.roles and splits(sheet.key("train"), sheet.key("origin"))
            clocks = _has_clocks(sheet)
            if reading.departure is not None or (boarding and clocks):
                raise
            return None
    has_day = day_and_clock(sheet.of("departure"))[0] is not None
    if not has_day and reading.departure is None:
        raise InputError(
            f"{sheet.path}: dates need the train's departure. {_departure_advice(sheet)}"
        )
    order = order_of_dates(sheet, reading)
    if has_day:
        return moments(sheet, "departure", order)
    named = named_moment(reading.departure, order)
    if "departure" not in sheet.roles:
        return Moments(*(np.repeat(part, len(sheet)) for part in named))
    return moments(sheet, "departure", order, day=named.day[0])


def _has_clocks(sheet: Sheet) -> bool:
    columns = sheet.of("departure")
    return len(columns) > 1 or columns[0].mostly(lambda cell: ":" in str(cell))


def _departure_advice(sheet: Sheet) -> str:
    """Return the advice for a dated log that does not say when its train leaves."""
    dated = [position for position in sheet.ignored if holds_dates(sheet.columns[position])]
    clocks = sheet.roles.get("departure", [])
    options = [sheet.option("departure", position, *clocks) for position in dated[:3]]
    own = sheet.roles["date"]
    if dated and words(sheet.headings[own[0]]) == ["date"]:  # which may be the day of travel
        swapped = sheet.option("departure", own[0], *clocks), sheet.option("date", dated[0])
        likelier = "date" in meanings(sheet.headings[dated[0]])
        options.insert(0 if likelier else len(options), " ".join(swapped))
    column = " or ".join(options) or "--column departure=HEADING"
    return f"Pass --departure 2026-04-30, or name its column: {column}."


def _with_runs(sheet: Sheet, when: Moments, train: np.ndarray, line: KnownLine) -> Sheet:
    """Sort the rows into departures by train and boarding time, and add when each leaves."""
    if len(sheet.of("departure")) == 2 and not np.isnan(when.clock).all():
        sheet.require_filled(~np.isnan(when.clock), "departure")
    boards, timed = when.seconds(untimed=DAY), ~np.isnan(when.clock)
    leaves, day = boards.copy(), when.day
    if "train" in sheet.roles and timed.any():
        origin, destination = _stations(sheet, line)
        same_day = combined(train, when.day)
        if _dates_the_run(sheet) and not splits(combined(same_day, origin), boards):
            boards = _past_midnight(boards, same_day, train, origin, destination, line)
            leaves = _least(same_day, boards)
        else:
            for rows in rows_of(train):
                order = _calling_order(boards[rows], origin[rows], destination[rows], line)
                leaves[rows] = run_starts(boards[rows], origin[rows], order)
            sheet = sheet.having(written_day=when.day)
            _check_twice(sheet, train, origin, boards, leaves)
            earlier = np.floor((np.nan_to_num(when.clock) - (boards - leaves)) / DAY)
            day = _least(combined(train, leaves), when.day + np.where(boards > leaves, earlier, 0))
    run = combined(leaves, timed, train)
    sheet = sheet.having(run=run, leaves=leaves, travel_day=day, boards=boards)
    sheet = sheet.having(zoned=np.isfinite(when.offset), ahead=np.nan_to_num(when.offset))
    return sheet.having(timed=timed)


def _stations(sheet: Sheet, line: KnownLine) -> tuple[np.ndarray, np.ndarray]:
    names = [name for end in ENDS for name in sheet.column(end).names()[0]]
    stations = stations_of(line) or names
    return station_indices(sheet, ENDS[0], stations), station_indices(sheet, ENDS[1], stations)


def _calling_order(
    times: np.ndarray, origin: np.ndarray, destination: np.ndarray, line: KnownLine
) -> list[int]:
    """List the stations at which anyone boards, in the order in which the train calls at them."""
    if stations_of(line):
        return np.unique(origin).tolist()
    return boarding_order(times, origin, destination)


def _dates_the_run(sheet: Sheet) -> bool:
    """Tell whether the export's travel date is the day on which the train left its first station.

    A "Service Date" is. Otherwise it is the day on which the passenger boards.
    """
    day, clock = day_and_clock(sheet.of("departure"))
    return clock is not None and (day is None or bool(_OF_THE_RUN & set(words(day.heading))))


def _past_midnight(
    boards: np.ndarray,
    run: np.ndarray,
    train: np.ndarray,
    origin: np.ndarray,
    destination: np.ndarray,
    line: KnownLine,
) -> np.ndarray:
    """Move a boarding time to the next day if it is before that of the run's first station."""
    place = np.zeros(len(boards))
    for rows in rows_of(train):
        order = _calling_order(boards[rows], origin[rows], destination[rows], line)
        place[rows] = np.argsort(order)[np.searchsorted(np.sort(order), origin[rows])]
    first = _least(run, np.where(place == _least(run, place), boards, np.inf))
    return boards + DAY * (boards < first)


def _least(key: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return, for each row, the least value among the rows that have its key."""
    least = np.full(key.max(initial=0) + 1, np.inf)
    np.minimum.at(least, key, values)
    return least[key]


def _check_twice(
    sheet: Sheet, train: np.ndarray, origin: np.ndarray, boards: np.ndarray, leaves: np.ndarray
) -> None:
    """Warn where one train leaves one station twice within hours, as its runs may be mixed up."""
    order = np.lexsort((boards, origin, train))
    gap, same = np.diff(boards[order]), np.diff(combined(train, origin)[order]) == 0
    within = _TWICE_WITHIN if (boards != leaves).any() else _RETIMED_WITHIN
    for k in np.flatnonzero(same & (gap > 0) & (gap < within))[:1]:
        row, later = order[k], order[k + 1]
        name, station, first, second = (
            quoted(sheet.column(role)[at])
            for role, at in (
                ("train", row),
                ("origin", row),
                ("departure", row),
                ("departure", later),
            )
        )
        sheet.warn(
            f"train {name} leaves {station} at {first} and at {second}. These count as two runs, "
            "and a later station's rows join the last that left. If a column tells the runs apart, "
            "pass --column train=HEADING."
        )


def _picked(sheet: Sheet, reading: Reading, when: Moments) -> Sheet:
    """Keep the departures that `--departure` names, by their local day or by a time of boarding."""
    roles = ["date", "departure"] if is_dated(sheet) else ["departure"]
    order = order_of_dates(sheet, reading) if is_dated(sheet) else date_order(sheet, reading, roles)
    named, run = named_moment(reading.departure, order), sheet.values["run"]
    if np.isnan(named.clock[0]):
        return _only(sheet, sheet.values["travel_day"] == named.day[0], reading)
    local = when._replace(offset=when.offset * np.isfinite(named.offset[0]))
    matches = local.seconds(DAY) == named.seconds()[0]
    matches = matches if matches.any() else when.seconds(DAY) == named.seconds()[0]
    return _only(sheet, np.isin(run, run[matches]), reading)


def _only(sheet: Sheet, wanted: np.ndarray, reading: Reading) -> Sheet:
    """Keep the `wanted` rows, or refuse a `--departure` that no row has."""
    if not wanted.any():
        some = np.unique(first_rows(sheet.values["run"]))[:3]
        known = ", ".join(repr(departure_name(sheet, row, train=False)) for row in some)
        raise InputError(
            f"{sheet.path}: no row has the departure {reading.departure}. Name one from the "
            f"log{f', such as {known}' * bool(known)}, or leave out --departure."
        )
    return sheet.drop(~wanted, "another departure")


def departure_name(sheet: Sheet, row: int, train: bool = True) -> str:
    """Name a row's departure in plain words, such as "2026-05-01 22:40, train N7"."""
    if "leaves" in sheet.values and is_dated(sheet):
        values = sheet.values
        local = values["leaves"][row] + values["ahead"][row]
        timed = values["timed"][row]
        name = shown(local if timed else DAY * values["travel_day"][row], timed)
    else:
        name = " ".join(excerpt(text_of(column[row])) for column in sheet.of("departure"))
    trains = [excerpt(text_of(column[row])) for column in sheet.of("train")] if train else []
    return ", train ".join(filter(None, [name, " ".join(trains)]))
