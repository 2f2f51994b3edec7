"""Checks of whether a log's prices mean something else. Each warning names the option for it."""

import re

import numpy as np

from crp_gym.sales.logs.building.groups import paid_role
from crp_gym.sales.logs.building.trips import ENDS
from crp_gym.sales.logs.cells import quoted, text_of
from crp_gym.sales.logs.keys import combined, splits
from crp_gym.sales.logs.opening.where import condition
from crp_gym.sales.logs.parsing.amounts import likely_number
from crp_gym.sales.logs.parsing.moments import holds_dates
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.roles.choosing import hinted
from crp_gym.sales.logs.roles.headings import CURRENCIES, PRICES, Rank, meanings, words
from crp_gym.sales.logs.sheet import Sheet, flag

_LIKE_A_PRICE = re.compile(r"price|fare|cost|amount|paid|revenue|preis|prix")
_A_RETURN = re.compile(r"\b(?:return|round.?trip|aller.retour)$")
_FEW = 50  # values of a column that names a kind of ticket
_CLEARLY = 0.25  # how near to a whole power of the size the prices must grow
_APART = 2  # times; discounts and fees explain less
_ENOUGH = 30  # requests, to doubt a heading that is plain


def _growth(sheet: Sheet, paid: np.ndarray, least: int) -> int | None:
    """Return the power of the group's size by which `paid` grows within a trip and class.

    So 0 means a price for each traveller, and 1 a price for the group. It is None if unclear, or if
    fewer than `least` requests show it.
    """
    rows = paid > 0
    kind = sheet.key(*ENDS, "class")[rows]
    x, y = (np.log(values[rows]) for values in (sheet.values["size"].clip(1), paid))
    x, y = (v - np.bincount(kind, v)[kind] / np.bincount(kind)[kind] for v in (x, y))
    if (telling := int((abs(x) > 1e-9).sum())) < least:
        return None
    slope = x @ y / (x @ x)
    error = np.sqrt(((y - slope * x) ** 2).sum() / max(telling - 1, 1) / (x @ x))
    return round(slope) if abs(slope - round(slope)) + 2 * error < _CLEARLY else None


def with_price_or_fare(sheet: Sheet, reading: Reading) -> Sheet:
    """Choose between a column of group prices and one of fares a passenger, where they disagree.

    The price is read, unless its heading is the vaguer one.
    """
    if not {"price", "fare"} <= sheet.roles.keys() or reading.names_any(*PRICES):
        return sheet
    price, fare = (abs(sheet.column(role).each(likely_number, float)) for role in ("price", "fare"))
    size = sum((np.nan_to_num(c.each(likely_number, float)) for c in sheet.of("size")), 0 * fare)
    by_fare = fare * (abs(size) if sheet.roles["size"] else 1)
    both = np.isfinite(price + by_fare)
    if np.allclose(price[both], by_fare[both], rtol=0, atol=0.05):
        return sheet
    sure = {r: Rank.SURE in meanings(sheet.column(r).heading).values() for r in ("price", "fare")}
    read, other = ("fare", "price") if sure["fare"] and not sure["price"] else ("price", "fare")
    low, high = sorted([price[both].sum(), by_fare[both].sum()])
    if read == "fare" or high > _APART * low:
        one, two = sheet.roles[read], sheet.roles[other]
        sheet.warn(
            f"{sheet.label(one)!r} and {sheet.label(two)!r} do not agree on what a group pays. The "
            f"first is read. Pass {sheet.option(read, *one)} or {sheet.option(other, *two)}."
        )
    return sheet.recast(other, None)


def with_ticket_price(sheet: Sheet, reading: Reading) -> Sheet:
    """Decide whether a "Ticket Price" is a traveller's or a group's, by how it grows with size."""
    said = set(words(sheet.column("price").heading))
    if "ticket" not in said or said & {"total", "revenue"} or reading.names_any(*PRICES):
        return sheet
    at = sheet.roles["price"]
    if (sheet.values["size"] <= 1).all() or any(
        k in sheet.ignored for k, _ in sheet.rivals["price"]
    ):
        return sheet
    growth = _growth(sheet, sheet.values["paid"], 2)
    if growth == 0:
        return sheet.recast("fare", at).recast("price", None)
    if growth != 1:
        sheet.warn(
            f"{sheet.label(at)!r} is taken as what the whole group pays. Pass "
            f"{sheet.option('price', *at)}, or for each traveller {sheet.option('fare', *at)}."
        )
    return sheet


def check_prices(sheet: Sheet, reading: Reading) -> None:
    """Warn of an ignored column of prices, or of prices that grow oddly with the group's size."""
    if (paid := paid_role(sheet)) is None:
        like = [k for k in sheet.ignored if _LIKE_A_PRICE.search(sheet.headings[k][:100].lower())]
        for position in [] if reading.names_any(*PRICES) else (hinted(sheet, "price") or like)[:1]:
            sheet.warn(
                f"the column {quoted(sheet.headings[position])} is ignored: the log has no prices. "
                f"Pass {sheet.option('price', position)} if it is a group's, or "
                f"{sheet.option('fare', position)} if it is a traveller's."
            )
        return
    if reading.names_any(*PRICES):
        return
    at, joined = sheet.roles[paid], (sheet.values["rows"] > 1).any()
    growth = _growth(sheet, sheet.values["price"], _ENOUGH)
    if joined and paid == "price" and "total" in words(sheet.column(paid).heading):
        several = sheet.values["rows"] > 1
        whole = sheet.values["paid"] * sheet.values["rows"]  # if each row had the same
        if np.allclose(whole[several], sheet.values["price"][several]):
            growth = 1 if _growth(sheet, sheet.values["price"], 2) == 1 else 2
    if growth == 0 and paid == "price":
        how, role = "does not grow with the group's size, as if it were a traveller's", "fare"
    elif growth == 2 and (joined or paid == "fare"):
        how, role = "looks like what the whole group pays", "price"
        role = "booking_total" if joined else role
    else:
        return
    sheet.warn(
        f"{sheet.label(at)!r} {how}. If it is, pass {sheet.option(role, *at)}; if not, "
        f"{sheet.option(paid, *at)}."
    )


def check_currencies(sheet: Sheet, reading: Reading) -> None:
    """Warn of an ignored column that holds the codes of several currencies."""
    if "currency" in {*sheet.roles, *reading.named} or paid_role(sheet) is None:
        return
    for position in sheet.ignored:
        column = sheet.columns[position]
        if column.mostly(lambda cell: text_of(cell) in CURRENCIES):
            codes = sorted(set(column.names()[0]) & CURRENCIES)
            if len(codes) > 1:
                sheet.warn(
                    f"the column {quoted(column.heading)} is ignored, and has "
                    f"{' and '.join(codes)}. If the prices are in those, pass "
                    f"{sheet.option('currency', position)}."
                )


def check_shared_totals(sheet: Sheet, reading: Reading) -> None:
    """Warn where an order's total stands on each of its journeys, and so counts several times."""
    role = paid_role(sheet)
    if role is None or "booking" not in sheet.roles or reading.names_any(*PRICES):
        return
    if not {"booking", "order"} & set(words(sheet.column(role).heading)):
        return
    reference, journey = sheet.key("booking"), combined(sheet.values["run"], sheet.key(*ENDS))
    named = ~sheet.values["unnamed"]
    reference, journey, paid = reference[named], journey[named], sheet.values["paid"][named]
    if splits(reference, journey) and not splits(reference, paid):
        at = sheet.roles[role]
        sheet.warn(
            f"{sheet.label(at)!r} is the same on all the journeys of a booking, and each counts it "
            f"in full. Name a column with one journey's price, or pass {sheet.option(role, *at)}."
        )


def check_returns(sheet: Sheet, reading: Reading) -> None:
    """Warn of return tickets, whose whole price counts for the outward journey."""
    settled = {condition(sheet, text)[0] for text in reading.conditions}
    for position in set(sheet.ignored) - settled:
        column = sheet.columns[position]
        if {"return", "inbound"} & set(words(column.heading)) and holds_dates(column):
            keep = flag("where", f"{sheet.label([position])}=")
        elif len(column.used()) <= _FEW and (returns := column.each(_is_a_return)).any():
            keep = sheet.unlike(position, int(returns.argmax()))
        else:
            continue
        sheet.warn(
            f"the column {quoted(column.heading)} is ignored: a return ticket counts as its "
            f"outward journey, at its whole price. To leave those out, pass {keep}."
        )
        return


def _is_a_return(cell: object) -> bool:
    return bool(_A_RETURN.search(text_of(cell)[:60].lower()))
