"""Columns of dates and times. The whole file settles the order of day, month and year."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np

from crp_gym.errors import InputError
from crp_gym.sales.logs.cells import quoted, void
from crp_gym.sales.logs.columns import Column, joined
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.roles.headings import words
from crp_gym.sales.logs.sheet import Sheet

from . import dates
from .dates import DAY, ORDERS, Stamp

_A_YEAR = 300  # days by which two-digit years, taken for days, spread a log at the least
_SAYS_CLOCK = {
    "time",
    "hour",
    "std",
    "etd",
    "uhrzeit",
    "zeit",
    "heure",
    "hora",
    "ora",
    "abfahrtszeit",
}


class Moments(NamedTuple):
    """The date, the time of day and the offset from UTC of each row, as arrays."""

    day: np.ndarray  # as written, in days since the epoch
    clock: np.ndarray  # seconds into it, or NaN
    offset: np.ndarray  # seconds ahead of UTC, or NaN

    def seconds(self, untimed: float = 0) -> np.ndarray:
        """Return each row's moment in seconds since 2000, in UTC where it has an offset.

        A date without a time of day gets the time `untimed`, in seconds.
        """
        clock = np.where(np.isnan(self.clock), untimed, self.clock)
        return self.day * DAY + clock - np.nan_to_num(self.offset)


class _Stamps(NamedTuple):
    """The day, time of day and offset from UTC of each distinct cell in a column of dates."""

    days: list[str | int]  # the distinct ones, as written
    day: np.ndarray  # [code], into those
    clock: np.ndarray  # [code]
    offset: np.ndarray  # [code]


def holds_clocks(column: Column) -> bool:
    """Tell whether a column has times of day. Bare digits count only if its heading says so."""
    if column.mostly(lambda cell: dates.is_clock(cell) or dates.lacks_hour(cell)):
        return True
    said, cells = set(words(column.heading)), column.sample()
    if not said & _SAYS_CLOCK or "date" in said or not cells:
        return False
    return dates.clock_reader(cells) is not None


def holds_dates(column: Column) -> bool:
    return column.mostly(dates.is_date) and not holds_clocks(column)


def has_clock(column: Column) -> bool:
    """Tell whether a column's dates come with a time of day. Midnight throughout is none."""
    return bool(np.nan_to_num(_stamps(column).clock[column.codes]).any())


def _stamps(column: Column) -> _Stamps:
    if "stamps" not in column.memo:
        days: defaultdict[str | int, int] = defaultdict(count().__next__)
        parts: list[Any] = list(chain.from_iterable(dates.stamps(column.values)))
        day_of = np.fromiter(map(days.__getitem__, parts[::3]), np.int64)
        clocks, offsets = (np.array(parts[k::3], float) for k in (1, 2))
        column.memo["stamps"] = _Stamps(list(days), day_of, clocks, offsets)
    return column.memo["stamps"]


def day_and_clock(columns: Sequence[Column]) -> tuple[Column | None, Column | None]:
    """Split the columns that give a moment into a column of dates and one of times of day."""
    clock = next((column for column in reversed(columns) if holds_clocks(column)), None)
    if clock is None and len(columns) == 2 and holds_dates(columns[0]):
        clock = columns[1]
    rest = [column for column in columns if column is not clock]
    return joined(rest) if rest else None, clock


def date_order(sheet: Sheet, reading: Reading, roles: Sequence[str]) -> str:
    """Infer the log's order of day, month and year, as the one that can read the most dates.

    `roles` names the columns of dates, such as "departure". Rows that are left out count too. If
    two orders are as good and differ, the log is refused.
    """
    if reading.date_order:
        return reading.date_order
    dated = [(r, day) for r in roles if (day := day_and_clock(sheet.of(r))[0]) is not None]
    written = {day for _, column in dated for day in _stamps(column).days}
    with suppress(ValueError):
        written |= {dates.stamp(reading.departure).day} if reading.departure else set()
    table = np.array(list(map(dates.days_by_order, written)), float).reshape(-1, 3)
    read = dict(zip(ORDERS, (days[~np.isnan(days)] for days in table.T), strict=True))
    best = max(ORDERS[:2], key=lambda order: len(read[order]))
    rival = "mdy" if len(read["dmy"]) == len(read["mdy"]) else best
    if len(read["ymd"]) >= max(len(read[best]), 1) and (
        not len(read[best]) or np.ptp(read["ymd"]) + _A_YEAR < np.ptp(read[best])
    ):
        if len(read["ymd"]) > len(read[best]):
            return "ymd"
        rival = "ymd"
    for role, column in dated:
        _refuse_unclear(sheet, role, column, best, rival)
    return best


def _refuse_unclear(sheet: Sheet, role: str, column: Column, one: str, other: str) -> None:
    stamps, sides = _stamps(column), (ORDERS.index(one), ORDERS.index(other))
    pairs = [{dates.days_by_order(day)[side] for side in sides} - {None} for day in stamps.days]
    unclear = np.array([len(pair) == 2 for pair in pairs], bool)[stamps.day[column.codes]]
    if unclear.any():
        row = int(unclear.argmax())
        problem = "day first or month first. Pass --date-order dmy or mdy"
        if other == "ymd":
            problem = "year first or year last. Pass --date-order ymd, dmy or mdy"
        sheet.fail(row, f"{role} {quoted(column[row])} could be {problem}.")


def moments(sheet: Sheet, role: str, order: str, day: int | None = None) -> Moments:
    """Parse each row's date and time of booking (`role` "date") or of travel ("departure").

    `order` is that of day, month and year. `day` is the date to use if the log has only times.
    """
    dated, timed = day_and_clock(sheet.of(role))
    if dated is not None:
        found = _dated(sheet, role, dated, order)
    elif day is not None:
        found = Moments(np.full(len(sheet), day), *np.full((2, len(sheet)), np.nan))
    else:
        sheet.refuse(
            f"{sheet.label(sheet.roles[role])!r} has times of day, and the {role} needs a date "
            f"too. Join the two: --column {role}=DATE+TIME."
        )
    if timed is None:
        return found
    clock, offset = _clocks(sheet, role, timed)
    return Moments(
        found.day,
        np.where(np.isnan(clock), found.clock, clock),
        np.where(np.isnan(offset), found.offset, offset),
    )


def _dated(sheet: Sheet, role: str, column: Column, order: str) -> Moments:
    stamps, side = _stamps(column), ORDERS.index(order)
    days = np.array([dates.days_by_order(day)[side] for day in stamps.days], float)
    day = days[stamps.day[column.codes]]
    for row in np.flatnonzero(np.isnan(day))[:1]:
        if void(column[row]):
            sheet.require_filled(np.arange(len(sheet)) != row, role)
        try:
            dates.day_number(dates.stamp(column[row]).day, order)
        except (ValueError, OverflowError) as error:
            sheet.fail(row, f"{role} {quoted(column[row])} {error}")
    clock = stamps.clock[column.codes]
    if not np.nan_to_num(clock).any():  # a spreadsheet holds a bare date as its midnight
        clock = np.where(column.each(lambda cell: isinstance(cell, str)), clock, np.nan)
    return Moments(day, clock, stamps.offset[column.codes])


def _clocks(sheet: Sheet, role: str, column: Column) -> tuple[np.ndarray, np.ndarray]:
    """Read a column of times of day, as each row's seconds into the day and offset from UTC."""
    cells = [cell for cell in column.distinct() if not void(cell)]
    read = dates.stamp if column.mostly(dates.is_clock) else dates.clock_reader(cells)

    def clock(cell: Any) -> tuple[float | None, float | None]:
        found = Stamp("") if void(cell) else (read or dates.stamp)(cell)
        if found.clock is None and not void(cell):
            raise ValueError("is not a time of day. Write it as 14:30.")
        return found.clock, found.offset

    table, known = np.zeros((len(column.values), 2)), sheet.read(role, column, clock)
    table[list(known)] = np.array(list(known.values()), float).reshape(-1, 2)
    clocks, offsets = table[column.codes].T
    if cells and all(getattr(cell, "year", 0) == 1900 for cell in cells):
        clocks = (
            clocks - DAY
        )  # pandas puts every bare time on the day where a spreadsheet has 24:10
    return clocks, offsets


def named_moment(named: Any, order: str) -> Moments:
    """Read the value of the option `--departure` as the `Moments` of one row."""
    try:
        day, clock, offset = dates.stamp(named)
        number = dates.day_number(day, order)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"--departure {named} {error}") from None
    clock = clock if clock or isinstance(named, str) else None
    return Moments(*np.array([[number], [clock], [offset]], float))


def is_unclear(named: Any) -> bool:
    """Tell whether a date changes with the order of day and month, as 03/04/26 does."""
    with suppress(ValueError, TypeError, OverflowError):
        return len(set(dates.days_by_order(dates.stamp(named).day)[:2]) - {None}) == 2
    return False


def shows_order(sheet: Sheet, roles: Sequence[str]) -> bool:
    """Tell whether any date in these columns can be read only day first, or only month first."""
    days = (day for role in roles for column in sheet.of(role) for day in _stamps(column).days)
    return any(dates.days_by_order(day)[:2].count(None) == 1 for day in days)
