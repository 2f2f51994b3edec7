"""A log's sheet, from a path, an open file or a data frame."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np

from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import name_key
from crp_gym.runtime.files.text import plain_lines, read_bytes, read_open, readings, unpacked
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.sheet import Sheet

from .delimited import sheet_of_text
from .header import Rows, gather
from .workbook import sheet_of_workbook

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as xlsx or CSV.",
    b"PAR1": "a Parquet file. Save it as CSV, or pass a data frame from Python.",
    b"<?xml": "an XML file. Save it as xlsx or CSV.",
    b"<html": "a web page, whatever its name. Save it as xlsx or CSV.",
    b"<!DOCTYPE": "a web page, whatever its name. Save it as xlsx or CSV.",
    b"%PDF": "a PDF file. Export the bookings as CSV or xlsx.",
}
_MONEY = re.compile(r"[-\d.,\s€£¥￥円]+")
_WESTERN = re.compile(r"(?=.*[A-Za-z]{2})[ -~\xa0À-ÿ€£°]+")
_JAPANESE = re.compile(r"[ -@\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]{2,}")


class Frame(Protocol):
    """A pandas or Polars data frame."""

    @property
    def columns(self) -> Any: ...


Source = str | os.PathLike[str] | IO[bytes] | IO[str] | Frame


def source_name(source: Any) -> str:
    """What messages call a log."""
    if isinstance(source, str | os.PathLike):
        return str(Path(source))
    if hasattr(type(source), "columns"):
        return "the data frame"
    name = getattr(source, "name", None)
    return name if name and isinstance(name, str) else "the open file"


def open_sheet(source: Any, reading: Reading, known: Iterable[str]) -> Sheet:
    """`known` names of stations and classes help to tell the file's encoding."""
    path, given = source_name(source), frozenset(map(name_key, reading.words)) - {""}
    content: bytes | str
    if isinstance(source, str | os.PathLike):
        content = read_bytes(Path(source))
    elif hasattr(type(source), "columns"):
        _no_sheets(path, reading)
        return replace(gather(path, _frame_rows(source), given), unit="row")
    elif hasattr(source, "read"):
        content = read_open(path, source)
    else:
        raise InputError(
            f"A log is a path, an open file, or a pandas or Polars frame; not a "
            f"{type(source).__name__}."
        )
    if isinstance(content, str):
        _no_sheets(path, reading)
        return sheet_of_text(path, plain_lines(content), given)
    content = unpacked(path, content)
    if content.startswith(b"PK\x03\x04"):
        return sheet_of_workbook(path, content, reading.sheet, given)
    for mark, problem in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise InputError(f"{path}: {problem}")
    if content[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{path}: a tar archive. Unpack it.")
    _no_sheets(path, reading)
    return _decoded(path, readings(path, content, reading.encoding), given, known)


def _no_sheets(path: str, reading: Reading) -> None:
    if reading.sheet is not None:
        raise InputError(f"{path}: only an xlsx file has sheets. Leave out --sheet.")


def _decoded(
    path: str, texts: dict[str, str], given: frozenset[str], known: Iterable[str]
) -> Sheet:
    """Where two code pages read the file, the right one makes sense of more cells."""
    sheets, errors = [], []
    for text in texts.values():
        try:
            sheets.append(sheet_of_text(path, text, given))
        except InputError as error:
            errors.append(error)
    if not sheets:
        raise errors[0]
    if len(sheets) == 1:
        return sheets[0]
    keys = given | set(map(name_key, known))
    sense = [_sense(sheet, keys) for sheet in sheets]
    return replace(sheets[sense.index(max(sense))], unsure_encoding=len(set(sense)) == 1)


def _sense(sheet: Sheet, keys: frozenset[str]) -> tuple[int, int]:
    cells = {cell for column in sheet.columns for cell in (column.heading, *column.values)}
    foreign = [cell[:200] for cell in cells if not cell.isascii()]
    return (
        sum(name_key(cell) in keys or bool(_MONEY.fullmatch(cell)) for cell in foreign),
        sum(bool(_WESTERN.fullmatch(cell) or _JAPANESE.fullmatch(cell)) for cell in foreign),
    )


def _frame_rows(frame: Any) -> Rows:
    """The frame's names, then its rows from 0. Neither library is imported."""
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
    headings = [" ".join(str(n) for n in name if not _unnamed(n)) for name in names]
    yield -1, headings
    for row, cells in enumerate(rows):
        yield row, list(map(_plain, cells))


def _unnamed(name: Any) -> bool:
    return str(name).startswith(("Unnamed: ", "__UNNAMED__"))


def _plain(cell: Any) -> Any:
    """A frame's cell as one of the types that a spreadsheet has."""
    if type(cell) in (str, int):
        return cell
    if isinstance(cell, np.generic | Decimal):
        cell = float(cell) if isinstance(cell, Decimal) else cell.item()
    if cell is None or (isinstance(cell, float) and cell != cell):
        return ""
    if hasattr(cell, "to_pydatetime"):
        return cell.to_pydatetime(warn=False)
    usual = isinstance(cell, int | float | date | time | timedelta) and not isinstance(cell, bool)
    return cell if usual else str(cell)
