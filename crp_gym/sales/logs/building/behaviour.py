"""The columns in which `crp sample` writes what each customer would do."""

import math
import re
from typing import Any

import numpy as np

from crp_gym.sales.logs.cells import text_of, void
from crp_gym.sales.logs.roles.headings import words
from crp_gym.sales.logs.sheet import Sheet

BUY_UP, CANCEL = "would_buy_up", "would_cancel_on"


def cancel_heading(ask: int) -> str:
    """Return the heading for the day of cancellation of a booking made after `ask` buy-ups."""
    return f"{CANCEL}_{ask + 1}" if ask else CANCEL


def with_behaviour_roles(sheet: Sheet) -> Sheet:
    """Find the columns `would_buy_up` and `would_cancel_on`, which `crp sample` writes, if any.

    They are recorded in the sheet's `roles`. The second has a column for each class that a customer
    may ask for, in that order.
    """
    position = {" ".join(words(sheet.headings[k])): k for k in sheet.ignored}
    if (found := position.get(" ".join(words(BUY_UP)))) is not None:
        sheet = sheet.recast(BUY_UP, [found])
    asks: list[int] = []
    while (found := position.get(" ".join(words(cancel_heading(len(asks)))))) is not None:
        asks.append(found)
    if asks or BUY_UP in sheet.roles:
        sheet.note(f"{BUY_UP} and {CANCEL} count in a replay, and not in a fit")
    return sheet.recast(CANCEL, asks or None)


def stated_buy_ups(sheet: Sheet, most: np.ndarray) -> np.ndarray | None:
    """Return how many classes each row's customer would move up; None if no column says.

    `most` is how many dearer classes each row has.
    """
    if BUY_UP not in sheet.roles:
        return None
    (counts,) = _numbers(sheet, BUY_UP, empty=0)
    sheet.require(counts % 1 == 0, BUY_UP, "is no whole number. Give the classes that it moves up.")
    cure = "Lower it, or check the row's class."
    sheet.require(counts <= most, BUY_UP, f"is more than this trip has dearer classes. {cure}")
    return counts.astype(np.int64)


def stated_cancel_days(sheet: Sheet, day: np.ndarray, days: float) -> np.ndarray | None:
    """Read the day on which each customer would cancel; None if the log has no such column.

    The result is [row, classes bought up]. An empty cell means never, and is infinite. `day` has
    the days of booking.
    """
    if CANCEL not in sheet.roles:
        return None
    cancel_day = np.column_stack(_numbers(sheet, CANCEL, empty=math.inf))
    possible = np.isinf(cancel_day) | ((cancel_day >= day[:, None]) & (cancel_day <= days))
    cure = f"Give a day from the request's own to {days:g}, or leave it empty."
    sheet.require(possible.all(axis=1), CANCEL, f"is before the request or after the sale. {cure}")
    return cancel_day


def _numbers(sheet: Sheet, role: str, empty: float) -> list[np.ndarray]:
    def number(cell: Any) -> float:
        if void(cell):
            return empty
        text = repr(cell) if isinstance(cell, float) else text_of(cell).replace(",", ".")
        if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?(e-[0-9]+)?", text, re.I):
            raise ValueError("is no number from 0. Correct it, or leave it empty.")
        return float(text)

    read = [(column, sheet.read(role, column, number)) for column in sheet.of(role)]
    return [np.array([found[code] for code in column.codes.tolist()]) for column, found in read]
