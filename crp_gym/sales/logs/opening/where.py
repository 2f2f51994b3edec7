"""The option `--where`, which keeps some of a log's rows."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

import numpy as np

from crp_gym.errors import InputError, excerpt, suggest
from crp_gym.lines.scenario_file import name_key
from crp_gym.sales.logs.cells import UNSAVED, quoted, text_of
from crp_gym.sales.logs.columns import Column
from crp_gym.sales.logs.parsing.amounts import likely_number
from crp_gym.sales.logs.sheet import Sheet, flag


def condition(sheet: Sheet, text: str) -> tuple[int, bool, str]:
    """Parse a `--where` option: its column's position, whether it says `=`, and its value."""
    cuts = [(text[: m.start()].strip(), m[0], text[m.end() :]) for m in re.finditer("[!=]?=", text)]
    heading, sign, value = next((cut for cut in cuts if sheet.find(cut[0])), cuts[0])
    if heading.endswith(("<", ">")) and not sheet.find(heading):
        raise InputError(f"--where takes HEADING=VALUE or HEADING!=VALUE, not {text!r}.")
    return sheet.position(heading, "--where"), sign != "!=", value.strip()


@dataclass(frozen=True)
class Where:
    """The conditions of `--where`, which a row of the export must meet to be read."""

    conditions: list[str]  # as the user wrote them
    # Of a heading and a cell: whether its row stays, though it fails a condition on that column
    spares: Callable[[str, Any], bool] | None = None

    def applied(self, sheet: Sheet) -> Sheet:
        """Return the sheet with only the rows that meet every condition.

        A value matches as text or else, if no cell of the column does, as a number.
        """
        for text in self.conditions:
            position, equal, value = condition(sheet, text)
            column = sheet.columns[position]
            sheet.require_saved(column)
            sheet.require_converted(column)
            same = np.array([_key(cell) == _key(value) for cell in column.values], bool)
            if not same.any() and not np.isnan(number := likely_number(value)):
                same = np.array([likely_number(cell) == number for cell in column.values], bool)
            if not same.any() and len(sheet):
                _no_such_value(sheet, column, text, equal, value)
            spared = np.array([self._spared(column.heading, cell) for cell in column.values], bool)
            fails = (same != equal) & ~spared
            had, sheet = len(sheet), sheet.drop(fails[column.codes], _reason(text))
            if had and not len(sheet):
                raise InputError(
                    f"{sheet.path}: no row is left after {flag('where', text)}. All the conditions "
                    "must hold at once; != leaves a value out."
                )
        return sheet

    def sure_to_fail(self, header: Sheet, text: str) -> Callable[[list[Any]], bool]:
        """Return a test of whether one row's cells fail the condition `text`.

        It needs no other row, so it serves while a file is still being read.
        """
        position, equal, value = condition(header, text)
        heading, key, number = header.headings[position], _key(value), likely_number(value)

        @lru_cache(maxsize=2**16)
        def fails(cell: Any) -> bool:
            if cell == UNSAVED or self._spared(heading, cell):
                return False
            if equal:
                return _key(cell) != key and likely_number(cell) != number
            return _key(cell) == key

        return lambda cells: fails(cells[position])

    def _spared(self, heading: str, cell: Any) -> bool:
        return self.spares is not None and self.spares(heading, cell)


class Sieve:
    """A filter that drops the rows that `--where` will leave out, while a file is being read.

    That saves memory. The first `hold` rows that fail each condition are kept all the same: they
    may settle the order of dates or the decimal mark, and a message may list their values.
    """

    def __init__(self, where: Where, header: Sheet, hold: int) -> None:
        self._tests = {text: where.sure_to_fail(header, text) for text in where.conditions}
        self._hold = hold
        self._left_out = header.report.left_out
        self.failing: Counter[str] = Counter()  # the rows that are held though they fail

    def holds(self, cells: list[Any]) -> bool:
        """Tell whether to keep a row in memory. One that is dropped is counted as left out."""
        for text, fails in self._tests.items():
            if fails(cells):
                if self.failing[text] >= self._hold:
                    self._left_out[_reason(text)] += 1
                    return False
                self.failing[text] += 1
                break
        return True


def _key(cell: Any) -> str:
    return name_key(text_of(cell))


def _reason(text: str) -> str:
    return f"--where {text}"


def _no_such_value(sheet: Sheet, column: Column, text: str, equal: bool, value: str) -> None:
    """Handle a `--where` value that no row has: raise an error for `=`, and warn for `!=`."""
    known = list(dict.fromkeys(excerpt(text_of(cell)) for cell in column.values[:1000]))
    problem = f"{flag('where', text)}: no row has {value!r} under {quoted(column.heading)}."
    if equal:
        raise InputError(f"{sheet.path}: {problem} {suggest(value, known)}")
    if value:
        near = get_close_matches(value, known, n=1)
        sheet.warn(f"{problem} So it leaves none out.{f' {suggest(value, near)}' * bool(near)}")
