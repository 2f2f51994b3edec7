"""Where two columns could play one role, they must agree, or the user is asked."""

import numpy as np

from crp_gym.errors import InputError
from crp_gym.sales.logs.building.trips import ENDS
from crp_gym.sales.logs.cells import quoted
from crp_gym.sales.logs.columns import Column
from crp_gym.sales.logs.keys import combined, same_split
from crp_gym.sales.logs.parsing.amounts import likely_number
from crp_gym.sales.logs.parsing.dates import ORDERS
from crp_gym.sales.logs.parsing.moments import Moments, has_clock, holds_clocks, moments
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.sheet import Sheet

from .headings import ROLES, TIMES, words

_CENT = 0.011  # a cent, and a little for the rounding of floats


def with_rivals_settled(sheet: Sheet, reading: Reading) -> Sheet:
    """Check each chosen column against any other that could mean the same, such as a second price.

    If the two disagree, that is an error where their headings fit equally well, and else a warning.
    """
    for role, rivals in sheet.rivals.items():
        if role == "date" and any(time in sheet.roles for time in TIMES[:2]):
            continue
        for rival, as_likely in rivals:
            if rival in sheet.ignored and len(sheet):
                sheet = _settled(sheet, reading, role, rival, as_likely)
    return sheet


def _settled(sheet: Sheet, reading: Reading, role: str, rival: int, as_likely: bool) -> Sheet:
    """Compare the column chosen for `role`, such as "price", with a `rival` that could be it too.

    The better of the two is kept. If they disagree and neither is clearly better, that is an error
    where the rival's heading is `as_likely`, and else a warning.
    """
    positions, holds = sheet.roles[role], ROLES[role].holds
    side = -1 if holds == "dates" and holds_clocks(sheet.columns[rival]) else 0
    own, theirs = positions[side], list(positions)
    theirs[side] = rival
    one, other = sheet.columns[own], sheet.columns[rival]
    if holds == "dates":
        agree = _same_moments(sheet, reading, role, own, rival)
        if agree and len(positions) == 1 and has_clock(other) and not has_clock(one):
            return sheet.recast(role, theirs)
    elif holds == "numbers":
        agree = _close(_numbers(one), _numbers(other))
        if not agree and role == "price" and (better := _of_two_prices(sheet, own, rival)):
            return sheet.recast(role, better)
    else:
        agree = not as_likely or _same_names(sheet, role, one, other)
    if agree:
        return sheet
    row = int((one.each(quoted, object) != other.each(quoted, object)).argmax())
    problem = (
        f"both {quoted(one.heading)} and {quoted(other.heading)} could be the {role}, and they "
        f"differ ({quoted(one[row])} and {quoted(other[row])} in {sheet.line_name(row)})."
    )
    if not as_likely:
        sheet.warn(
            f"{problem} The first is read; for the other, pass {sheet.option(role, *theirs)}."
        )
        return sheet
    options = [sheet.option(role, *positions), sheet.option(role, *theirs)]
    options += [sheet.option(role, own, rival)] * (role == "class")
    sheet.refuse(f"{problem} Pass {' or '.join(options)}.{_travel_date(sheet, role, own, rival)}")


def _travel_date(sheet: Sheet, role: str, *positions: int) -> str:
    """Return the advice for a column headed just "Date" that may be the day of travel, or ""."""
    bare = [k for k in positions if role == "date" and words(sheet.headings[k]) == ["date"]]
    clocks = [k for k in sheet.roles.get("departure", []) if holds_clocks(sheet.columns[k])]
    if not bare or clocks != sheet.roles.get("departure", []):
        return ""
    return f" If it is the day of travel, pass {sheet.option('departure', bare[0], *clocks)}."


def _numbers(column: Column) -> np.ndarray:
    return column.each(likely_number, float)


def _close(one: np.ndarray, other: np.ndarray, within: float | np.ndarray = _CENT / 2) -> bool:
    return bool(np.isclose(one, other, rtol=0, atol=within, equal_nan=True).all())


def _of_two_prices(sheet: Sheet, *positions: int) -> list[int]:
    """Of two columns of prices, return the one with each row's own price; or none, if unclear.

    It is clear where the other has one traveller's share of that price, or the booking's sum.
    """
    size = sum((np.nan_to_num(_numbers(c)) for c in sheet.of("size")), np.zeros(len(sheet)))
    booking = sheet.key("booking")
    for own, other in (positions, positions[::-1]):
        price, rival = _numbers(sheet.columns[own]), _numbers(sheet.columns[other])
        if _close(abs(price), abs(rival * size), _CENT * abs(size)):
            return [own]
        if "booking" in sheet.roles and _close(np.bincount(booking, price)[booking], rival):
            return [own]
    return []


def _same_names(sheet: Sheet, role: str, one: Column, other: Column) -> bool:
    """Tell whether two columns tell the same rows apart, as a name and its code do."""
    within = {"train": ("departure",), "booking": ("departure", *ENDS)}.get(role)
    keys = [column.names()[1] for column in (one, other)]
    if within:
        keys = [combined(key, sheet.key(*within)) for key in keys]
    # Two names, or two codes, must also be spelt alike.
    if role in (*ENDS, "currency") and _kind_of_names(one) == _kind_of_names(other):
        return bool((one.each(_folded, object) == other.each(_folded, object)).all())
    return same_split(*keys)


def _folded(cell: object) -> str:
    return quoted(cell).casefold()


def _kind_of_names(column: Column) -> tuple[bool, bool]:
    """Tell whether a column has numbers, and whether it has codes in capitals."""
    return column.mostly(lambda c: likely_number(c) >= 0), column.mostly(lambda c: str(c).isupper())


def _same_moments(sheet: Sheet, reading: Reading, role: str, *positions: int) -> bool:
    """Tell whether two columns give the same dates and times, however each writes them."""
    if _close(*(sheet.columns[k].codes for k in positions)) and (
        sheet.columns[positions[0]].values == sheet.columns[positions[1]].values
    ):
        return True
    timed = all(has_clock(sheet.columns[k]) or holds_clocks(sheet.columns[k]) for k in positions)
    for order in [reading.date_order] if reading.date_order else ORDERS:
        try:
            one, other = (moments(sheet.recast(role, [k]), role, order, day=0) for k in positions)
        except InputError:
            continue
        if _same(one, other, timed):
            return True
    return False


def _same(one: Moments, other: Moments, timed: bool) -> bool:
    if not timed:
        return _close(one.day, other.day)
    local = [each._replace(offset=each.offset * 0).seconds() for each in (one, other)]
    return _close(one.seconds(), other.seconds(), 59.999) or _close(local[0], local[1], 59.999)
