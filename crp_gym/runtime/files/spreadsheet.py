"""CSV that a spreadsheet opens as it was written."""

import csv
import io
from collections.abc import Iterable
from typing import Any


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Return the rows as CSV that is safe to open in a spreadsheet.

    Text that would run as a formula gets an apostrophe. Text beyond ASCII gets the byte-order
    mark that Excel needs.
    """
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    return ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue()


def _as_text(cell: Any) -> Any:
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell
