"""From rows to requests: sizes and prices, and the rows of one group."""

import numpy as np

from crp_gym import limits
from crp_gym.sales.logs.cells import void
from crp_gym.sales.logs.keys import combined, first_rows, splits
from crp_gym.sales.logs.parsing.amounts import numbers
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.roles.headings import PRICES, TIMES, words
from crp_gym.sales.logs.sheet import Sheet

from .departures import is_dated
from .status import marked_refunds
from .trips import ENDS

_MUST_BE_WHOLE = f"must be a whole number from 1 to {limits.GROUP_SIZE:,}."
AT_ONCE = 60  # seconds; a system may stamp the rows of one booking or refund that far apart


def paid_role(sheet: Sheet) -> str | None:
    """Return which kind of price column the log has: "price", "booking_total", "fare" or None."""
    return next((role for role in PRICES if role in sheet.roles), None)


def with_amounts(sheet: Sheet, reading: Reading) -> Sheet:
    """Read and check each row's numbers.

    The sheet gains the `size` and what is `paid`, both without a sign, whether the row is a
    `refund`, and its `time` where the log gives that in days.
    """
    paid = paid_role(sheet)
    for role in PRICES:
        sheet = sheet if role == paid else sheet.recast(role, None)
    roles = [role for role in (*TIMES[:2], "size", paid) if role and sheet.roles.get(role)]
    values = numbers(sheet, roles, reading.decimal)
    size = values.setdefault("size", np.ones(len(sheet)))
    money = values[paid] if paid else np.zeros(len(sheet))
    refund = (size < 0) | (money < 0)
    refund |= marked_refunds(sheet, refund)
    unpriced, money = np.isnan(money), np.nan_to_num(money, posinf=np.inf, neginf=-np.inf)
    for role in roles:
        if role not in ("price", "booking_total") or "booking" not in sheet.roles:
            sheet.require_filled(~np.isnan(values[role]), role)
    for role in set(roles) & set(TIMES):
        sheet.require(refund | (values[role] >= 0), role, "is negative. Correct it.")
        sheet = sheet.having(time=values[role])
    sheet.require((abs(size) <= limits.GROUP_SIZE) & (size == size.round()), "size", _MUST_BE_WHOLE)
    if paid:
        sheet.require(abs(money) <= limits.PRICE, paid, "is over the limit of 1e12. Correct it.")
    sheet = sheet.having(refund=refund, unsigned=size > 0, unpriced=unpriced)
    return sheet.having(size=abs(size), paid=abs(money))


def _references(sheet: Sheet) -> np.ndarray:
    """Return a number for each row's booking reference, or -1 if it has none."""
    names, named = sheet.column("booking").names(str)
    return np.where(np.array([void(n) or n == "0" for n in names], bool)[named], -1, named)


def arrival(sheet: Sheet) -> np.ndarray:
    """Return a number for each row that grows with its time of booking."""
    if "booked" in sheet.values:
        return sheet.values["booked"]
    return sheet.values["time"] * (1 if "day" in sheet.roles else -1)


def groups_and_tickets(sheet: Sheet, reading: Reading) -> tuple[Sheet, Sheet]:
    """Join the rows of each booking into one group, and return a sheet of groups and one of rows.

    Rows are joined if they have the same reference, time, departure, trip and class.

    The first sheet has a row for each group. It gains the group's `price`, the number of its
    `rows`, and what a refund must `match`. Where cancellations are `marked`, the group has their
    sum, and the last `cancelled_at`.

    The second sheet, the tickets, keeps every row. It gains the `size` and the `price` that the row
    adds to its group, and the first line of that `group`.
    """
    reference, own = _references(sheet), np.arange(len(sheet))
    refund, size, paid = (sheet.values[name] for name in ("refund", "size", "paid"))
    match = combined(reference, sheet.values["run"], sheet.key(*ENDS, "class"))
    alike = combined(match, _booking_times(sheet, combined(match, refund), reference >= 0), refund)
    continued = {role: _continues_above(sheet, role, alike) for role in ("size", "price")}
    alone = np.maximum.accumulate(np.where(continued["size"] | continued["price"], 0, own))
    first = first_rows(combined(alike, np.where((reference < 0) | refund, alone, -1)))
    rows = np.bincount(first, minlength=len(sheet))
    if sheet.values["unpriced"].any():
        _require_priced_once(sheet, first)
        if "booking_total" in sheet.roles:
            paid = np.bincount(first, paid)[first]
    if not continued["size"].any():
        _refuse_repeated_size(sheet, reading, rows[first])
    if not continued["price"].any():
        sheet = _with_booking_total(sheet, reading, first, rows[first])
    size = size * ~continued["size"]
    price = paid * size if "fare" in sheet.roles else paid * ~continued["price"]
    if "booking_total" in sheet.roles:
        # A refund's rows repeat its total too.
        first = np.where(refund & (reference >= 0), first_rows(combined(alike, paid)), first)
        rows = np.bincount(first, minlength=len(sheet))
        cure = "differs within one group. If it is each row's own, name it the price with --column."
        sheet.require(paid == paid[first], "booking_total", cure)
        price = paid * (first == own)
    tickets = sheet.having(size=size, price=price, group=sheet.lines[first])
    size, price = (np.bincount(first, each, len(sheet)) for each in (size, price))
    price = np.where(rows > 1, price.round(9), price)
    sheet = sheet.having(size=size, price=price, rows=rows, match=match, unnamed=reference < 0)
    if "marked" in sheet.values:
        sheet = sheet.having(marked=np.bincount(first, sheet.values["marked"], len(sheet)))
        dated = np.full(len(sheet), np.nan)
        np.fmax.at(dated, first, sheet.values["cancelled_at"])
        sheet = sheet.having(cancelled_at=dated)
    sheet = sheet.only(first == own)
    _require_sizes(sheet)
    return sheet, tickets


def _require_sizes(sheet: Sheet) -> None:
    refund = sheet.values["refund"]
    empty = ~refund & ((sheet.values["size"] < 1) | (sheet.values["size"] > limits.GROUP_SIZE))
    for row in np.flatnonzero(empty)[:1]:
        cure = (
            f"Correct it, or leave such rows out: {sheet.without('size', row)}."
            if sheet.roles["size"]
            else ""
        )
        sheet.fail(row, f"size '{sheet.values['size'][row]:g}' {_MUST_BE_WHOLE} {cure}".strip())


def _booking_times(sheet: Sheet, kind: np.ndarray, named: np.ndarray) -> np.ndarray:
    """Return each row's time of booking, made equal for one booking's rows within a minute.

    A system may stamp a booking's rows some seconds apart. Only rows with the same key `kind` are
    joined so, and only those that the mask `named` says have a reference.
    """
    came = arrival(sheet)
    if not is_dated(sheet) or not named.any():
        return came
    order = np.lexsort((came, kind))
    follows = (np.diff(kind[order]) == 0) & (np.diff(came[order]) < AT_ONCE) & named[order[1:]]
    first = np.maximum.accumulate(np.where(np.append(False, follows), 0, np.arange(len(came))))
    return came[order][first][np.argsort(order)]


def _continues_above(sheet: Sheet, role: str, alike: np.ndarray) -> np.ndarray:
    """Tell, for each row, whether it shares its size or price with the row above in a merged cell.

    `role` is "size" or "price". Only rows with the same key `alike` can be of one booking.
    """
    merged = np.zeros(len(sheet), bool)
    for position in sheet.roles.get(role, []):
        merged |= sheet.continues(position)
    same = np.append(False, (np.diff(alike) == 0) & (np.diff(sheet.lines) == 1))[: len(sheet)]
    if role == "price":
        cure = "is in a cell merged over several requests. Unmerge it, and give each its price."
        sheet.require(same | ~merged, role, cure)
    return merged & same


def _require_priced_once(sheet: Sheet, first: np.ndarray) -> None:
    """Refuse a row without a price, unless every group has its price on just one of its rows."""
    priced = ~sheet.values["unpriced"]
    count = np.bincount(first, priced, len(sheet))[first]
    sheet.require_filled(count > 0 if count.max() <= 1 else priced, paid_role(sheet) or "price")
    sheet.note("each group has its price on one of its rows")


def _refuse_repeated_size(sheet: Sheet, reading: Reading, rows: np.ndarray) -> None:
    """Refuse a log in which each group of n rows has the size n on every row.

    Each row may then be one traveller, who repeats the size of the whole party.
    """
    several = rows > 1
    if (
        several.any()
        and (sheet.values["size"] == rows)[several].all()
        and "size" not in reading.named
    ):
        row = int(several.argmax())
        sheet.fail(
            row,
            f"this booking has {rows[row]} rows, and each has the size {rows[row]}. If each row is "
            f"one traveller, pass --column size=1. If the sizes add up, pass "
            f"{sheet.option('size', *sheet.roles['size'])}.",
        )


def _with_booking_total(
    sheet: Sheet, reading: Reading, first: np.ndarray, rows: np.ndarray
) -> Sheet:
    """Read a column such as "Booking Total" as paid once, if each group's rows all repeat it."""
    if "price" not in sheet.roles or "price" in reading.named or not (rows > 1).any():
        return sheet
    said = set(words(sheet.column("price").heading))
    if splits(first, sheet.values["paid"]) or not said & {"booking", "order", "group"}:
        return sheet
    return sheet.recast("booking_total", sheet.roles["price"]).recast("price", None)
