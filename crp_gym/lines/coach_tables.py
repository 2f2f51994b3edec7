"""The key `coaches`, in a scenario file or in a file of its own: each is a number or a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NoReturn

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from crp_gym import limits
from crp_gym.coaches import DEFAULT_LAYOUT, Coach, count_seats, listed_rows, name_key, open_coaches
from crp_gym.errors import InputError, suggest
from crp_gym.runtime.files.documents import Document, parse_toml, place, validate
from crp_gym.runtime.files.text import read_text

from .fields import Name, Seats, Stations, as_list, plain_values


def _text(name: Any) -> Any:
    """Read `name = 21` as the name "21"."""
    return str(name) if type(name) is int else name


def _layout(layout: Any) -> Any:
    rows = as_list(layout)
    if not rows or not all(isinstance(row, str) and len(row) <= 1000 for row in rows):
        raise ValueError('write one row as "AB CD", or every row as ["11,12 13,14", ...]')
    return layout


class CoachEntry(Document):
    """One entry of `coaches`, as the file has it. A bare number is a table with only `seats`."""

    name: Annotated[Name, BeforeValidator(_text)] = ""
    seats: Seats | None = None
    classes: Annotated[list[Name], Field(min_length=1), BeforeValidator(as_list)] = []  # noqa: RUF012
    origin: Name | None = Field(None, alias="from")
    destination: Name | None = Field(None, alias="to")
    layout: Annotated[str | list[str], BeforeValidator(_layout)] = DEFAULT_LAYOUT
    first_seat: int | None = Field(None, ge=0, le=10**6)

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, entry: Any) -> Any:
        return entry if isinstance(entry, dict) else {"seats": entry}


CoachEntries = Annotated[list[CoachEntry], Field(min_length=1, max_length=limits.COACHES)]


class _File(Document):
    format: int = 1
    stations: Stations | None = None
    coaches: CoachEntries


@dataclass(frozen=True)
class CoachList:
    """A train's coaches as a user wrote them, before their stations and classes are looked up.

    Attributes:
        entries: a `CoachEntry` for each coach.
        source: the file that they came from, for messages.
        text: that file's text, in which a message finds its line.
        stations: the stops in order, where a file of coaches lists them.
    """

    entries: Sequence[CoachEntry]
    source: object
    text: str = ""
    stations: tuple[str, ...] = ()

    def as_keys(self) -> list[int | dict[str, Any]]:
        """Return the value of `coaches` for a scenario file, with only the keys that were set."""
        tables = (entry.model_dump(by_alias=True, exclude_defaults=True) for entry in self.entries)
        return [table["seats"] if list(table) == ["seats"] else table for table in tables]

    def build(
        self, stations: Sequence[str], classes: Sequence[str]
    ) -> tuple[np.ndarray, tuple[Coach, ...]]:
        """Return a scenario's `seats` and `coach_details`, for a line of these stops and classes.

        Raises:
            InputError: a coach does not suit the line. The message names its place in the file.
        """
        seats = np.zeros((len(self.entries), len(stations) - 1), np.int64)
        coaches, numbers = [], dict[str, int]()
        for number, entry in enumerate(self.entries):
            name = entry.name or str(number + 1)
            if (other := numbers.setdefault(name_key(name), number)) != number:
                self._fail(
                    f"coaches {other + 1} and {number + 1} of the list are both named {name!r}. "
                    "Give each its own name; one without a name has its place in the train.",
                    number,
                )
            own = {self._find("class", each, classes, number, "classes") for each in entry.classes}
            layout = entry.layout if isinstance(entry.layout, str) else tuple(entry.layout)
            coaches.append(Coach(entry.name, tuple(sorted(own)), layout, entry.first_seat))
            seats[number, self._legs(number, stations)] = self._seats(number, coaches[-1])
        takers = open_coaches(coaches, len(classes))
        for fare_class in np.flatnonzero(~takers[:-1].any(axis=1)).tolist():
            self._fail(
                f"no coach takes the class {classes[fare_class]!r}. Add it to a coach's `classes`, "
                "or leave that key out of the coaches that take all the other classes."
            )
        return seats, tuple(coaches)

    def _legs(self, number: int, stations: Sequence[str]) -> slice:
        """Return the legs on which this coach runs."""
        entry, first, last = self.entries[number], 0, len(stations) - 1
        if entry.origin is not None:
            first = self._find("station", entry.origin, stations, number, "from")
        if entry.destination is not None:
            last = self._find("station", entry.destination, stations, number, "to")
        if first >= last:
            self._fail(
                f"the coach starts at {stations[first]!r} and ends at {stations[last]!r}, which is "
                "no later stop. Correct its `from` or its `to`.",
                number,
            )
        return slice(first, last)

    def _seats(self, number: int, coach: Coach) -> int:
        """Return how many seats this coach has, once its layout has been checked."""
        seats = self.entries[number].seats
        if seats is None and isinstance(coach.layout, str):
            self._fail("the coach has no `seats`. Add them, or list its rows in `layout`.", number)
        if seats is None and len(coach.layout) == 1 and "".join(coach.layout[0].split()).isalpha():
            cure = f'For a row that repeats, write layout = "{coach.layout[0]}", and give `seats`.'
            self._fail(f"a list names every seat, parted by commas. {cure}", number, "layout")
        try:
            seats = seats or count_seats(listed_rows(coach.layout))
            if seats > limits.SEATS:
                raise InputError(f"a coach has at most {limits.SEATS:,} seats. Divide it.")
            coach.rows(1 if isinstance(coach.layout, str) else seats)
        except InputError as error:
            self._fail(str(error), number, "layout")
        return seats

    def _find(self, what: str, name: str, known: Sequence[str], *where: int | str) -> int:
        keys = [name_key(each) for each in known]
        if name_key(name) not in keys:
            self._fail(f"unknown {what} {name!r}. {suggest(name, filter(None, known))}", *where)
        return keys.index(name_key(name))

    def _fail(self, problem: str, *where: int | str) -> NoReturn:
        raise InputError(f"{place(self.source, self.text, ('coaches', *where))}: {problem}")


def read_coaches(source: str | Path | Sequence[Any]) -> CoachList:
    """Read a TOML file with `coaches` and optionally `stations`, or take that key's value."""
    if isinstance(source, str | Path):
        name, text = str(source), read_text(Path(source), limits.SCENARIO_BYTES)
        keys = parse_toml(Path(source), text)
    else:
        name, text, keys = "", "", {"coaches": plain_values(source)}
    file = validate(_File, keys, name, text)
    stations = tuple(file.stations or ())
    index_stations(stations, name, text)
    return CoachList(file.coaches, name, text, stations)


def index_stations(stations: Sequence[str], source: object, text: str) -> dict[str, int]:
    """Return each station's number by its `name_key`, and refuse a station that is listed twice."""
    numbers: dict[str, int] = {}
    for number, station in enumerate(stations):
        if numbers.setdefault(name_key(station), number) != number:
            raise InputError(
                f"{place(source, text, ('stations',))}: {station!r} is listed twice. Give each "
                "stop its own name."
            )
    return numbers
