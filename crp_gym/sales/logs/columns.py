"""One column of a log, and the ways to read all its cells at once."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from crp_gym.lines.scenario_file import name_key

from .cells import UNSAVED, blank, says_total, text_of, void
from .keys import combined, first_rows, ranked

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1b\x7f-\x9f]")  # those that do not count as spaces


@dataclass(frozen=True)
class Column:
    """One column of a log, stored as its distinct cells and a code for each row.

    So each distinct cell is read only once. A cell is text, or a spreadsheet's own number or date;
    an empty one is "".
    """

    heading: str  # as the file writes it
    values: list[Any]  # of the whole file, whichever rows are kept
    codes: np.ndarray  # [row], into the values
    memo: dict[str, Any] = field(default_factory=dict)  # what has been made of the values

    def __getitem__(self, row: int) -> Any:
        return self.values[self.codes[row]]

    def used(self) -> list[int]:
        """List the indices in `values` of the cells that occur, in order of first appearance."""
        return self.codes[first_rows(self.codes) == np.arange(len(self.codes))].tolist()

    def distinct(self) -> list[Any]:
        """List the distinct cells that the rows have, in order of first appearance."""
        return [self.values[code] for code in self.used()]

    def sample(self) -> list[Any]:
        """Return up to 60 filled cells from all over the column: enough to tell what it holds."""
        rows = np.unique(np.linspace(0, len(self.codes) - 1, min(len(self.codes), 60), dtype=int))
        cells = [self[row] for row in rows]
        return list(filter(_is_informative, cells)) or list(
            islice(filter(_is_informative, self.distinct()), 60)
        )

    def mostly(self, test: Callable[[Any], Any]) -> bool:
        """Tell whether at least half of a sample of the filled cells pass a test."""
        cells = self.sample()
        return 2 * sum(bool(test(cell)) for cell in cells) >= len(cells) > 0

    def first_row(self, code: int) -> int:
        return int((self.codes == code).argmax())

    def each(self, read: Callable[[Any], Any], dtype: type = bool) -> np.ndarray:
        """Apply `read` to each distinct cell, and return an array with the result for each row."""
        codes, code_of = ranked(self.codes)
        return np.array([read(self.values[code]) for code in codes.tolist()], dtype)[code_of]

    def names(self, key: Callable[[str], str] = name_key) -> tuple[list[str], np.ndarray]:
        """Return the distinct names as first spelt, and each row's index among them.

        Two spellings are one name if `key` gives the same for both.
        """
        spelt: dict[str, tuple[int, str]] = {}
        index = np.zeros(len(self.values), np.int64)
        for code in self.used():
            name = "" if blank(self.values[code]) else text_of(self.values[code])
            if not name.isprintable():  # a stray NUL makes no new name
                name = text_of(_CONTROL.sub("", name))
            index[code] = spelt.setdefault(key(name), (len(spelt), name))[0]
        return [name for _, name in spelt.values()], index[self.codes]


def joined(columns: Sequence[Column], between: str = " ") -> Column:
    """Join several columns into one, whose cells are their texts side by side."""
    if len(columns) == 1:
        return columns[0]
    keys = combined(*(column.codes for column in columns))
    rows = np.unique(keys, return_index=True)[1].tolist()
    texts = [between.join(filter(None, (text_of(c[row]) for c in columns))) for row in rows]
    return Column("+".join(column.heading for column in columns), list(texts), keys)


def _is_informative(cell: Any) -> bool:
    """Tell whether a cell shows what its column holds: it is filled, and no total's label."""
    return not (void(cell) or cell == UNSAVED or says_total(cell))
