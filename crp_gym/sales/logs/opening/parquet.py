"""The rows of a Parquet file, or of a folder of Parquet parts, with the values as written."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import accumulate, count
from pathlib import Path
from typing import IO, Any, NamedTuple
from urllib.parse import unquote

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.sales.logs.cells import Unreadable
from crp_gym.sales.logs.sheet import Sheet

from .frames import plain_cell, widened
from .header import Rows, Wanted, gather

_BATCH = 8192  # rows of a Parquet file in memory at once
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"  # the folder of the rows that lack the value
_VERSIONED = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}  # these keep outdated parts too
_PERIODS = {"h": "hours", "min": "minutes", "s": "seconds", "ms": "milliseconds"}
_PERIODS |= {"H": "hours", "T": "minutes", "S": "seconds", "L": "milliseconds"}  # older pandas


class _TableFile(NamedTuple):
    """One Parquet file of a table."""

    label: str  # what messages call it
    source: Path | IO[bytes]  # where it is read from
    partition: dict[str, str]  # the cells that its folders' names give to all its rows, by heading


def sheet_of_parquet(
    path: str, source: Path | IO[bytes], wanted: Wanted, encoding: str | None
) -> Sheet:
    """Read a Parquet file, or a folder of them, as one table.

    `encoding` is that of its columns of bytes, and of any text that is not UTF-8.
    """
    in_parts = isinstance(source, Path) and source.is_dir()
    files = _files_in(Path(path)) if in_parts else [_TableFile(path, source, {})]
    headings: dict[tuple[str, int], None] = {}
    sizes = []
    for file in files:
        with _opened(file) as table:
            headings |= dict.fromkeys(_numbered(_headings(file, table)))
            sizes.append(table.metadata.num_rows)
    if sum(sizes) > limits.SCANNED_ROWS:
        raise InputError(f"{path}: over {limits.SCANNED_ROWS:,} rows. Split it.")
    sheet = gather(path, _rows(files, list(headings), encoding or "utf-8"), wanted)
    if not in_parts:
        return sheet
    names = [str(Path(file.label).relative_to(path)) for file in files]
    return replace(sheet, parts=tuple(zip(accumulate([0, *sizes[:-1]]), names, strict=True)))


def _files_in(folder: Path) -> list[_TableFile]:
    """List the parts of the table in a folder, or refuse a folder that holds something else."""
    for marker, kind in _VERSIONED.items():
        if (folder / marker).exists():
            raise InputError(
                f"{folder}: a {kind} table, whose folder also holds outdated rows. Export its "
                "current version as Parquet or CSV."
            )
    files = []
    for file in _walk(folder, {}):
        if not is_parquet(file):
            raise InputError(
                f"{file}: not a Parquet file. A folder is read as the Parquet parts of one table, "
                "so move this file out of it, or name one file."
            )
        files.append(_TableFile(str(file), file, _partition(file.relative_to(folder).parts[:-1])))
    if not files:
        raise InputError(f"{folder}: a folder with no Parquet file. Name the export's file.")
    return files


def _walk(folder: Path, seen: dict[Path, Path]) -> Iterator[Path]:
    """Yield the files in and below a folder, by name. `seen` gains each folder, by its real path.

    Names that begin with `_` or `.` are the writer's own records, and are passed over. `Path.rglob`
    would also pass over a linked or an unreadable folder, and so lose its rows.
    """
    if (first := seen.setdefault(folder.resolve(), folder)) != folder:
        raise InputError(f"{folder} is {first} again, so its rows would repeat. Remove the link.")
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        raise InputError(f"{folder}: cannot read: {error.strerror}.") from None
    for path in (folder / name for name in names if not name.startswith(("_", "."))):
        yield from _walk(path, seen) if os.path.isdir(path) else [path]


def _partition(folders: tuple[str, ...]) -> dict[str, str]:
    """Return the columns that a Parquet file's folders stand for: `train=N7` gives its train.

    Folders without `=` make a column called "folder".
    """
    pairs = [map(unquote, name.split("=", 1)) for name in folders if "=" in name]
    cells = {heading: "" if cell == _NULL_PARTITION else cell for heading, cell in pairs}
    others = "/".join(name for name in folders if "=" not in name)
    return {"folder": others} | cells if others else cells


def is_parquet(path: Path) -> bool:
    """Tell whether a path is a file that begins as Parquet does."""
    try:
        if not path.is_file():  # a pipe would lose what is read here
            return False
        with path.open("rb") as file:
            return file.read(4) == b"PAR1"
    except (OSError, ValueError):  # reading the file as a log says what is wrong with it
        return False


@contextmanager
def _opened(file: _TableFile) -> Iterator[Any]:
    """Open a file with pyarrow, and turn any damage that shows meanwhile into an `InputError`."""
    try:
        import pyarrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError(
            f"{file.label}: a Parquet file. To read it, `pip install pyarrow`, which the extra "
            "crp-gym[parquet] brings too; or save it as CSV."
        ) from None
    try:
        # Spark's INT96 timestamps wrap round after the year 2262, if read as nanoseconds.
        with ParquetFile(
            file.source, buffer_size=2**16, pre_buffer=False, coerce_int96_timestamp_unit="us"
        ) as table:
            yield table
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{file.label}: not a readable Parquet file ({error}). Export it again."
        ) from None


def _headings(file: _TableFile, table: Any) -> list[str]:
    """List a file's own headings, then those that only its folders give."""
    own = table.schema_arrow.names
    return [*own, *(heading for heading in file.partition if heading not in own)]


def _numbered(headings: list[str]) -> list[tuple[str, int]]:
    """Pair each heading with the times that it came before, so that repeated ones stay apart."""
    return [(heading, headings[:k].count(heading)) for k, heading in enumerate(headings)]


def _rows(files: list[_TableFile], headings: list[tuple[str, int]], encoding: str) -> Rows:
    """Yield the headings, then all the files' rows. A column that a file lacks is empty there."""
    yield -1, [heading for heading, _ in headings]
    numbers = count()
    for file in files:
        with _opened(file) as table:
            fields, keys = list(table.schema_arrow), _numbered(table.schema_arrow.names)
            for batch in table.iter_batches(_BATCH, use_threads=False):
                own = dict(zip(keys, zip(batch.columns, fields, strict=True), strict=True))
                columns = [
                    _cells(*own[key], encoding)
                    if key in own
                    else [file.partition.get(key[0], "")] * len(batch)
                    for key in headings
                ]
                yield from ((next(numbers), list(row)) for row in zip(*columns, strict=True))


def _cells(column: Any, field: Any, encoding: str) -> list[Any]:
    """Convert an Arrow array to a spreadsheet's cells. Each distinct value is converted once."""
    import pyarrow

    period = _period_of(field)
    if period and isinstance(column, pyarrow.ExtensionArray):
        column = column.storage
    try:
        coded = column.dictionary_encode()
    except NotImplementedError:  # lists, records and extensions
        return _converted(column, encoding)
    cells = _converted(coded.dictionary, encoding)
    if period:
        cells = [_start_of_period(number, period) for number in cells]
    cells.append("")
    return [cells[-1 if code is None else code] for code in coded.indices.to_pylist()]


def _converted(values: Any, encoding: str) -> list[Any]:
    """Convert Arrow values to plain cells, with a marker for any that Python cannot hold.

    Such a value is an error only if its column is used.
    """
    import pyarrow
    from pyarrow import types

    kind = values.type
    if types.is_string(kind) or types.is_large_string(kind):
        return [_text(value, encoding) for value in values.cast(pyarrow.large_binary()).to_pylist()]
    if types.is_float32(kind):
        return [plain_cell(widened(value)) for value in values.to_pylist()]
    if getattr(kind, "unit", None) == "ns":  # Python's times end at microseconds
        if types.is_timestamp(kind):
            values = values.cast(pyarrow.timestamp("us", kind.tz), safe=False)
        else:
            coarser = pyarrow.duration if types.is_duration(kind) else pyarrow.time64
            values = values.cast(coarser("us"), safe=False)
    try:
        found = values.to_pylist()
    except (ValueError, OverflowError, LookupError):
        found = list(map(_value_or_mark, values))
    return [plain_cell(value, encoding) for value in found]


def _text(value: bytes | None, encoding: str) -> str:
    """Decode a cell of a column of text. That is UTF-8, unless the writer has not checked it."""
    with suppress(UnicodeError):
        return (value or b"").decode()
    return plain_cell(value, encoding)


def _value_or_mark(value: Any) -> Any:
    try:
        return value.as_py()
    except (ValueError, OverflowError, LookupError) as error:
        problem = f"cannot be read as {value.type} ({error}). Correct it, or export it as text."
        return Unreadable(f"<{getattr(value, 'value', value.type)}>", problem)


def _period_of(field: Any) -> str:
    """Return the unit of a column of pandas periods, such as "D"; or "" for any other column."""
    if getattr(field.type, "extension_name", "") == "pandas.period":
        return str(field.type.freq)
    notes = field.metadata or {}  # where pandas is not loaded, Arrow leaves the type as notes
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(notes[b"ARROW:extension:metadata"])["freq"])
    return ""


def _start_of_period(number: int, unit: str) -> Any:
    """Convert a period, which pandas stores as a count of its unit since 1970."""
    try:
        if unit == "D":
            return date(1970, 1, 1) + timedelta(days=number)
        if unit == "M":
            return f"{1970 + number // 12}-{number % 12 + 1:02}"
        return datetime(1970, 1, 1) + timedelta(**{_PERIODS[unit]: number})
    except (KeyError, OverflowError):
        return Unreadable(f"<{number}>", f"is a period of the unit {unit}. Export it as a date.")
