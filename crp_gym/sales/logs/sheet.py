"""A log's cells under their headings, and the errors that point at one."""

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn, TypeVar

import numpy as np

from crp_gym.errors import InputError, excerpt, suggest
from crp_gym.lines.scenario_file import name_key
from crp_gym.runtime.shell import shell_words

from .cells import UNSAVED, Unreadable, quoted, text_of, void
from .columns import Column, joined
from .keys import combined
from .roles.headings import ROLES

T = TypeVar("T")


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def flag(option: str, value: str) -> str:
    """Write a command-line option with its value, quoted as a shell needs it."""
    return f"--{option} {shell_words(value)}"


@dataclass
class Report:
    """What the steps of reading have to say about a log: rows left out, notes and warnings."""

    left_out: Counter[str] = field(default_factory=Counter)  # rows, by reason
    notes: list[str] = field(default_factory=list)  # how something was read
    warnings: list[str] = field(default_factory=list)  # what may be misread, and the option for it
    fees: float = 0  # what the groups that were refunded had paid, less what they got back


@dataclass(frozen=True)
class Sheet:
    """The rows below a log's header, and what the steps of reading have made of them so far.

    A *role* is what a column means, such as "origin". Each step returns a new sheet.
    """

    path: str  # or what stands for it in messages
    columns: list[Column]  # in the file's order
    lines: np.ndarray  # [row]: where it is in the file
    header_line: int = 1  # the line that has the headings
    separator: str | None = None  # of a text file
    unit: str = "line"  # what `lines` counts
    parts: tuple[tuple[int, str], ...] = ()  # of a folder: each file's first line, and its name
    above: tuple[str, ...] = ()  # the text of each row above the header
    hidden: frozenset[int] = frozenset()  # the lines that a spreadsheet hides
    merged: dict[int, list[int]] = field(default_factory=dict)  # by column: lines that go on a cell
    encodings: tuple[str, ...] = ()  # of unmarked text: the guess, then any that are as likely
    dates_from_1904: bool = False  # a workbook that counts its serial dates as old Macs did
    roles: dict[str, list[int]] = field(default_factory=dict)  # the positions of each one's columns
    # By role: the other columns that could play it, and whether each is as likely as the chosen one
    rivals: dict[str, list[tuple[int, bool]]] = field(default_factory=dict)
    derived: dict[str, Column] = field(default_factory=dict)  # by role, cut from another column
    values: dict[str, np.ndarray] = field(default_factory=dict)  # [row] each, as the steps add them
    report: Report = field(default_factory=Report)  # shared by all the steps' sheets

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def headings(self) -> list[str]:
        return [column.heading for column in self.columns]

    def of(self, role: str) -> list[Column]:
        """List the columns that hold a field such as "origin": none, one, or a date and a time."""
        if role in self.derived:
            return [self.derived[role]]
        return [self.columns[position] for position in self.roles.get(role, [])]

    @property
    def ignored(self) -> list[int]:
        """The positions of the export's columns that are not read as any field of a booking."""
        used = {position for positions in self.roles.values() for position in positions}
        return [position for position in range(len(self.columns)) if position not in used]

    @property
    def headings_by_role(self) -> dict[str, list[str]]:
        """The headings of the columns that are read, by their meaning, such as "origin".

        The size has "1" where each row is one traveller.
        """
        roles = [role for role in ROLES if role in self.roles and role not in self.derived]
        return {role: [self.headings[k] for k in self.roles[role]] or ["1"] for role in roles}

    @property
    def ignored_headings(self) -> list[str]:
        """The headings of the export's columns that are not read. An unnamed third one is "#3"."""
        columns = {k: self.columns[k] for k in self.ignored}
        return [c.heading or f"#{k + 1}" for k, c in columns.items() if c.heading or c.sample()]

    def key(self, *roles: str) -> np.ndarray:
        """Return a number for each row, equal where these fields, such as "origin", agree."""
        return combined(*(self.column(role).names()[1] for role in roles))

    def having(self, **values: np.ndarray) -> "Sheet":
        """Return a copy of the sheet with these arrays added to its `values`."""
        return replace(self, values=self.values | values)

    def recast(self, role: str, positions: list[int] | None) -> "Sheet":
        """Return a copy that reads the field `role`, such as "price", from these columns.

        If `positions` is None, the copy has no such field.
        """
        roles = {name: at for name, at in self.roles.items() if name != role}
        return replace(self, roles=roles if positions is None else roles | {role: positions})

    def column(self, role: str) -> Column:
        """Return the cells of a field such as "origin" as one column, empty if the log lacks it."""
        parts = self.of(role)
        return joined(parts) if parts else Column(role, [""], np.zeros(len(self), np.int64))

    def only(self, rows: np.ndarray) -> "Sheet":
        """Return a copy with only some rows, given by a mask or by indices.

        Unlike `drop`, it does not report the others as left out.
        """
        return replace(
            self,
            lines=self.lines[rows],
            columns=[replace(column, codes=column.codes[rows]) for column in self.columns],
            derived={role: replace(c, codes=c.codes[rows]) for role, c in self.derived.items()},
            values={name: values[rows] for name, values in self.values.items()},
        )

    def drop(self, rows: np.ndarray, reason: str) -> "Sheet":
        """Leave out the rows of a mask, and count them in the report under `reason`."""
        if not rows.any():
            return self
        stands_for = self.values.get("rows", np.ones(len(self)))  # once groups are joined
        self.report.left_out[reason] += int(stands_for[rows].sum())
        return self.only(~rows)

    def note(self, text: str) -> None:
        self.report.notes.append(text)

    def warn(self, text: str) -> None:
        self.report.warnings.append(text)

    def continues(self, position: int) -> np.ndarray:
        """Tell, for each row, whether its cell in this column is a lower part of a merged one."""
        return np.isin(self.lines, self.merged.get(position, []))

    def find(self, heading: str) -> list[int]:
        """List the positions of the columns with this heading. `#3` names the third column."""
        for key in (str, name_key, _letters):
            found = [k for k, each in enumerate(self.headings) if key(each) == key(heading)]
            if found and key(heading):
                return found
        number = re.fullmatch(r"#(\d{1,5})", heading)
        return [int(number[1]) - 1] if number and 0 < int(number[1]) <= len(self.columns) else []

    def position(self, heading: str, option: str) -> int:
        """Return the position of the one column with this heading, or refuse the `option`."""
        if not (found := self.find(heading)):
            near = suggest(heading, [excerpt(each) for each in self.headings if each])
            self.refuse(f"{option} names the column {heading!r}, and there is none. {near}")
        if len(found) > 1:
            places = " or ".join(f"#{position + 1}" for position in found)
            self.refuse(f"several columns are headed {heading!r}. In {option}, write {places}.")
        return found[0]

    def label(self, positions: Iterable[int]) -> str:
        """Return what a user would type in an option to name these columns, such as "Date+Time"."""
        return "+".join(
            self.headings[k] if self.find(self.headings[k][:100]) == [k] else f"#{k + 1}"
            for k in positions
        )

    def option(self, role: str, *positions: int) -> str:
        """Return the `--column` option that reads these columns as the field `role`, for advice."""
        return flag("column", f"{role}={self.label(positions)}")

    def without(self, role: str, row: int) -> str:
        """Return the `--where` option that leaves out rows with this row's value of a field."""
        return self.unlike(self.roles[role][-1], row)

    def unlike(self, position: int, row: int) -> str:
        """Return the `--where` option that leaves out the rows with this row's cell in a column."""
        cell = excerpt(text_of(self.columns[position][row]))
        return flag("where", f"{self.label([position])}!={cell}")

    def place(self, row: int) -> str:
        """Name the file and the line of a row, to begin a message."""
        return f"{self.path}, {self.line_name(row)}"

    def line_name(self, *rows: int) -> str:
        """Say where rows are in the export: "line 7", "lines 4, 5" or "row 5 of part-0.parquet"."""
        parts, numbers = self.parts or ((0, ""),), defaultdict(list)
        for line in self.lines[list(rows)].tolist():
            first, name = parts[bisect_right(parts, line, key=lambda part: part[0]) - 1]
            numbers[name and f" of {name}"].append(str(line - first))
        return " and ".join(
            f"{self.unit}{'s' * (len(each) > 1)} {', '.join(each)}{part}"
            for part, each in numbers.items()
        )

    def refuse(self, problem: str) -> NoReturn:
        """Raise an `InputError` that points at the header."""
        place = f", line {self.header_line}" if self.unit == "line" else ""
        raise InputError(f"{self.path}{place}: {problem}")

    def fail(self, row: int, problem: str) -> NoReturn:
        """Raise an `InputError` that points at a row."""
        raise InputError(f"{self.place(row)}: {problem}")

    def require(self, good: np.ndarray, role: str, problem: str) -> None:
        """Raise an error at the first row that is not `good`, quoting its value of field `role`."""
        if not good.all():
            row = int(good.argmin())
            self.fail(row, f"{role} {quoted(self.column(role)[row])} {problem}")

    def require_filled(self, filled: np.ndarray, role: str) -> None:
        """Raise an error at the first row that is not `filled`, saying that it lacks `role`."""
        if not filled.all():
            row = int(filled.argmin())
            positions = self.roles[role]
            empty = next((k for k in positions if void(self.columns[k][row])), positions[-1])
            cure = self.unlike(empty, row)
            self.fail(row, f"the {role} is missing. Fill it in, or leave such rows out: {cure}.")

    def require_saved(self, column: Column) -> None:
        """Refuse a column in which a spreadsheet's formula has no saved value."""
        if UNSAVED in column.values:
            for row in np.flatnonzero(column.codes == column.values.index(UNSAVED))[:1]:
                self.fail(
                    row,
                    f"{quoted(column.heading)} has a formula with no saved value. Open the file in "
                    "a spreadsheet and save it, which calculates them.",
                )

    def require_converted(self, column: Column) -> None:
        """Raise an error at the first cell of a column whose value could not be converted."""
        if Unreadable in set(map(type, column.values)):
            for row in np.flatnonzero(column.each(lambda cell: type(cell) is Unreadable))[:1]:
                cell = column[row]
                self.fail(row, f"'{excerpt(cell)}' under {quoted(column.heading)} {cell.problem}")

    def read(self, role: str, column: Column, read: Callable[[Any], T]) -> dict[int, T]:
        """Parse each distinct cell of a column with `read`, and return the results by its index.

        A `ValueError` of `read` becomes an `InputError` that names the cell's first row.
        """
        results = {}
        for code in column.used():
            try:
                results[code] = read(column.values[code])
            except ValueError as error:
                self.fail(column.first_row(code), f"{role} {quoted(column.values[code])} {error}")
        return results


def _letters(heading: str) -> str:
    """Return a key for a heading that ignores case, spaces and underscores."""
    return re.sub(r"[\s_]", "", name_key(heading))
