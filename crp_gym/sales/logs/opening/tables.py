"""The rows of a data frame or a Parquet file, whose cells have types of their own."""

from datetime import date, time, timedelta
from decimal import Decimal
from itertools import count
from typing import Any

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError

from .header import Rows

_BATCH = 8192  # rows of a Parquet file in memory at once


def parquet_rows(path: str, file: Any) -> Rows:
    """The file's names, then its rows from 0."""
    try:
        import pyarrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError(
            f"{path}: a Parquet file. To read it, `pip install pyarrow`; or save it as CSV."
        ) from None
    try:
        with ParquetFile(file, buffer_size=2**16, pre_buffer=False) as table:
            if table.metadata.num_rows > limits.SCANNED_ROWS:
                raise InputError(f"{path}: over {limits.SCANNED_ROWS:,} rows. Split it.")
            yield -1, table.schema_arrow.names
            numbers = count()
            for batch in table.iter_batches(_BATCH, use_threads=False):
                rows = map(list, zip(*map(_cells, batch.columns), strict=True))
                yield from ((next(numbers), cells) for cells in rows)
    except (pyarrow.ArrowException, OSError, OverflowError) as error:
        raise InputError(
            f"{path}: not a readable Parquet file ({error}). Export it again."
        ) from None


def _cells(column: Any) -> list[Any]:
    """An Arrow array's cells. Each distinct one is converted once."""
    try:
        coded = column.dictionary_encode()
    except NotImplementedError:  # lists and records
        return list(map(_plain, column.to_pylist()))
    cells = [*map(_plain, coded.dictionary.to_pylist()), ""]
    return [cells[-1 if code is None else code] for code in coded.indices.to_pylist()]


def frame_rows(frame: Any) -> Rows:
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
