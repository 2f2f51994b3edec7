"""One cell of a log: its text, and whether it is empty, a total or unreadable."""

import re
import unicodedata
from datetime import datetime, time, timedelta
from typing import Any

from crp_gym.errors import excerpt

UNSAVED = "=(a formula with no saved value)"  # stands in for such a cell
_NOTHING = {"-", "--", "–", "—", "n/a", "#n/a", "null", "none", "nan", "nat", "<na>", "\\n", "?"}
_FIGURES = "0123456789-/.:, +TZ"  # of numbers and timestamps
_TOTAL = re.compile(
    r"\b(?:(?:sub|grand)?total[se]?|sum|(?:zwischen|gesamt)?summe|(?:ins)?gesamt|(?:gesamt)?ergebnis"
    r"|totaal|totalt|summa|suma|somme|razem|celkem)\b|[合小総总][計计]"
)


class Unreadable(str):
    """A stand-in for a cell that could not be converted. It is an error only in a column in use."""

    problem: str  # what is wrong with the cell, and the cure

    def __new__(cls, text: str, problem: str) -> "Unreadable":
        cell = super().__new__(cls, text)
        cell.problem = problem
        return cell


def text_of(cell: Any) -> str:
    """Return a cell as its owner would type it: 8500010 for 8500010.0, and a date without 00:00."""
    if isinstance(cell, str):
        text = " ".join(cell.split())
        if text[:1] in ("'", "="):  # the two guards that keep a spreadsheet's text as text
            text = re.sub(r"""^'(?=[=+\-@\d])|^="([^"]*)"$""", r"\1", text)
        if text.endswith("0") and "." in text:
            text = re.sub(r"^(\d+)\.0$", r"\1", text)
        return unicodedata.normalize("NFC", text)
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else f"{cell:.15g}"
    if isinstance(cell, datetime | time | timedelta):
        return re.sub(r"(?<=\d\d:\d\d):00$", "", str(cell)).removesuffix(" 00:00")
    return str(cell)


def blank(cell: Any) -> bool:
    """Tell whether a cell is empty, or holds only spaces."""
    return isinstance(cell, str) and not cell.strip(" \t\n\xa0\u3000\x1a")


def void(cell: Any) -> bool:
    """Tell whether a cell is empty, or holds what databases write for nothing, such as NULL."""
    return isinstance(cell, str) and (cell.strip().lower() in _NOTHING or blank(cell))


def says_total(cell: Any) -> bool:
    """Tell whether a cell has a word for a total or a subtotal, in any of several languages."""
    worded = isinstance(cell, str) and cell.strip(_FIGURES)  # the quick test first
    return bool(worded and _TOTAL.search(cell[:200].lower()))


def quoted(cell: Any) -> str:
    """Return a user's cell or heading in quotation marks, for a message."""
    return repr(excerpt(text_of(cell)))
