"""Checks of whether the groups' sizes are misread. Each warning names the option for it."""

import re

import numpy as np

from crp_gym.sales.logs.building.departures import is_dated
from crp_gym.sales.logs.building.groups import arrival
from crp_gym.sales.logs.building.trips import ENDS
from crp_gym.sales.logs.cells import quoted, text_of, void
from crp_gym.sales.logs.keys import combined, first_rows
from crp_gym.sales.logs.parsing.amounts import likely_number
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.roles.headings import Rank, meanings, words
from crp_gym.sales.logs.roles.seating import LARGEST_PARTY
from crp_gym.sales.logs.sheet import Sheet, counted

_ITEM = re.compile(r"item|product|article|type|category|description|artikel|leistung")
_NO_TRAVELLER = re.compile(
    r"(?:\w+ )?(?:bike|bicycle|cycle|dog|pet|luggage|baggage|fee|insurance|supplement|upgrade"
    r"|voucher|parking|meal|fahrrad|hund|vélo)(?: ticket| reservation| space)?"
    r"|seat reservation|(?:sitz)?(?:platz)?reservierung"
)
_ROW_ID = re.compile(r"(?:ticket|row|record)?(?:id|number)")
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d", re.IGNORECASE)  # a spreadsheet's 1.23457E+15
_COACH = {"coach", "car", "carriage", "wagon", "wagen"}
_ADULTS = {"adult", "adults", "erwachsene"}
_FEW = 50  # values of a column that says what was sold
_STRETCH = 3  # rows with references that do not come again in order by chance
_STRETCH_UNNAMED = 20  # the same without references, where rows are often alike


def check_copies(sheet: Sheet) -> None:
    """Warn of rows that repeat an earlier row in every cell, as where two exports overlap.

    Two rows may be equal by chance. So it takes an id, or a whole stretch of rows that comes again.
    """
    ids = [k for k in sheet.ignored if _ROW_ID.fullmatch("".join(words(sheet.headings[k])))]
    ids = [k for k in ids if 2 * len(sheet.columns[k].used()) >= len(sheet)]
    telling = np.zeros(len(sheet), bool)
    for position in ids[:1]:
        telling = ~sheet.columns[position].each(void)
    if "booking" in sheet.roles:
        telling |= (sheet.values["size"] > 1) & ~sheet.column("booking").each(void)
    first = first_rows(combined(*(column.codes for column in sheet.columns)))
    copy = first != np.arange(len(sheet))
    stretch = _STRETCH if "booking" in sheet.roles else _STRETCH_UNNAMED
    if (copy := copy & (telling | _in_a_stretch(first, copy, stretch))).any():
        sheet.warn(
            f"{sheet.line_name(copy.argmax())} repeats an earlier row in every cell "
            f"({counted(int(copy.sum()), 'such row')}). Each counts. If copies, remove them."
        )


def _in_a_stretch(first: np.ndarray, copy: np.ndarray, length: int) -> np.ndarray:
    """Tell, for each row, whether it lies in a block of `length` or more rows that came before.

    `copy` marks the rows that repeat an earlier one, and `first` has the index of that one.
    """
    rank = np.unique(first, return_inverse=True)[1]
    step = np.diff(rank, prepend=-2)
    stretch = np.cumsum(~(copy & np.roll(copy, 1) & np.isin(step, (0, 1))))
    return copy & (np.bincount(stretch, step == 1)[stretch] >= length - 1)


def check_items(sheet: Sheet) -> None:
    """Warn of rows for a bicycle, a fee or the like, which would count as travellers."""
    for position in [*sheet.ignored, *sheet.roles.get("class", [])]:
        column = sheet.columns[position]
        if not _ITEM.search(" ".join(words(column.heading))) or len(column.used()) > _FEW:
            continue
        names, named = column.names()
        items = [k for k, name in enumerate(names) if _NO_TRAVELLER.fullmatch(name[:60].lower())]
        odd = np.isin(named, items) & (sheet.values["size"] > 0)
        if odd.any():
            cure = " ".join(sheet.unlike(position, int((named == k).argmax())) for k in items[:6])
            sheet.warn(
                f"rows like {quoted(names[items[0]])} under {quoted(column.heading)} count as "
                f"travellers ({counted(int(odd.sum()), 'row')}). To leave those out, pass {cure}."
            )


def check_sizes(sheet: Sheet, reading: Reading) -> None:
    """Warn where the size may leave out children, or may be a seat's number.

    This runs before the rows are joined into groups.
    """
    at, size = sheet.roles["size"], sheet.values["size"]
    if "size" in reading.named or not at or not len(sheet):
        return
    ages = [k for k in sheet.ignored if "people" in meanings(sheet.headings[k])]
    counts = [np.nan_to_num(sheet.columns[k].each(likely_number, float)) for k in ages]
    total = abs(sum(counts, np.zeros(len(sheet))))
    adults = any(_ADULTS.intersection(words(sheet.headings[k])) for k in ages)
    if (total > size).any() or (total.any() and not adults):
        how = "at times more than" if (total > size).any() else "may not be counted in"
        sheet.warn(
            f"{sheet.label(ages)!r} is ignored, and {how} {sheet.label(at)!r}. Pass "
            f"{sheet.option('size', *at)}, or to add them {sheet.option('size', *at, *ages)}."
        )
    seats = words(sheet.headings[at[0]]) in (["seats"], ["places"], ["berths"])
    coach = any(_COACH & set(words(sheet.headings[k])) for k in sheet.ignored)
    if seats and coach and np.median(size) > LARGEST_PARTY:
        sheet.warn(
            f"{sheet.label(at)!r} is taken as how many travel. If so, pass "
            f"{sheet.option('size', *at)}. If it is a seat's number, pass --column size=1."
        )


def check_tickets(sheet: Sheet, reading: Reading) -> None:
    """Warn where many one-person rows share a time and a trip, and so may really be groups.

    That happens in an export with a row for each traveller and no booking reference.
    """
    if "booking" in {*sheet.roles, *reading.named} or not is_dated(sheet):
        return
    booked, at = sheet.values["booked"], sheet.roles["date"]
    groups = len(np.unique(combined(booked, sheet.values["run"], sheet.key(*ENDS, "class"))))
    twins, by_chance = len(sheet) - groups, groups - len(np.unique(booked))
    if (sheet.values["size"] == 1).all() and twins >= 10 + by_chance + len(sheet) / 20:
        sheet.warn(
            f"{counted(twins, 'row')} share their time, trip and class with an earlier one, and "
            "each counts as a traveller alone. To join them into groups, pass "
            f"{sheet.option('date', *at)} {sheet.option('booking', *at)}. If they are alone, pass "
            "--column booking=."
        )


def check_references(sheet: Sheet, reading: Reading) -> None:
    """Warn where rows were joined by a reference that is rounded, or may not name one booking."""
    joined = (sheet.values["rows"] > 1) & ~sheet.values["unnamed"]
    if not joined.any():
        return
    column, at = sheet.column("booking"), sheet.roles["booking"]
    rounded = joined & column.each(lambda cell: bool(_ROUNDED.fullmatch(text_of(cell))))
    reference = sheet.key("booking")[~sheet.values["unnamed"]]
    times = combined(reference, arrival(sheet)[~sheet.values["unnamed"]])
    vague = "booking" not in reading.named and meanings(column.heading).get("booking") != Rank.SURE
    joins = f"rows with one {quoted(column.heading)} are joined into a group, but"
    if rounded.any():
        sheet.warn(
            f"{joins} a spreadsheet has rounded it, as in {quoted(column[int(rounded.argmax())])}. "
            "Export it as text, or pass --column booking= to join none."
        )
    elif vague and len(np.unique(times)) >= 2 * len(np.unique(reference)):
        sheet.warn(
            f"{joins} its values recur at other times, as a campaign's or an agent's code would. "
            f"Pass --column booking= to join none, or {sheet.option('booking', *at)} if it is "
            "right."
        )
