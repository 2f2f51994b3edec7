"""A booking log as checked columns, before it meets a scenario."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError
from .cells import currencies, each_distinct, moment, numbers, order_shown
from .scenario_file import name_key
from .sheet import TIMES, Sheet, sheet_of_text, sheet_of_workbook
from .text import read_bytes, readings


@dataclass(frozen=True)
class Reading:
    """What settles a log's ambiguities. Each is an option of the commands that read one."""

    departure: str | date | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"--date-order is dmy or mdy, not {self.date_order!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f'--decimal is "." or ",", not {self.decimal!r}.')


@dataclass
class Log:
    sheet: Sheet
    time: np.ndarray  # days since sales opened, or before departure
    counts_down: bool
    size: np.ndarray
    price: np.ndarray | None  # for the whole group
    currency: str
    departures: list[np.ndarray]  # the rows of each

    def names(self, column: str) -> tuple[list[str], np.ndarray]:
        """A column's distinct names as first spelt, and each row's index among them."""
        cells = self.sheet.columns.get(column) or [""] * len(self.size)
        spelt: dict[str, tuple[int, str]] = {}
        index = {}
        for cell in dict.fromkeys(cells):
            name = unicodedata.normalize("NFC", " ".join(_text(cell).split()))
            index[cell] = spelt.setdefault(name_key(name), (len(spelt), name))[0]
        return [name for _, name in spelt.values()], np.array([index[c] for c in cells], np.int64)

    def require(self, good: np.ndarray, column: str, problem: str) -> None:
        _require(self.sheet, good, column, problem)

    def days(self, horizon: float) -> np.ndarray:
        """Each row's day since sales opened, where they last `horizon` days."""
        column = next(name for name in TIMES if name in self.sheet.columns)
        cure = "Correct it, or raise the scenario's days."
        self.require(
            self.time <= horizon, column, f"is outside the {horizon:g} days on sale. {cure}"
        )
        return horizon - self.time if self.counts_down else self.time


def _text(cell: Any) -> str:
    text = f"{cell:g}" if isinstance(cell, float) else str(cell)
    return re.sub(r"^'(?=[=+\-@])", "", text)  # the apostrophe that guards a spreadsheet's text


def _require(sheet: Sheet, good: np.ndarray, column: str, problem: str) -> None:
    if not good.all():
        row = int(good.argmin())
        sheet.fail(row, f"{column} {str(sheet.columns[column][row])[:40]!r} {problem}")


def read_log(path: Path, reading: Reading, known: Sequence[str] = ()) -> Log:
    """`known` names of stations and classes help to tell the file's encoding."""
    sheet = _sheet(path, reading, known)
    time = next(name for name in TIMES if name in sheet.columns)
    paid = next((name for name in ("price", "fare") if name in sheet.columns), None)
    columns = [name for name in (time, "size", paid) if name and name != "date"]
    values = numbers(sheet, columns, reading.decimal)
    for name, column in values.items():
        _require(sheet, ~np.isnan(column), name, "is missing. Fill it in, or remove the row.")
        _require(sheet, column >= 0, name, "is negative. Correct it, or remove the row.")
    size = values["size"]
    whole = (size >= 1) & (size <= limits.GROUP_SIZE) & (size == size.round())
    _require(sheet, whole, "size", f"must be a whole number from 1 to {limits.GROUP_SIZE:,}.")
    price, signs = None, {}
    if paid:
        _require(
            sheet, values[paid] <= limits.PRICE, paid, "is over the limit of 1e12. Correct it."
        )
        price = values[paid] * (size if paid == "fare" else 1)
        if len(signs := currencies(sheet, paid)) > 1:
            sheet.fail(max(signs.values()), f"prices are in {' and '.join(signs)}. Convert to one.")
    if time == "date":
        values[time] = _days_before(sheet, reading)
    elif reading.departure is not None:
        raise InputError(f"{path}: time is given as {time}, not as a date. Leave out --departure.")
    log = Log(sheet, values[time], time != "day", size.astype(np.int64), price, "".join(signs), [])
    _, departure = log.names("departure")
    order = np.argsort(departure, kind="stable")
    log.departures = np.split(order, 1 + np.flatnonzero(np.diff(departure[order])))
    if max(map(len, log.departures)) > limits.REQUESTS:
        raise InputError(
            f"{path}: over the limit of {limits.REQUESTS:,} requests for one departure. "
            "Add a column departure that tells the trains apart."
        )
    return log


def _sheet(path: Path, reading: Reading, known: Sequence[str]) -> Sheet:
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return sheet_of_workbook(path, content, reading.sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file. Save it as xlsx or CSV.")
    if reading.sheet is not None:
        raise InputError(f"{path}: a text file has no sheets. Leave out --sheet.")
    sheets, errors = {}, []
    for encoding, text in readings(path, content, reading.encoding).items():
        try:
            sheets[encoding] = sheet_of_text(path, text)
        except InputError as error:
            errors.append(error)
    if not sheets:
        raise errors[0]
    first, *others = sheets.values()
    if all(other.columns == first.columns for other in others):
        return first
    # Two code pages read it differently: the right one makes sense of more cells.
    keys = set(map(name_key, known))
    sense = {encoding: _sense(sheet, keys) for encoding, sheet in sheets.items()}
    if len(set(sense.values())) == 1:
        raise InputError(
            f"{path}: the text could be Windows-1252 or Shift-JIS. "
            "Pass --encoding cp1252 or --encoding cp932."
        )
    return sheets[max(sense, key=sense.__getitem__)]


def _sense(sheet: Sheet, keys: set[str]) -> int:
    cells = {str(cell) for column in sheet.columns.values() for cell in column}
    foreign = [cell for cell in cells if not cell.isascii()]
    return sum(name_key(c) in keys or bool(re.fullmatch(r"[\d.,\s€£¥￥円]+", c)) for c in foreign)


def _days_before(sheet: Sheet, reading: Reading) -> np.ndarray:
    """Days before departure. A departure given without a time leaves at the end of its day."""
    if ("departure" in sheet.columns) == (reading.departure is not None):
        cure = "Leave out --departure" if reading.departure else "Pass --departure 2026-04-30"
        raise InputError(
            f"{sheet.path}: dates need the train's departure, from either the option or a "
            f"column departure. {cure}."
        )
    cells = dict.fromkeys([*sheet.columns["date"], *sheet.columns.get("departure", [])])
    order = reading.date_order or next(filter(None, map(order_shown, cells)), None)

    def leaves(cell: Any) -> float:
        found = moment(cell, order)
        midnight = found.time() == datetime.min.time() and not (
            isinstance(cell, str) and ":" in cell
        )
        return _seconds(found) + 86_400 * midnight

    booked = each_distinct(sheet, "date", lambda cell: _seconds(moment(cell, order)))
    if reading.departure is None:
        known = each_distinct(sheet, "departure", leaves)
        departure = np.array([known[cell] for cell in sheet.columns["departure"]])
    else:
        try:
            departure = np.array(leaves(reading.departure))
        except ValueError as error:
            raise InputError(f"--departure {reading.departure} {error}") from None
    before = (departure - np.array([booked[cell] for cell in sheet.columns["date"]])) / 86_400
    _require(sheet, before >= 0, "date", "is after the departure. Correct one of them.")
    return before


def _seconds(when: datetime) -> float:
    return (when.replace(tzinfo=None) - datetime(2000, 1, 1)).total_seconds()
