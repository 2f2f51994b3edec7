"""A booking log as checked columns, before it meets a scenario."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError
from ..formats.scenario_file import name_key
from ..formats.text import read_bytes, readings
from .cells import currencies, numbers
from .departures import date_order, days_before, departure_rows
from .headings import TIMES
from .sheet import Sheet, sheet_of_text, sheet_of_workbook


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

    def days(self, horizon: float) -> np.ndarray:
        """Each row's day since sales opened, where they last `horizon` days."""
        column = next(name for name in TIMES if name in self.sheet.columns)
        cure = "Correct it, or raise the scenario's days."
        self.sheet.require(
            self.time <= horizon, column, f"is outside the {horizon:g} days on sale. {cure}"
        )
        return horizon - self.time if self.counts_down else self.time


def _text(cell: Any) -> str:
    text = f"{cell:g}" if isinstance(cell, float) else str(cell)
    return re.sub(r"^'(?=[=+\-@])", "", text)  # the apostrophe that guards a spreadsheet's text


def read_log(path: Path, reading: Reading, known: Sequence[str] = ()) -> Log:
    """`known` names of stations and classes help to tell the file's encoding."""
    sheet = _sheet(path, reading, known)
    time = next(name for name in TIMES if name in sheet.columns)
    paid = next((name for name in ("price", "fare") if name in sheet.columns), None)
    columns = [name for name in (time, "size", paid) if name and name != "date"]
    # The whole file settles the decimal mark and the order of dates, whichever rows are kept.
    values = numbers(sheet, columns, reading.decimal)
    written = reading.date_order or date_order(sheet)
    if picks := reading.departure is not None and "departure" in sheet.columns:
        rows = departure_rows(sheet, reading.departure, written)
        sheet, values = sheet.only(rows), {name: column[rows] for name, column in values.items()}
    for name, column in values.items():
        sheet.require(~np.isnan(column), name, "is missing. Fill it in, or remove the row.")
        sheet.require(column >= 0, name, "is negative. Correct it, or remove the row.")
    size = values["size"]
    whole = (size >= 1) & (size <= limits.GROUP_SIZE) & (size == size.round())
    sheet.require(whole, "size", f"must be a whole number from 1 to {limits.GROUP_SIZE:,}.")
    price, signs = None, {}
    if paid:
        sheet.require(values[paid] <= limits.PRICE, paid, "is over the limit of 1e12. Correct it.")
        price = values[paid] * (size if paid == "fare" else 1)
        if len(signs := currencies(sheet, paid)) > 1:
            sheet.fail(max(signs.values()), f"prices are in {' and '.join(signs)}. Convert to one.")
    leaves = None
    if time == "date":
        values[time], leaves = days_before(sheet, reading.departure, written)
    elif reading.departure is not None and not picks:
        raise InputError(f"{path}: time is given as {time}, not as a date. Leave out --departure.")
    log = Log(sheet, values[time], time != "day", size.astype(np.int64), price, "".join(signs), [])
    departure = log.names("departure")[1] if leaves is None else leaves
    order = np.argsort(departure, kind="stable")
    log.departures = np.split(order, 1 + np.flatnonzero(np.diff(departure[order])))
    if max(map(len, log.departures)) > limits.REQUESTS:
        raise InputError(
            f"{path}: over the limit of {limits.REQUESTS:,} requests for one departure. "
            "Add a column departure that tells the trains apart."
        )
    for doubt in sheet.doubts + _boarding_times(log):
        warnings.warn(f"{path}: {doubt}", stacklevel=1)
    return log


def _boarding_times(log: Log) -> list[str]:
    if not 1 < len(log.departures) < len(log.size):
        return []
    origins, origin = log.names("origin")
    if len(origins) == 1 or any(np.ptp(origin[rows]) for rows in log.departures):
        return []
    return [
        f"each of its {len(log.departures)} departures counts as a train, yet has one origin. If "
        "those are boarding times, give a train's rows the same departure."
    ]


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
