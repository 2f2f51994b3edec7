"""Numbers and dates as people write them. A whole column settles what one cell leaves open."""

import re
import unicodedata
from collections.abc import Callable
from datetime import UTC, date, datetime
from typing import Any, TypeVar

import numpy as np
from dateutil import parser

from .sheet import Sheet

T = TypeVar("T")

# A currency sign or code before or after the digits
_CURRENCY = r"(?:[A-Z]{3}|[A-Z]{0,2}[$£¥€₹₩₽₺₪฿\\]|円|元|kr\.?|zł|Kč|Fr\.?|Ft|Rs\.?)?"
_AMOUNT = re.compile(
    rf"([-+]?) ?{_CURRENCY} ?([-+]?[\d.,' ]*\d\.?(?:[eE][-+]?\d+)?)(?:[.,]-+)? ?({_CURRENCY})"
)
_GROUPED = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_MONTH_OR_DAY_FIRST = re.compile(r"(?:[^\W\d]+,? )?(\d{1,2})[./-] ?(\d{1,2})[./-] ?\d{2,4}\b")


def each_distinct(sheet: Sheet, column: str, read: Callable[[Any], T]) -> dict[Any, T]:
    """`read` applied once to each value of a column; its ValueError names the first such line."""
    cells, results = sheet.columns[column], {}
    for cell in dict.fromkeys(cells):
        try:
            results[cell] = read(cell)
        except ValueError as error:
            sheet.fail(cells.index(cell), f"{column} {str(cell)[:40]!r} {error}")
    return results


def _readings(cell: Any) -> tuple[float | None, float | None]:
    """A cell's value with a decimal point and with a decimal comma; NaN if it is empty."""
    if isinstance(cell, int | float):
        return float(cell), float(cell)
    text = str(cell)
    whole, point, part = text.partition(".")
    if text.isascii() and whole.isdigit() and (not point or (part.isdigit() and len(part) != 3)):
        return float(text), None if point else float(text)
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'").strip()
    if not text:
        return np.nan, np.nan
    match = _AMOUNT.fullmatch(text[:100])
    values: list[float | None] = [None, None]
    for index, mark in enumerate(".,"):
        if match and _GROUPED[mark].fullmatch(digits := match[1] + match[2].strip()):
            values[index] = float(re.sub(rf"[^-+\deE{mark}]", "", digits).replace(",", "."))
    if values == [None, None]:
        raise ValueError("is not a number. Correct it.")
    return values[0], values[1]


def numbers(sheet: Sheet, columns: list[str], decimal: str | None) -> dict[str, np.ndarray]:
    """The columns as floats, NaN where empty, all read with one decimal mark."""
    readings = {column: each_distinct(sheet, column, _readings) for column in columns}
    sides = {".": 0, ",": 1}
    marks = {
        mark
        for mark, side in sides.items()
        if all(r[side] is not None for c in readings.values() for r in c.values())
    }
    if decimal or len(marks) != 1:
        marks = {decimal} if decimal else marks
    if len(marks) == 2 and sheet.separator == "," and not _differ(readings, ","):
        marks = {"."}  # between commas, a lone point is a decimal point
    if len(marks) == 2 and (unclear := _differ(readings, "")):
        column, cell = unclear
        one, other = readings[column][cell]
        sheet.fail(
            sheet.columns[column].index(cell),
            f"{column} {cell!r} could be {one:g} or {other:g}. "
            'Name the decimal mark with --decimal "." or --decimal ",".',
        )
    mark = "," if marks == {","} else "."
    values = {}
    for column, known in readings.items():
        for cell, pair in known.items():
            if pair[sides[mark]] is None:
                sheet.fail(
                    sheet.columns[column].index(cell),
                    f"{column} {cell!r} does not have the decimal mark {mark!r}. "
                    "Use one mark throughout the file.",
                )
        values[column] = np.array(
            [known[cell][sides[mark]] for cell in sheet.columns[column]], float
        )
    return values


def _differ(readings: dict[str, dict[Any, Any]], containing: str) -> tuple[str, Any] | None:
    """The first cell with that character whose two readings differ."""
    for column, known in readings.items():
        for cell, (one, other) in known.items():
            if one != other and one == one and containing in str(cell):
                return column, cell
    return None


def currencies(sheet: Sheet, column: str) -> dict[str, int]:
    """Each currency sign or code in a column, with its first row."""
    cells = sheet.columns[column]
    signs = {
        re.sub(r"[eE][-+]?\d+|[-+−\d.,'’\s]", "", str(cell)): cell
        for cell in reversed(dict.fromkeys(cells))
    }
    same = {"€": "EUR", "£": "GBP", "¥": "JPY", "円": "JPY", "\\": "JPY", "$": "USD", "US$": "USD"}
    plain = {unicodedata.normalize("NFKC", sign): cell for sign, cell in signs.items() if sign}
    return {same.get(sign, sign): cells.index(cell) for sign, cell in plain.items()}


def moment(cell: Any, order: str | None) -> datetime:
    """A date, with its time if it has one. `order` is "dmy" or "mdy", for dates that need it."""
    if isinstance(cell, date):
        found = cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)
    else:
        text = unicodedata.normalize("NFKC", str(cell)).strip()[:100]
        try:
            found = datetime.fromisoformat(text)
        except ValueError:
            found = _written_date(text, order)
    if not 1900 <= found.year <= 2999:
        raise ValueError("has an unlikely year. Write it as 2026-04-03.")
    return found if found.tzinfo is None else found.astimezone(UTC)


def _written_date(text: str, order: str | None) -> datetime:
    text = re.sub(r"(\d+)年(\d+)月(\d+)日", r"\1-\2-\3 ", text)
    parts = _MONTH_OR_DAY_FIRST.match(text)
    if parts and order is None:
        order = order_shown(text)
        if order is None and int(parts[1]) != int(parts[2]):
            raise ValueError("could be day first or month first. Pass --date-order dmy or mdy.")
    elif parts and order_shown(text) not in (None, order):
        raise ValueError(f"is not in the order {order}. Write every date one way.")
    try:
        # Two defaults show a missing year, month or day, which must not be guessed.
        first, second = (
            parser.parse(
                text, default=default, dayfirst=bool(parts) and order == "dmy", tzinfos=_zone
            )
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
        if first == second:
            return first
    except (ValueError, OverflowError, ArithmeticError):
        pass
    raise ValueError("is not a whole date. Write it as 2026-04-03 or 2026-04-03 14:30.")


def _zone(name: str | None, offset: int | None) -> int | None:
    return offset  # a zone's bare name says too little: such a time counts as local


def order_shown(cell: Any) -> str | None:
    """The order of day and month, where a number above 12 gives it away."""
    parts = _MONTH_OR_DAY_FIRST.match(unicodedata.normalize("NFKC", str(cell)).strip())
    if parts and max(int(parts[1]), int(parts[2])) > 12:
        return "dmy" if int(parts[1]) > 12 else "mdy"
    return None
