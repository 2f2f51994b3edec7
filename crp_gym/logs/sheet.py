"""A log's cells, from CSV, TSV or xlsx, under the columns that its header names."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from .. import limits
from ..errors import InputError, suggest
from .headings import column_positions, count_named, doubts

_HEADER_WITHIN = 50
_UNPACKED_BYTES = 300_000_000

Rows = Iterator[tuple[int, list[Any]]]


@dataclass
class Sheet:
    """Cells are text, or a spreadsheet's own numbers and dates; an empty one is ""."""

    path: Path
    lines: list[int]  # of each row in the file
    columns: dict[str, list[Any]]
    separator: str | None  # None for xlsx
    doubts: list[str]  # about the columns that are ignored

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def fail(self, row: int, problem: str) -> NoReturn:
        raise InputError(f"{self.place(row)}: {problem}")

    def require(self, good: np.ndarray, column: str, problem: str) -> None:
        if not good.all():
            row = int(good.argmin())
            self.fail(row, f"{column} {str(self.columns[column][row])[:40]!r} {problem}")

    def only(self, rows: list[int]) -> "Sheet":
        columns = {name: [cells[row] for row in rows] for name, cells in self.columns.items()}
        return replace(self, lines=[self.lines[row] for row in rows], columns=columns)


def sheet_of_text(path: Path, text: str) -> Sheet:
    def named_with(separator: str) -> int:
        head = text[:200_000].split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN]
        return max(count_named(line.split(separator)) for line in head)

    separator = max(",;\t|", key=named_with)
    return _collect(path, _text_rows(path, text, separator), separator)


def _text_rows(path: Path, text: str, separator: str) -> Rows:
    if re.search(rf"{re.escape(separator)}{{20000}}", text):
        raise InputError(f"{path}: a line has over 20,000 empty cells. Remove them.")
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            if reader.line_num > first and any(c.count(separator) > 2 for c in cells if "\n" in c):
                raise csv.Error("a quotation mark opens here and swallows the rows below")
            yield first, cells
            first = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {first}: {error}. Check the quotation marks.") from None


def sheet_of_workbook(path: Path, content: bytes, name: str | None) -> Sheet:
    import openpyxl

    try:
        if (
            sum(i.file_size for i in zipfile.ZipFile(io.BytesIO(content)).infolist())
            > _UNPACKED_BYTES
        ):
            raise InputError(f"{path}: unpacks to over {_UNPACKED_BYTES // 10**6} MB. Split it.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            tabs = {tab.title: tab for tab in book.worksheets}
            if name is not None and name not in tabs:
                raise InputError(f"{path}: no sheet {name!r}. {suggest(name, tabs)}")
            logs = [name] if name else [title for title, tab in tabs.items() if _has_header(tab)]
            if len(logs) > 1:
                raise InputError(
                    f"{path}: sheets {', '.join(logs)} all hold requests. Pick one with --sheet."
                )
            return _collect(path, _tab_rows(tabs[logs[0]] if logs else book.worksheets[0]), None)
    except InputError:
        raise
    except Exception as error:  # openpyxl reports damage in many ways
        raise InputError(f"{path}: not a readable xlsx file ({error}). Save it as CSV.") from None


def _tab_rows(tab: Any) -> Rows:
    tab.reset_dimensions()  # some writers store wrong ones, which would cut rows off
    for line, cells in enumerate(tab.iter_rows(values_only=True), 1):
        yield line, ["" if cell is None else cell for cell in cells]


def _has_header(tab: Any) -> bool:
    return any(count_named(cells) >= 3 for _, cells in islice(_tab_rows(tab), _HEADER_WITHIN))


def _collect(path: Path, rows: Rows, separator: str | None) -> Sheet:
    head = list(islice(rows, _HEADER_WITHIN))
    at = max(range(len(head)), key=lambda i: count_named(head[i][1]), default=0)
    header_line, header = head[at] if head else (1, [])
    positions = column_positions(f"{path}, line {header_line}", header)
    sheet = Sheet(path, [], {column: [] for column in positions}, separator, doubts(header))
    targets = [(sheet.columns[column].append, position) for column, position in positions.items()]
    known: dict[Any, Any] = {}  # equal cells share one object
    width, stations = len(header), (positions["origin"], positions["destination"])
    for line, cells in chain(head[at + 1 :], rows):
        if len(cells) != width:
            if separator and _filled(cells[width:]):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} cells under {width} headings. Put "
                    f"quotation marks around a value that contains {separator!r}."
                )
            cells += [""] * (width - len(cells))
        if cells == header or not (str(cells[stations[0]]).strip() or _filled(cells)):
            continue
        if len(sheet.lines) == limits.LOG_ROWS:
            raise InputError(f"{path}: over the limit of {limits.LOG_ROWS:,} rows. Split it.")
        sheet.lines.append(line)
        for append, position in targets:
            cell = cells[position] if separator else _plain(cells[position])
            append(known.setdefault(cell, cell))
    return sheet


def _plain(cell: Any) -> Any:
    return str(cell) if isinstance(cell, bool) else cell  # True would pass for 1


def _filled(cells: Iterable[Any]) -> bool:
    return any(str(cell).strip(" \t\xa0\x1a") for cell in cells)
