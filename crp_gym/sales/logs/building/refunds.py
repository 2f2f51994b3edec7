"""Refund rows, and the sales that they take travellers and money from."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.sheet import Sheet, counted, flag

from .departures import is_dated
from .groups import arrival

_CENT = 0.005  # amounts that differ by less round to the same cent


class Refund(NamedTuple):
    """The travellers and the money that one refund row takes from one group."""

    group: int  # its row in the sheet
    travellers: float  # 0 if only money goes back
    money: float
    when: float  # in seconds where the log has dates, else as its `time` counts
    line: int  # the refund's line in the export
    sale_line: int  # the first line of the group


def sales_and_refunds(
    sheet: Sheet, reading: Reading, by_seat: Callable[[int, list[int]], list[int]] | None
) -> tuple[Sheet, list[Refund]]:
    """Match each refund to its sale. Return the sales as they were made, and the refunds by time.

    `by_seat` takes the line of a refund and those of its possible sales, and keeps the sales that
    have its seats.
    """
    refund, match = sheet.values["refund"], sheet.values["match"]
    if not refund.any():
        return sheet, []
    size, price, came = sheet.values["size"].copy(), sheet.values["price"].copy(), arrival(sheet)
    when = sheet.values["booked" if is_dated(sheet) else "time"]
    in_order, place_among_sales = np.argsort(came, kind="stable"), np.cumsum(~refund) - 1
    sold, refunds = defaultdict(list), []
    for row in in_order[(np.isin(match, match[refund]) & ~refund)[in_order]].tolist():
        sold[match[row]].append(row)
    unmatched, slight = np.zeros((2, len(sheet)), bool)
    for row in in_order[refund[in_order]].tolist():
        groups = [group for group in sold[match[row]] if size[group]]
        groups = [group for group in groups if came[group] <= came[row]] or groups
        if by_seat:
            holders = by_seat(int(sheet.lines[row]), sheet.lines[groups].tolist())
            groups = [group for group in groups if sheet.lines[group] in holders]
        if (shares := _shares(sheet, row, groups, size, price)) is None:
            unmatched[row] = True
            if reading.unmatched_refunds != "skip":
                sheet.fail(row, _no_match(sheet, row, groups))
        for group, travellers, money in shares or []:
            slight[row] = 2 * money * size[group] < price[group] * travellers
            size[group] -= travellers
            price[group] = max(round(price[group] - money, 9), 0)
            sale, lines = place_among_sales[group], sheet.lines[[row, group]].tolist()
            refunds.append(Refund(sale, travellers, money, when[row], *lines))
    _check_discounts(sheet, slight & sheet.values["unsigned"] & (sheet.values["paid"] > 0))
    sheet = sheet.drop(unmatched, "refund of no known sale")
    return sheet.drop(sheet.values["refund"], "refund"), refunds


def deducted(sheet: Sheet, refunds: list[Refund]) -> Sheet:
    """Take the refunds off their groups, and keep the groups that still travel.

    What the railway kept from a group that no longer travels goes into the report's `fees`.
    """
    size, price = sheet.values["size"].copy(), sheet.values["price"].copy()
    for group, travellers, money, *_ in refunds:
        size[group] -= travellers
        price[group] = round(price[group] - money, 9)
    gone, with_fee = size == 0, (size == 0) & (price >= _CENT)
    sheet.report.fees = float(price[gone].sum())
    sheet = sheet.having(size=size, price=price.clip(0)).drop(with_fee, "refunded, less a fee")
    return sheet.drop(gone[~with_fee], "refunded in full")


def _check_discounts(sheet: Sheet, rows: np.ndarray) -> None:
    """Warn of refunds that may be discounts: with no negative size, and under half of the price."""
    if rows.any():
        sheet.warn(
            f"{sheet.line_name(int(rows.argmax()))} gives back a small part of the price, and "
            f"is taken to cancel its travellers ({counted(int(rows.sum()), 'such row')}). If it is "
            "a discount, give it the size 0, or leave it out with --where."
        )


def _shares(
    sheet: Sheet, row: int, groups: list[int], size: np.ndarray, price: np.ndarray
) -> list[tuple[int, float, float]] | None:
    """Decide which of these sold `groups` the refund in `row` is for; None if that is not clear.

    Each entry has a group, and the travellers and the money taken from it. `size` and `price` are
    what earlier refunds have left of each group.
    """
    exact = [g for g in groups if size[g] == size[row] and abs(price[g] - price[row]) < _CENT]
    if sheet.values["unnamed"][row]:
        groups = exact or ([] if sheet.values["unsigned"][row] or not size[row] else groups)
        if len(set(arrival(sheet)[groups].tolist() if len(groups) > 1 else groups)) != 1:
            return None
    enough = [
        group
        for group in groups
        if size[group] == size[row]
        or (size[group] > size[row] and price[group] + _CENT > price[row])
    ]
    if group := (exact or enough)[-1:]:
        return [(group[0], size[row], price[row])]
    if groups and size[groups].sum() == size[row]:  # a booking that grew, refunded at once
        share = price[row] / price[groups].sum() if price[groups].any() else 0
        return [(group, size[group], round(share * price[group], 9)) for group in groups]
    return None


def _no_match(sheet: Sheet, row: int, groups: list[int]) -> str:
    """Return the message for a refund that matches no sale."""
    problem = "no sale has its reference, departure, trip and class"
    if groups:
        problem = f"it takes back more than {sheet.line_name(groups[-1])} has left"
    if sheet.values["unnamed"][row]:
        problem = f"no reference says of which sale ({flag('column', 'booking=HEADING')})"
    return (
        f"this row is negative, or marked as a refund, and {problem}. Correct it, or leave such "
        "rows out: --unmatched-refunds skip."
    )
