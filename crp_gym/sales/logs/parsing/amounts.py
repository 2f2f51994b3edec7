"""Numbers and money as people write them. A whole column settles what one cell leaves open."""

import re
import unicodedata
from contextlib import suppress
from datetime import timedelta
from typing import Any

import numpy as np

from crp_gym.errors import excerpt
from crp_gym.sales.logs.cells import blank, quoted, void
from crp_gym.sales.logs.columns import Column
from crp_gym.sales.logs.roles.headings import CURRENCIES
from crp_gym.sales.logs.sheet import Sheet, flag

# A currency sign or code before or after the digits
_CURRENCY = (
    r"(?:[A-Z]{3}|[A-Z]{0,2}[$£¥€₹₩₽₺₪฿\\]|円|元|[kK]r\.?|zł|Kč|S?Fr\.?|Ft|Rs\.?|(?i:euros?|eur))?"
)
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
# How accounts write a negative amount: (80.00), €(80.00), 80.00- and ▲80
_NEGATIVE = re.compile(r"([^\d(]*)\((.*\d.*)\)(\D*)|(.*\d) ?-(\D*)|[▲△](.*)")
_CODE_OF = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "円": "JPY", "US$": "USD"}
_CODE_OF |= {"ZŁ": "PLN", "KČ": "CZK", "₹": "INR"}
_LIKELY_CODE_OF = {"¥": "JPY", "\\": "JPY", "$": "USD"}  # several currencies have these signs
_MARKS = ".,"

Readings = tuple[float | None, float | None]


def readings(cell: Any) -> Readings:
    """Return a cell's number as read with a decimal point, and as read with a decimal comma.

    A reading that is impossible is None, and an empty cell is NaN. Other text is a `ValueError`.
    """
    if isinstance(cell, int | float):
        return float(cell), float(cell)
    if isinstance(cell, timedelta):  # a frame's difference of two dates
        return (cell / timedelta(days=1),) * 2
    text = str(cell)
    whole, point, part = text.partition(".")
    if text.isascii() and whole.isdigit() and (not point or (part.isdigit() and len(part) != 3)):
        return float(text), None if point else float(text)
    if blank(text) or text.strip() in ("-", "NULL", "null", "\\N"):
        return np.nan, np.nan
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text[:100])).replace("’", "'").strip()
    text = re.sub(r"""^'|^="(.*)"$""", r"\1", text)
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + "".join(filter(None, negative.groups()))
    match = _AMOUNT.fullmatch(text)
    values: list[float | None] = [None, None]
    for index, mark in enumerate(_MARKS):
        if match and _GROUPED[mark].fullmatch(digits := match[1] + match[2].strip()):
            values[index] = float(re.sub(rf"[^-+\deE{mark}]", "", digits).replace(",", "."))
    if values == [None, None]:
        raise ValueError("is not a number. Correct it, or leave such rows out with --where.")
    return values[0], values[1]


def likely_number(cell: Any) -> float:
    """Return a cell's likelier value as a number, or NaN if it has none.

    It guesses the decimal mark, so it serves to compare cells, and not to read them.
    """
    try:
        one, other = readings(cell)
    except ValueError:
        return np.nan
    return one if one is not None else other if other is not None else np.nan


def holds_numbers(column: Column) -> bool:
    return column.mostly(lambda cell: not np.isnan(likely_number(cell)))


def numbers(sheet: Sheet, roles: list[str], decimal: str | None) -> dict[str, np.ndarray]:
    """Parse the numeric columns named by `roles`, such as "size", all with one decimal mark.

    An empty cell is NaN. Several columns for one of them, such as adults and children, are summed.
    """
    read = [(r, column, sheet.read(r, column, readings)) for r in roles for column in sheet.of(r)]
    mark = decimal or _decimal_mark(sheet, read)
    side = _MARKS.index(mark)
    values: dict[str, np.ndarray] = {}
    for role, column, known in read:
        table = np.zeros(len(column.values))
        for code, pair in known.items():
            if pair[side] is None:
                sheet.fail(
                    column.first_row(code),
                    f"{role} {quoted(column.values[code])} does not have the decimal mark "
                    f"{mark!r}. Use one mark throughout the file.",
                )
            table[code] = pair[side]
        part = table[column.codes]
        so_far = values.get(role, part * np.nan)
        values[role] = np.where(np.isnan(so_far), part, so_far + np.nan_to_num(part))
    return values


def _decimal_mark(sheet: Sheet, read: list[tuple[str, Column, dict[int, Readings]]]) -> str:
    """Return the decimal mark that the cells show, or refuse a cell that reads both ways."""
    marks = _possible([pair for _, _, known in read for pair in known.values()])
    unclear = [
        (role, column, code, pair)
        for role, column, known in read
        for code, pair in known.items()
        if pair[0] != pair[1] and pair[0] == pair[0]
    ]
    if len(marks) < 2 or not unclear:
        return "," if marks == "," else "."
    others = []  # the rows that are left out may show the mark
    for cell in (cell for _, column, _ in read for cell in column.values):
        with suppress(ValueError):
            others.append(readings(cell))
    if len(marks := _possible(others)) == 1:
        return marks
    if sheet.separator == "," and not any("," in c.values[code] for _, c, code, _ in unclear):
        return "."  # between commas, a lone point is a decimal point
    role, column, code, (one, other) = unclear[0]
    sheet.fail(
        column.first_row(code),
        f"{role} {quoted(column.values[code])} could be {one:g} or {other:g}. "
        'Name the decimal mark with --decimal "." or --decimal ",".',
    )


def _possible(pairs: list[Readings]) -> str:
    """Return the decimal marks with which all these cells can be read."""
    return "".join(m for side, m in enumerate(_MARKS) if all(p[side] is not None for p in pairs))


def _sign(cell: Any) -> str:
    """Return the currency sign or code in a cell, or ""."""
    if not isinstance(cell, str) or not cell.strip("0123456789.,-"):
        return ""
    text = unicodedata.normalize("NFKC", cell[:100])
    return re.sub(r"[eE][-+]?\d+|[-+−–▲△()=\"\d.,'’\s]", "", text)


def _code(sign: str) -> str:
    return _CODE_OF.get(sign.upper(), sign.upper() if re.fullmatch("[a-zA-Z]{3}", sign) else sign)


def _likely_code(sign: str) -> str:
    sign = unicodedata.normalize("NFKC", sign).rstrip(".")
    return _LIKELY_CODE_OF.get(sign, _code(sign))


def heading_currency(heading: str) -> str:
    """Return the currency's code in a heading such as "Price (EUR)" or "amount_gbp", or ""."""
    found = map(_code, re.findall(r"[€£円₹]|[^\W\d_]+", heading[:100]))
    return next((code for code in found if code in CURRENCIES), "")


def currency_of(sheet: Sheet, paid: str) -> str:
    """Return the currency of the log's prices, and raise an error if it has two.

    `paid` is the kind of price column, such as "fare". The currency is told by the prices' signs,
    by their heading, or by a column of currencies.
    """
    signs: dict[str, int] = {}  # with its first row
    for column in sheet.of(paid):
        spelt = {_sign(column.values[code]): code for code in reversed(column.used())}
        signs |= {_code(sign): column.first_row(code) for sign, code in spelt.items() if sign}
    codes = {_LIKELY_CODE_OF.get(sign, sign): row for sign, row in signs.items()}
    if len(codes) > 1:
        cure = "Convert to one currency, or keep the rows of one with --where."
        sheet.fail(max(codes.values()), f"prices are in {' and '.join(sorted(codes)[:9])}. {cure}")
    names, named = sheet.column("currency").names(_likely_code)
    if len(stated := [name for name in names if not void(name)]) > 1:
        keep = flag("where", f"{sheet.label(sheet.roles['currency'])}={stated[0]}")
        sheet.fail(
            int((named == names.index(stated[1])).argmax()),
            f"prices are in {' and '.join(map(excerpt, stated[:9]))}. Convert to one, or "
            f"keep one: {keep}. If the prices are converted already, pass --column currency=",
        )
    code = _likely_code(stated[0]) if stated else ""
    for sign, row in signs.items():
        if sign != code and {sign, code} <= CURRENCIES:
            problem = f"the price is in {sign}, and the currency is {code}. Correct one of them"
            sheet.fail(row, f"{problem}, or pass --column currency=")
    if code in CURRENCIES:
        return code
    return "".join(codes) or heading_currency(sheet.column(paid).heading) or code[:20]
