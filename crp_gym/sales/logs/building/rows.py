"""The steps that leave rows out as no booking: headers, hidden rows and totals."""

import re
from typing import Any

import numpy as np

from crp_gym.errors import InputError
from crp_gym.runtime.files.text import CODE_PAGES
from crp_gym.sales.logs.cells import UNSAVED, blank, says_total, text_of, void
from crp_gym.sales.logs.columns import Column
from crp_gym.sales.logs.opening.header import row_text
from crp_gym.sales.logs.parsing.amounts import likely_number
from crp_gym.sales.logs.parsing.dates import is_date
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.roles.headings import PRICES, TIMES
from crp_gym.sales.logs.sheet import Sheet, counted

_RULE = re.compile(r"[-=_+|\s]{3,}")
_PAGE = re.compile(r"(?i)\W*(page|seite|página|pagina) \d+( ?(of|von|sur|de|di|/) ?\d+)?\W*")
_ONLY_COMPARED = ("booking", "train")  # so an id of raw bytes serves as well as text
_MOST_NOTES = 2000  # rows without a trip that are looked at one by one


def without_headers(sheet: Sheet) -> Sheet:
    """Leave out repeated headers, which exports have that were pasted together or paged."""
    again = np.ones(len(sheet), bool)
    for column in sorted(sheet.columns, key=lambda column: len(column.values)):
        rows = np.flatnonzero(again)
        part = Column(column.heading, column.values, column.codes[rows])
        again[rows] = part.each(lambda cell, c=column: _bare(cell) == c.heading)  # type: ignore[misc]
    sheet, known = sheet.drop(again, "repeated header"), set(sheet.headings) - {""}
    misplaced = np.zeros(len(sheet), np.int64)
    for column in sheet.columns:
        for other in known.intersection(column.values) - {column.heading}:
            misplaced += column.codes == column.values.index(other)
    for row in np.flatnonzero(misplaced > 1)[:9]:
        if sum(_bare(column[row]) in known for column in sheet.columns) > max(3, len(known) / 2):
            sheet.fail(row, "another header, with the columns in another order. Split the file.")
    return sheet


def _bare(cell: Any) -> str:
    return text_of(cell).lstrip("\ufeff")


def without_hidden(sheet: Sheet, reading: Reading) -> Sheet:
    """Leave out the rows that a spreadsheet hides if the user says so, and else warn of them."""
    hidden = np.isin(sheet.lines, list(sheet.hidden))
    if reading.hidden_rows == "skip":
        return sheet.drop(hidden, "hidden")
    if hidden.any() and reading.hidden_rows is None:
        sheet.warn(
            f"the sheet has {counted(int(hidden.sum()), 'hidden row')}, as a filter leaves them, "
            "and hidden rows are read. Pass --hidden-rows skip, or --hidden-rows keep."
        )
    return sheet


def without_totals(sheet: Sheet) -> Sheet:
    """Leave out totals, ruled lines, page numbers and a report's closing words."""
    ends = [sheet.column(role) for role in ("origin", "destination")]
    times = next(sheet.of(role) for role in TIMES if role in sheet.roles)
    no_trip = np.logical_and.reduce([end.each(_no_name) for end in ends])
    odd = no_trip | times[0].each(_no_time)
    rows = np.flatnonzero(odd)
    labelled = np.zeros(len(sheet), bool)
    part = sheet.only(rows)
    time = next(part.of(role)[0] for role in TIMES if role in part.roles)
    for column in part.columns:
        brief = column.each(lambda cell: len(text_of(cell).split()) <= 2)  # and no booking's note
        labelled[rows] |= column.each(says_total) & (brief | no_trip[rows] | (column is time))
    last = np.flatnonzero(~odd).max(initial=-1)
    reasons = np.where(labelled, "total", "").astype(object)
    for row in np.flatnonzero(no_trip & ~labelled)[-_MOST_NOTES:]:
        cells = [column[row] for column in sheet.columns if not blank(column[row])]
        text = row_text(cells)
        if _RULE.fullmatch(text) or _PAGE.fullmatch(text) or text in sheet.above:
            reasons[row] = "not a booking"
        elif row > last >= 0 and _adds_up(sheet, row, ~odd):
            reasons[row] = "total"
        elif row > last >= 0 and _is_remark(cells):
            # Between bookings, such a line may head a train's section, so there it is refused.
            reasons[row] = "not a booking"
    sheet = sheet.having(reason=reasons)
    for reason in ("total", "not a booking"):
        sheet = sheet.drop(sheet.values["reason"] == reason, reason)
    return sheet


def _no_time(cell: Any) -> bool:
    if not isinstance(cell, str) or (cell[:1].isdigit() and cell[-1].isdigit()):
        return False
    return blank(cell) or says_total(cell)


def _no_name(cell: Any) -> bool:
    if not isinstance(cell, str):
        return False
    return void(cell) or says_total(cell) or bool(_RULE.fullmatch(cell) or _PAGE.fullmatch(cell))


def _is_remark(cells: list[Any]) -> bool:
    """Tell whether a row's filled cells are a remark in words, and not a booking cut short."""
    first = text_of(cells[0]) if cells else ""
    worded = re.search(r"[^\W\d]{3}", first) and re.search(r"[ :]", first)
    return len(cells) <= 2 and bool(worded) and not is_date(first)


def _adds_up(sheet: Sheet, row: int, bookings: np.ndarray) -> bool:
    """Tell whether a row's sizes and prices are the sums of those of the `bookings`."""
    columns = [c for role in ("size", *PRICES) for c in sheet.of(role) if not blank(c[row])]
    sums = [np.nansum(column.each(likely_number, float)[bookings]) for column in columns]
    stated = [likely_number(column[row]) for column in columns]
    unsaved = [column[row] == UNSAVED for column in columns]
    return bool(columns) and bool((np.isclose(stated, sums, atol=0.02) | unsaved).all())


def require_legible(sheet: Sheet) -> None:
    """Refuse unsaved formulas, unreadable cells and an unclear encoding in the columns in use.

    In an ignored column they do no harm.
    """
    for role in sheet.roles:
        for column in sheet.of(role):
            sheet.require_saved(column)
            if role not in _ONLY_COMPARED:
                sheet.require_converted(column)
            if len(sheet.encodings) > 1 and not all(cell.isascii() for cell in column.distinct()):
                names = " or ".join(CODE_PAGES[name] for name in sheet.encodings)
                options = " or ".join(f"--encoding {name}" for name in sheet.encodings)
                raise InputError(f"{sheet.path}: the text could be {names}. Pass {options}.")
