"""When a log's trains leave, and how long before that each request came."""

from datetime import date, datetime
from typing import Any

import numpy as np

from ..errors import InputError
from .cells import each_distinct, moment, order_shown
from .sheet import Sheet

Named = str | date | None  # the option --departure


def days_before(sheet: Sheet, named: Named, order: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Each row's days before its departure, and that departure in seconds."""
    if "departure" in sheet.columns:
        departure = _departures(sheet, order)
    elif named is not None:
        departure = np.full(len(sheet.lines), _named_departure(named, order))
    else:
        raise InputError(
            f"{sheet.path}: dates need the train's departure. Pass --departure 2026-04-30, or add "
            "a column departure."
        )
    booked = each_distinct(sheet, "date", lambda cell: _seconds(moment(cell, order)))
    before = (departure - np.array([booked[cell] for cell in sheet.columns["date"]])) / 86_400
    sheet.require(before >= 0, "date", "is after the departure. Correct one of them.")
    return before, departure


def departure_rows(sheet: Sheet, named: Named, order: str | None) -> list[int]:
    """The rows of the departure that `--departure` names, by its time or by its day."""
    departures, wanted = _departures(sheet, order), _named_departure(named, order)
    on_its_day = np.ceil(departures / 86_400) * 86_400 == wanted
    if not len(rows := np.flatnonzero((departures == wanted) | on_its_day)):
        raise InputError(
            f"{sheet.path}: no row has the departure {named}. Name one from the "
            "column departure, or leave out --departure."
        )
    return rows.tolist()


def date_order(sheet: Sheet) -> str | None:
    cells = dict.fromkeys([*sheet.columns.get("date", []), *sheet.columns.get("departure", [])])
    return next(filter(None, map(order_shown, cells)), None)


def _departures(sheet: Sheet, order: str | None) -> np.ndarray:
    known = each_distinct(sheet, "departure", lambda cell: _leaves(cell, order))
    return np.array([known[cell] for cell in sheet.columns["departure"]])


def _named_departure(named: Named, order: str | None) -> float:
    try:
        return _leaves(named, order)
    except ValueError as error:
        raise InputError(f"--departure {named} {error}") from None


def _leaves(cell: Any, order: str | None) -> float:
    """A departure given without a time leaves at the end of its day."""
    found = moment(cell, order)
    untimed = found.time() == datetime.min.time() and not (isinstance(cell, str) and ":" in cell)
    return _seconds(found) + 86_400 * untimed


def _seconds(when: datetime) -> float:
    return (when.replace(tzinfo=None) - datetime(2000, 1, 1)).total_seconds()
