"""A log's sheet, from a path, an open file or a data frame."""

import io
import os
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO, Any, Protocol

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import name_key
from crp_gym.runtime.files.text import (
    TooLargeError,
    plain_lines,
    read_bytes,
    read_open,
    read_pieces,
    readings,
    unpacked,
)
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.sheet import Sheet

from .delimited import sheet_of_text
from .encoding import guess_encoding
from .frames import frame_rows
from .header import Wanted, gather
from .parquet import is_parquet, sheet_of_parquet
from .where import Where
from .workbook import sheet_of_workbook

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as xlsx or CSV.",
    b"<?xml": "an XML file. Save it as xlsx or CSV.",
    b"<html": "a web page, whatever its name. Save it as xlsx or CSV.",
    b"<!DOCTYPE": "a web page, whatever its name. Save it as xlsx or CSV.",
    b"%PDF": "a PDF file. Export the bookings as CSV or xlsx.",
}
_HELD = 1000  # of the rows that --where leaves out of a file that is read in pieces


class Frame(Protocol):
    """A pandas or Polars data frame."""

    @property
    def columns(self) -> Any: ...


Source = str | os.PathLike[str] | IO[bytes] | IO[str] | Frame


def source_name(source: Any) -> str:
    """Return what messages call a log: its path, "the data frame" or "the open file"."""
    if isinstance(source, str | os.PathLike):
        return str(Path(source))
    if hasattr(type(source), "columns"):
        return "the data frame"
    name = getattr(source, "name", None)
    return name if name and isinstance(name, str) else "the open file"


def open_sheet(source: Any, reading: Reading, where: Where, known: Iterable[str]) -> Sheet:
    """Read a path, an open file or a data frame into a sheet of cells, whatever its format.

    `known` has names of stations and classes, which help to tell the file's encoding.
    """
    path = source_name(source)
    wanted = Wanted(frozenset(map(name_key, reading.words)) - {""}, where)
    names = wanted.names | set(map(name_key, known))
    if hasattr(type(source), "columns"):
        _no_sheets(path, reading)
        return gather(path, frame_rows(source, reading.encoding), wanted)
    on_disk = isinstance(source, str | os.PathLike)
    if not (on_disk or hasattr(source, "read")):
        raise InputError(
            f"A log is a path, an open file, or a pandas or Polars frame; not a "
            f"{type(source).__name__}."
        )
    if on_disk and (os.path.isdir(source) or is_parquet(Path(source))):
        return _parquet(path, Path(source), reading, wanted)
    try:
        most = limits.FILE_BYTES
        content = read_bytes(Path(source), most) if on_disk else read_open(path, source, most)
        content = content if isinstance(content, str) else unpacked(path, content, most)
    except TooLargeError as error:
        if not on_disk:
            raise
        if not where.conditions:
            raise InputError(f"{error} Or keep one train's rows with --where.") from None
        _no_sheets(path, reading)
        return _text(path, read_pieces(Path(source)), reading, wanted._replace(hold=_HELD), names)
    return _sheet_of(path, content, reading, wanted, names)


def _sheet_of(
    path: str, content: bytes | str, reading: Reading, wanted: Wanted, names: frozenset[str]
) -> Sheet:
    """Read a file's whole content as text, xlsx or Parquet, as its first bytes say."""
    if isinstance(content, str):
        _no_sheets(path, reading)
        return sheet_of_text(path, [plain_lines(content)], wanted)
    if content.startswith(b"PK\x03\x04"):
        return sheet_of_workbook(path, content, reading.sheet, wanted)
    if content.startswith(b"PAR1"):
        return _parquet(path, io.BytesIO(content), reading, wanted)
    return _text(path, [content], reading, wanted, names)


def _parquet(path: str, file: Path | IO[bytes], reading: Reading, wanted: Wanted) -> Sheet:
    _no_sheets(path, reading)
    return sheet_of_parquet(path, file, wanted._replace(hold=_HELD), reading.encoding)


def _text(
    path: str, pieces: Iterable[bytes], reading: Reading, wanted: Wanted, names: frozenset[str]
) -> Sheet:
    """Decode the `pieces` of a CSV file, and read them. The first piece tells the encoding."""
    pieces = iter(pieces)
    first = next(pieces, b"")
    for mark, problem in _OTHER_FORMATS.items():
        if first.startswith(mark):
            raise InputError(f"{path}: {problem}")
    if first[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{path}: a tar archive. Unpack it.")
    _no_sheets(path, reading)
    guess = guess_encoding(path, first, reading.encoding, names)
    later = (readings(path, piece, guess.encoding)[guess.encoding] for piece in pieces)
    sheet = sheet_of_text(path, chain([guess.text], later), wanted)
    if guess.note:
        sheet.note(guess.note)
    return replace(sheet, encodings=guess.code_pages)


def _no_sheets(path: str, reading: Reading) -> None:
    """Refuse the option `--sheet`, for a source that is no workbook."""
    if reading.sheet is not None:
        raise InputError(f"{path}: only an xlsx file has sheets. Leave out --sheet.")
