"""The hub-and-spoke format of Topaloglu's network revenue management benchmark (2009).

It becomes one coach whose seats differ by leg, with groups of one and a period a day.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.scenario import Scenario, Trip


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            yield number, line.strip()


def looks_like_topaloglu(text: str) -> bool:
    """Return whether the text is in Topaloglu's format: it opens with a bare number."""
    return bool(re.fullmatch(r"[\d.]+", next(_lines(text), (0, ""))[1]))


class _Reader:
    def __init__(self, path: Path, text: str) -> None:
        self.path, self.lines, self.number = path, _lines(text), 0

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.number}: {problem}")

    def numbers(self, what: str, count: int) -> np.ndarray:
        self.number, line = next(self.lines, (self.number, ""))
        if not line:
            self.fail(f"the file ends before {what}. Restore the rest.")
        try:
            values = np.array(re.sub(r"[\[\]]", " ", line).split(), float)
        except ValueError:
            values = np.zeros(0)
        if len(values) != count or not ((values >= 0) & (values <= limits.PRICE)).all():
            self.fail(f"expected {what}: {count} numbers, none negative. Correct the line.")
        return values

    def whole(self, value: float, what: str, least: int, most: int) -> int:
        if value % 1 or not least <= value <= most:
            self.fail(f"{what} is {value:g}. Make it a whole number from {least} to {most:,}.")
        return int(value)

    def count(self, what: str, most: int) -> int:
        return self.whole(self.numbers(what, 1)[0], what, 1, most)

    def ends(self, values: np.ndarray) -> tuple[int, int]:
        start, end = (self.whole(value, "a node", 0, limits.STATIONS - 1) for value in values[:2])
        if start == end:
            self.fail(f"it starts and ends at node {start}. Correct one.")
        return start, end


def parse_topaloglu(path: Path, text: str) -> Scenario:
    reader = _Reader(path, text)
    periods = reader.count("the number of periods", limits.DAYS)
    seats: dict[tuple[int, int], int] = {}
    for _ in range(reader.count("the number of legs", limits.STATIONS)):
        values = reader.numbers("a leg's from, to and capacity", 3)
        if (leg := reader.ends(values)) in seats or 0 not in leg:
            reader.fail("a leg must be listed once, and touch the hub, node 0. Correct it.")
        seats[leg] = reader.whole(values[2], "the capacity", 0, limits.SEATS)

    trips: dict[tuple[float, ...], Trip] = {}
    most = limits.TYPE_CELLS // max(periods, len(seats))
    for _ in range(reader.count("the number of products", most)):
        values = reader.numbers("a product's from, to, class and fare", 4)
        start, end = reader.ends(values)
        if any(leg != (0, 0) and leg not in seats for leg in [(start, 0), (0, end)]):
            reader.fail(f"no legs lead from {start} to {end} through the hub. Add them.")
        trip = Trip(
            start,
            end,
            reader.whole(values[2], "the class", 0, limits.CLASSES - 1),
            float(values[3]),
        )
        if trips.setdefault(tuple(values[:3]), trip) is not trip:
            reader.fail("a duplicate product. Remove it.")

    column = {key: index for index, key in enumerate(trips)}
    arrivals = np.zeros((periods, len(trips)))
    for period in range(periods):
        what = f"period {period} with each product and its probability"
        values = reader.numbers(what, 1 + 4 * len(trips))
        entries = values[1:].reshape(-1, 4)
        columns = [column.get(tuple(entry), -1) for entry in entries[:, :3].tolist()]
        if values[0] != period or sorted(columns) != list(range(len(trips))):
            reader.fail(f"expected {what}. Correct the line.")
        if entries[:, 3].sum() > 1 + 1e-6:
            reader.fail(f"the probabilities add up to {entries[:, 3].sum():g}. Keep them within 1.")
        arrivals[period, columns] = entries[:, 3]
    if extra := next(reader.lines, None):
        reader.number = extra[0]
        reader.fail(f"more than the {periods} periods announced. Correct that number.")
    return Scenario(
        name=path.name.removesuffix(".txt"),
        currency="",
        stations=tuple(map(str, range(max(map(max, seats)) + 1))),
        legs=tuple(seats),
        classes=tuple(map(str, range(max(trip.fare_class for trip in trips.values()) + 1))),
        trips=tuple(trips.values()),
        seats=np.array([list(seats.values())]),
        type_trip=np.arange(len(trips)),
        type_size=np.ones(len(trips), np.int64),
        period_edges=np.arange(periods + 1.0),
        arrivals=arrivals,
        poisson=False,
    )
