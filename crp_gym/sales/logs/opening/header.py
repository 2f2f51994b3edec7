"""From the rows of a file to a sheet: find the header, and gather the cells below it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, count, islice
from typing import Any, NamedTuple

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.sales.logs.cells import blank, text_of
from crp_gym.sales.logs.columns import Column
from crp_gym.sales.logs.roles.headings import meanings, roles_named
from crp_gym.sales.logs.sheet import Sheet

from .where import Sieve, Where

HEADER_WITHIN = 50  # the header is looked for among so many first rows
KEEP_FEWER = "Keep one train's rows with --where, or split the file."
_CELLS = 50_000_000  # the most that a sheet holds
_BATCH_CELLS = 2000  # so few rows die young, which spares the garbage collector

Row = tuple[int, list[Any]]  # its line, and its cells; a table that has no lines heads with -1
Rows = Iterator[Row]


def find_header(head: list[Row], given: frozenset[str]) -> tuple[int, list[str], int]:
    """Find the header among a file's first rows, and return its index, its headings and its score.

    The score, from `roles_named`, says how much it looks like a header. `given` has the headings
    and values that the user's options mention, normalised.
    """
    texts = [[text_of(cell) for cell in cells] for _, cells in head]
    headers = list(enumerate(texts))
    headers += [(k, _stacked(texts[k - 1], texts[k])) for k in range(1, len(texts))]
    scores = [roles_named(headings, given) for _, headings in headers]
    if max(scores, default=0) < 4:  # little is known: the first full row is the better guess
        widest = max((sum(map(bool, row)) for row in texts), default=0)
        at = next((k for k, row in enumerate(texts) if sum(map(bool, row)) > 0.7 * widest), 0)
        return at, texts[at] if texts else [], scores[at] if texts else 0
    return *headers[scores.index(max(scores))], max(scores)


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    """Join a header of two rows, such as "Departure" over "Date" and "Time", into one.

    Return no headings if the two rows cannot be such a header.
    """
    if len(set(upper) - {""}) < 2 or any(text[:1].isdigit() for text in lower):
        return []
    headings, over = [], ""
    width = max(len(upper), len(lower))
    for top, low in zip(_padded(upper, width), _padded(lower, width), strict=True):
        over = top or (over if low else "")
        both = over if low in ("", over) else f"{over} {low}".strip()
        headings.append(both if meanings(both) or not meanings(low) else low)
    return headings


def _padded(cells: list[Any], width: int) -> list[Any]:
    return cells[:width] + [""] * (width - len(cells))


class Wanted(NamedTuple):
    """What the user's options say about which header to look for, and which rows to keep."""

    names: frozenset[str]  # the keys of the headings and values that they name
    where: Where  # which rows to keep
    hold: int = limits.LOG_ROWS  # how many rows that fail a condition to hold; see `Sieve`


def gather(path: str, rows: Rows, wanted: Wanted, separator: str | None = None) -> Sheet:
    """Find the header among a file's rows, and collect the rows below it into a sheet.

    Empty rows are skipped. The limits on size count only the rows that `--where` keeps.
    """
    head = list(islice(rows, HEADER_WITHIN))
    at, headings, _ = find_header(head, wanted.names)
    while not separator and headings and not headings[-1]:  # a spreadsheet's styled empty cells
        headings = headings[:-1]
    width, no_rows = len(headings), np.zeros(0, np.int32)
    header = Sheet(
        path,
        [Column(heading, [], no_rows) for heading in headings],
        no_rows,
        header_line=head[at][0] if head else 1,
        separator=separator,
        unit="row" if head and head[0][0] < 0 else "line",
        above=tuple(filter(None, (row_text(cells) for _, cells in head[:at]))),
    )
    codes: list[defaultdict[Any, int]] = [defaultdict(count().__next__) for _ in headings]
    batches: list[list[np.ndarray]] = [[no_rows] for _ in headings]
    lines: list[int] = []
    sieve = Sieve(wanted.where, header, wanted.hold)
    body = _body(path, chain(head[at + 1 :], rows), width, separator)
    if wanted.where.conditions:
        body = (row for row in body if sieve.holds(row[1]))
    while batch := list(islice(body, 50 + _BATCH_CELLS // max(width, 1))):
        lines += [line for line, _ in batch]
        _require_few(path, len(lines) - sieve.failing.total(), width)
        for k, cells in enumerate(zip(*(cells for _, cells in batch), strict=True)):
            batches[k].append(np.fromiter(map(codes[k].__getitem__, cells), np.int32, len(cells)))
    columns = [
        Column(heading, list(values), np.concatenate(parts))
        for heading, values, parts in zip(headings, codes, batches, strict=True)
    ]
    return replace(header, columns=columns, lines=np.array(lines, np.int64))


def _require_few(path: str, rows: int, width: int) -> None:
    if rows > limits.LOG_ROWS:
        raise InputError(f"{path}: over the limit of {limits.LOG_ROWS:,} rows. {KEEP_FEWER}")
    if rows * width > _CELLS:
        raise InputError(f"{path}: over the limit of {_CELLS:,} cells. Remove some columns.")


def _body(path: str, rows: Rows, width: int, separator: str | None) -> Rows:
    """Yield the rows that are not empty, each with as many cells as there are headings."""
    for line, cells in rows:
        if not cells or (blank(cells[0]) and all(map(blank, cells))):
            continue
        if len(cells) != width:
            if separator and not all(map(blank, cells[width:])):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} cells under {width} headings. Put "
                    f"quotation marks around a value that contains {separator!r}."
                )
            cells = _padded(cells, width)
        yield line, cells


def row_text(cells: list[Any]) -> str:
    """Join a row's filled cells into one line of text."""
    return " ".join(text_of(cell) for cell in cells if not blank(cell))
