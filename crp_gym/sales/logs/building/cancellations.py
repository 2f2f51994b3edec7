"""Bookings that were cancelled, kept as they were made, for a fit of how often that happens."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import name_key
from crp_gym.sales.logs.cells import quoted, text_of
from crp_gym.sales.logs.parsing.dates import DAY, is_date
from crp_gym.sales.logs.parsing.moments import holds_dates, moments
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.roles.headings import words
from crp_gym.sales.logs.sheet import Sheet, counted

from .departures import is_dated, order_of_dates
from .groups import AT_ONCE
from .refunds import Refund
from .status import STATUS

_CANCELLED = (
    r"cancell?ed|cancel|cancell?ation|refunded|refund|voided|void|cxl|canx|storniert|storno"
    r"|erstattet|annul[eé]e?|annullat[oa]|anulad[oa]|cancelad[oa]|rembours[eé]e?|geannuleerd"
    r"|取消|払戻し?|キャンセル"
)
_A_STATUS = re.compile(rf"(?:fully )?(?:{_CANCELLED})(?: by (?:customer|passenger|user|agent))?")
_A_HEADING = re.compile(
    rf"(?:is |was |date |booking |ticket )?(?:{_CANCELLED}|stornodatum)"
    r"(?: flag| date| date time| datetime| timestamp| day)?"
)
_OF_THE_TRAIN = {"journey", "train", "service", "trip", "flight"}  # the railway cancelled those
_YES = {"yes", "y", "true", "t", "1", "x", "ja", "oui", "si", "sí"}
_FULL = 0.99  # of the price: a refund that keeps no fee


def says_cancelled(heading: str, cell: Any) -> bool:
    """Tell whether a cell says that its booking was cancelled: as a status, a yes, or a date."""
    if not (kind := _kind_of(heading)):
        return False
    text = name_key(text_of(cell)[:60])
    return bool(_A_STATUS.fullmatch(text)) or (kind == "own" and (text in _YES or is_date(cell)))


@lru_cache(maxsize=1024)
def _kind_of(heading: str) -> str:
    """Class a heading: "own" for a column about cancelling alone, "status", or "" for any other."""
    said = words(heading)
    if _A_HEADING.fullmatch(" ".join(said)):
        return "own"
    return "status" if STATUS.search(" ".join(said)) and not _OF_THE_TRAIN & set(said) else ""


def with_marks(sheet: Sheet, reading: Reading) -> Sheet:
    """Find the rows that a column of the export marks as cancelled.

    The sheet gains two arrays: `marked`, how many of each row's travellers cancelled, and
    `cancelled_at`, the time at which they did, counted as in a `Refund`.
    """
    marked, when = np.zeros(len(sheet), bool), np.full(len(sheet), np.nan)
    for position in sheet.ignored:
        column = sheet.columns[position]
        if not _kind_of(column.heading):
            continue
        says = column.each(lambda cell, c=column: says_cancelled(c.heading, cell))  # type: ignore[misc]
        says &= ~sheet.values["refund"]
        if says.any():
            marked |= says
            sheet.note(f"{quoted(column.heading)} marks {counted(says.sum(), 'row')} as cancelled")
            if is_dated(sheet) and holds_dates(column):
                when[says] = _dates(sheet.only(says), position, order_of_dates(sheet, reading))
    return sheet.having(marked=marked * sheet.values["size"], cancelled_at=when)


def _dates(sheet: Sheet, position: int, order: str) -> np.ndarray | float:
    """Read a column's dates of cancellation, in seconds. If one is unreadable, warn; give NaN."""
    try:
        seconds = moments(sheet.recast("date", [position]), "date", order).seconds()
    except InputError as error:
        sheet.warn(f"the cancellations count as undated, since a date is unreadable: {error}")
        return np.nan
    return np.maximum(seconds, sheet.values["booked"])  # a bare date on the day of the booking


@dataclass
class _Share:
    """The travellers of one group who stay, or who cancel together."""

    group: int  # its row in the sheet
    size: float  # the travellers
    price: float  # what they paid
    cancelled_at: float = np.nan  # as a `Refund` counts time; NaN if never, or if not dated
    fee: float = 0  # what they did not get back


def with_cancelled_parts(sheet: Sheet, refunds: list[Refund]) -> Sheet:
    """Split each group into those who stay, and those who cancelled together, in order of time.

    Each such part gets a row, with its share of the price. Adds whether it is `cancelled`, and the
    `fee` that its refund kept. A refund of money alone lowers the group's price.
    """
    size, price = sheet.values["size"].copy(), sheet.values["price"].copy()
    gone: list[_Share] = []
    latest: dict[int, tuple[_Share, float]] = {}  # by group: who left last, and their last refund
    at_once = AT_ONCE if is_dated(sheet) else 1e-9

    def cancel(group: int, travellers: float, when: float, refunded: float | None = None) -> None:
        part, before = latest.get(group, (None, np.nan))
        if part is None or not abs(when - before) < at_once:  # a refund may have several rows
            gone.append(part := _Share(group, 0, 0, when))
        latest[group] = part, when
        paid = round(price[group] * travellers / size[group], 9)
        part.size, part.price = part.size + travellers, round(part.price + paid, 9)
        part.fee += 0 if refunded is None else paid - refunded
        size[group], price[group] = size[group] - travellers, round(price[group] - paid, 9)

    for group, travellers, money, when, *_ in refunds:
        if travellers:
            cancel(group, travellers, when, money)
        else:
            price[group] = max(round(price[group] - money, 9), 0)
    _check_fees(sheet, sum(r.money for r in refunds if r.travellers), sum(p.price for p in gone))
    _check_marks(sheet, sheet.values["size"] - size)
    # A booking may have both a refund row and a status. Then the refund says who cancelled.
    unrefunded = (sheet.values["marked"] > 0) & (size == sheet.values["size"])
    for group in np.flatnonzero(unrefunded).tolist():
        travellers = min(sheet.values["marked"][group], size[group])
        cancel(group, travellers, sheet.values["cancelled_at"][group])

    staying = [_Share(row, size[row], price[row]) for row in np.flatnonzero(size).tolist()]
    table = np.array([list(vars(part).values()) for part in (*staying, *gone)]).reshape(-1, 5)
    order = np.argsort(table[:, 0], kind="stable")
    rows, size, price, when, fee = table[order].T
    sheet = sheet.only(rows.astype(np.int64)).having(size=size, price=price, fee=fee.round(9))
    return sheet.having(cancelled=order >= len(staying), cancelled_at=when)


def _check_marks(sheet: Sheet, refunded: np.ndarray) -> None:
    """Warn where a status marks some of a group as cancelled, and fewer of them were `refunded`."""
    marked = sheet.values["marked"]
    odd = (refunded > 0) & (refunded < marked) & (marked < sheet.values["size"])
    for row in np.flatnonzero(odd)[:1]:
        sheet.warn(
            f"the group in {sheet.line_name(row)} has {marked[row]:g} travellers marked as "
            f"cancelled, and refunds for {refunded[row]:g} ({counted(odd.sum(), 'such group')}). "
            "Only the refunded count as cancelled. If the others did too, add their refunds."
        )


def _check_fees(sheet: Sheet, refunded: float, paid: float) -> None:
    """Warn where the refunds give back less than the cancelled travellers had paid."""
    if 0 < refunded < _FULL * paid:
        sheet.warn(
            f"its refunds give back {refunded / paid:.0%} of what the cancelled seats cost. They "
            "count as refunds in full, so the fees that the railway keeps are left out."
        )


def cancel_time(sheet: Sheet) -> np.ndarray:
    """Return when each row was cancelled, in days, or NaN if that is not known.

    The days count as the log's times of booking do: since sales opened, or before departure. No
    cancellation comes before its booking.
    """
    when, booked = sheet.values.get("cancelled_at"), sheet.values["time"]
    if when is None:
        return np.full(len(sheet), np.nan)
    if "day" in sheet.roles:
        return np.maximum(when, booked)
    days_before = (sheet.values["leaves"] - when) / DAY if is_dated(sheet) else when
    return np.clip(days_before, 0, booked)
