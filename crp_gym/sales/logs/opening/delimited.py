"""The rows of a CSV file, whatever separates its cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.sales.logs.sheet import Sheet

from .header import HEADER_WITHIN, KEEP_FEWER, Row, Rows, Wanted, find_header, gather

_SEPARATORS = ",;\t|"
_LINES = 4 * limits.LOG_ROWS  # with empty ones, and those of long notes
_LINE = 200_000  # the most characters in a line
_END = "\ud800"  # no decoded text has it, so a cell that does has swallowed the end of the file
_FIGURE = re.compile(r"\W*\d.*")


def sheet_of_text(path: str, pieces: Iterable[str], wanted: Wanted) -> Sheet:
    """Read CSV text into a sheet. It comes in `pieces` of whole lines.

    The first piece shows which character separates the cells.
    """
    pieces = iter(pieces)
    first = next(pieces, "")
    separator = max(
        _SEPARATORS, key=lambda each: _separator_score(first[:200_000], each, wanted.names)
    )
    most = limits.SCANNED_ROWS if wanted.where.conditions else _LINES
    lines = _lines(path, chain([first], pieces), separator, most)
    return gather(path, _rows(path, lines, separator), wanted, separator)


def _lines(path: str, pieces: Iterable[str], separator: str, most: int) -> Iterator[str]:
    """Yield the lines of CSV text, and raise an error if one is too long or there are too many."""
    before = 0
    for text in pieces:
        if long := re.search(rf"(?m)^.{{{_LINE}}}", text):
            line = before + text.count("\n", 0, long.start()) + 1
            raise InputError(f"{path}, line {line}: over {_LINE:,} characters. A row is one line.")
        if (before := before + text.count("\n")) > most:
            raise InputError(f"{path}: over the limit of {limits.LOG_ROWS:,} rows. {KEEP_FEWER}")
        if separator * 20_000 in text:
            raise InputError(f"{path}: a line has over 20,000 empty cells. Remove them.")
        yield from map(re.Match.group, re.finditer(r".*\n|.+", text))


def _separator_score(text: str, separator: str, given: frozenset[str]) -> tuple[int, int]:
    """Score a separator by how well a header shows with it, then by how even the rows are."""
    head: list[Row] = []
    with suppress(csv.Error):
        lines = text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN]
        head += [(0, next(csv.reader([line], delimiter=separator), [])) for line in lines]
        head += enumerate(islice(csv.reader(text.splitlines(True), delimiter=separator), 10))
    head = [row for row in head if len(row[1]) > 1]
    widths = Counter(len(cells) for _, cells in head)
    return find_header(head, given)[2], max((w * n for w, n in widths.items()), default=0)


def _rows(path: str, lines: Iterable[str], separator: str) -> Rows:
    """Yield each row's line and cells. A quotation mark that is never closed is refused."""
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if reader.line_num > first and (_END in cells[-1] or _swallows_rows(cells, separator)):
                raise csv.Error("a quotation mark opens here and swallows the rows below")
            yield first, cells
            first = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {first}: {error}. Check the quotation marks.") from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Tell whether a row of several lines is really several rows, and not one with a long note.

    It is if a later line has its figures in the same cells as the first line.
    """
    first, *others = (
        [bool(_FIGURE.fullmatch(part)) for part in line.split(separator)]
        for line in separator.join(cells).split("\n")
    )
    width = len(cells)
    return any(
        min(len(first), len(other)) >= width
        and sum(a and b for a, b in zip(first[:width], other, strict=False)) >= 2
        and sum(a != b for a, b in zip(first[:width], other, strict=False)) <= 1
        for other in others
    )
