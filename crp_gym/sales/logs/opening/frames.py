"""The rows of a pandas or Polars frame, whose cells have types of their own."""

import re
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from crp_gym.errors import InputError
from crp_gym.sales.logs.cells import Unreadable

from .header import Rows

_FLOAT32 = re.compile(r"[Ff]loat32|float\[pyarrow\]")  # as pandas and Polars name the type
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def frame_rows(frame: Any, encoding: str | None) -> Rows:
    """Yield a frame's headings, then its rows, numbered from 0. Neither library is imported."""
    if hasattr(type(frame), "collect"):  # a lazy frame
        frame = frame.collect()
    if hasattr(type(frame), "iter_rows"):
        rows = frame.iter_rows()
    elif hasattr(type(frame), "itertuples"):
        if any(name is not None for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    else:
        raise InputError(f"A {type(frame).__name__} is no pandas or Polars frame. Convert it.")
    names = [name if isinstance(name, tuple) else (name,) for name in frame.columns]
    yield -1, [" ".join(str(n) for n in name if not _unnamed(n)) for name in names]
    narrow = [k for k, kind in enumerate(frame.dtypes) if _FLOAT32.fullmatch(str(kind))]
    for number, row in enumerate(rows):
        cells = [plain_cell(cell, encoding or "utf-8") for cell in row]
        for k in narrow:
            cells[k] = plain_cell(widened(row[k]))
        yield number, cells


def _unnamed(name: Any) -> bool:
    return str(name).startswith(("Unnamed: ", "__UNNAMED__"))


def widened(number: float | None) -> float | None:
    """Return the decimal number that a 32-bit float stands for: 19.9, and not 19.899999618."""
    if number is None or float(number).is_integer():
        return number
    return float(str(np.float32(number)))


def plain_cell(cell: Any, encoding: str = "utf-8") -> Any:
    """Convert a typed value to what a spreadsheet holds: text, a number, a date or a time."""
    if type(cell) in (str, int, Unreadable):
        return cell
    if isinstance(cell, bytes):
        return _decoded(cell, encoding)
    if isinstance(cell, Decimal):  # a float would round the last digits of a long id
        cell = int(cell) if cell.is_finite() and cell == cell.to_integral_value() else float(cell)
    if isinstance(cell, np.generic):
        cell = cell.item()
    if cell is None or (isinstance(cell, float) and cell != cell):
        return ""
    if hasattr(cell, "to_pydatetime"):
        return cell.to_pydatetime(warn=False)
    usual = isinstance(cell, int | float | date | time | timedelta) and not isinstance(cell, bool)
    return cell if usual else str(cell)


def _decoded(cell: bytes, encoding: str) -> str:
    """Return the text that some bytes hold, or a stand-in that keeps unlike bytes apart."""
    try:
        text = cell.decode(encoding).rstrip("\0")  # a column of fixed width is padded so
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, cp1252 or cp932.") from None
    except UnicodeError:
        problem = f"is not {encoding} text. Name its encoding, as in --encoding cp1252."
        return Unreadable(repr(cell)[2:-1], problem)
    if _CONTROL.search(text):  # a name drops such characters, so two ids could become one
        return Unreadable(repr(cell)[2:-1], "is raw bytes. Export the column as text.")
    return text
