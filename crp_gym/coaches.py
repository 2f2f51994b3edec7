"""What a train's coaches are, beyond their numbers of seats: names, classes and seat maps."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .errors import InputError
from .runtime.frozen import frozen

DEFAULT_LAYOUT = "AB CD"

Row = list[list[str]]  # the seats' names, bench by bench


def name_key(name: str) -> str:
    """Return the form in which names are compared: without case, stray spaces or Unicode forms."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclass(frozen=True)
class Coach:
    """One coach's details. Its seats on each leg are in the scenario's `seats`.

    Attributes:
        name: what pictures, plans and tickets call it. Empty is its place in the train, from 1.
        classes: the only classes that sit here, as indices into the scenario's `classes`. Empty
            takes every class that no coach lists.
        layout: one row of letters, which repeats until the seats are used; or every row, with its
            seats' names parted by commas. A space is the aisle between two *benches*.
        first_seat: where given, the seats are numbered from this one, row by row.
    """

    name: str = ""
    classes: tuple[int, ...] = ()
    layout: str | tuple[str, ...] = DEFAULT_LAYOUT
    first_seat: int | None = None

    def rows(self, seats: int) -> list[Row]:
        """Return the names of this coach's `seats` seats, row by row and bench by bench.

        Raises:
            InputError: the layout is malformed, names a seat twice, or has other than `seats`.
        """
        if isinstance(self.layout, str):
            return _repeated_rows(self.layout, seats, self.first_seat)
        if self.first_seat is not None:
            raise InputError("a list of rows names its own seats. Leave first_seat out.")
        rows = listed_rows(self.layout)
        if (listed := count_seats(rows)) != seats:
            raise InputError(
                f"the rows name {listed} seats, but the coach has {seats}. Correct the rows, or "
                "leave `seats` out."
            )
        return rows


def _repeated_rows(layout: str, seats: int, first_seat: int | None) -> list[Row]:
    benches = layout.split()
    if not "".join(benches).isalpha():
        raise InputError(
            f'{layout!r} is no row of letters, such as "AB CD". For seats with other names, give '
            'a list of rows, such as ["11,12 13,14"].'
        )
    _refuse_twice(list("".join(benches)))
    rows: list[Row] = []
    named = 0
    while named < seats:
        rows.append([])
        for bench in benches:
            names = [
                f"{len(rows)}{letter}" if first_seat is None else str(first_seat + named + at)
                for at, letter in enumerate(bench[: seats - named])
            ]
            rows[-1] += [names] if names else []
            named += len(names)
    return rows


def listed_rows(layout: Sequence[str]) -> list[Row]:
    """Return the seats of rows such as `"61,63 62,64"`. A space beside a comma is no aisle."""
    rows = []
    for text in layout:
        joined = ",".join(part.strip() for part in text.split(","))
        rows.append([bench.split(",") for bench in joined.split()])
        if not rows[-1] or not all(name for bench in rows[-1] for name in bench):
            raise InputError(f"the row {text!r} has a seat with no name. Name it, or take it out.")
    _refuse_twice([name for row in rows for bench in row for name in bench])
    return rows


def count_seats(rows: list[Row]) -> int:
    return sum(len(bench) for row in rows for bench in row)


def _refuse_twice(names: list[str]) -> None:
    known: set[str] = set()
    for name in names:
        if name_key(name) in known:
            raise InputError(f"the seat {name!r} is named twice. Give each seat its own name.")
        known.add(name_key(name))


class SeatMap(NamedTuple):
    """Every seat of a train, coach by coach along each coach's *path*.

    The path snakes through the rows: the first from left to right, the second from right to left,
    and so on. So seats that follow each other on the path are neighbours.
    """

    names: tuple[str, ...]  # [seat]: its name within its coach
    edges: np.ndarray  # [coach + 1]: coach c has the seats from edges[c] up to edges[c + 1]
    coach: np.ndarray  # [seat]
    row: np.ndarray  # [seat], from 0 in each coach
    column: np.ndarray  # [seat]: its place from the left, where an aisle takes one place
    bench: np.ndarray  # [seat]: a number that the seats of one bench share, and no others
    runs: np.ndarray  # [seat, leg]: whether the seat is in the train on that leg


def build_seat_map(coaches: Sequence[Coach], seats: np.ndarray) -> SeatMap:
    """Return the seat map of these coaches, which have `seats` [coach, leg]."""
    names: list[str] = []
    places: list[tuple[int, int, int, int]] = []
    benches = 0
    for number, (coach, most) in enumerate(zip(coaches, seats.max(axis=1).tolist(), strict=True)):
        for row_number, row in enumerate(coach.rows(most) if most else []):
            across = [(name, aisles) for aisles, bench in enumerate(row) for name in bench]
            for at, (name, aisles) in list(enumerate(across))[:: -1 if row_number % 2 else 1]:
                names.append(name)
                places.append((number, row_number, at + aisles, benches + aisles))
            benches += len(row)
    coach_of, row_of, column, bench = np.array(places, np.int64).reshape(-1, 4).T
    edges = np.append(0, seats.max(axis=1).cumsum())
    runs = (np.arange(len(names)) - edges[coach_of])[:, None] < seats[coach_of]
    columns = (frozen(each, np.int64) for each in (edges, coach_of, row_of, column, bench))
    return SeatMap(tuple(names), *columns, frozen(runs, bool))  # type: ignore[call-arg]


def open_coaches(coaches: Sequence[Coach], classes: int) -> np.ndarray:
    """Return [class + 1, coach]: whether the coach takes the class.

    The last row is for a class that the scenario lacks, so a class of -1 finds it.
    """
    listed = np.zeros((classes + 1, len(coaches)), bool)
    for number, coach in enumerate(coaches):
        listed[list(coach.classes), number] = True
    return listed | np.outer(~listed.any(axis=1), ~listed.any(axis=0))


def label_cabins(is_open: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the cabin of each class and of each coach, given `is_open` [class + 1, coach].

    A *cabin* is a set of coaches and classes that shares neither with the rest of the train.
    Cabins are numbered from 0 by their first coach. A class with no coach gets a further number.
    """
    of_coach = np.arange(is_open.shape[1])
    for takers in is_open[is_open.any(axis=1)]:
        of_coach[np.isin(of_coach, of_coach[takers])] = of_coach[takers].min()
    of_coach = np.unique(of_coach, return_inverse=True)[1]
    of_class = np.where(is_open.any(axis=1), of_coach[is_open.argmax(axis=1)], of_coach.max() + 1)
    return of_class, of_coach
