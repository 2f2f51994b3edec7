"""CSV that a spreadsheet opens as it was written."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

# What a spreadsheet would show otherwise than it is written: a number with a leading zero, an
# exponent or many digits, or what looks like a decimal, a time or a date.
_REWRITTEN = re.compile(r"0\d+|\d+[eE][+-]?\d+|\d{12,}|\d+([-/.,:]\d+)+")


def csv_text(rows: Iterable[Iterable[Any]], names: bool = False) -> str:
    """Return the rows as CSV that is safe to open in a spreadsheet.

    Text that would run as a formula gets an apostrophe. Text beyond ASCII gets the byte-order
    mark that Excel needs. If the cells are `names`, such as "007", those that would be turned into
    other numbers or dates get an apostrophe too.
    """
    text = io.StringIO()
    cells = ([_as_text(cell, names) for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue()


def _as_text(cell: Any, is_name: bool) -> Any:
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula or (is_name and _REWRITTEN.fullmatch(cell)) else cell
