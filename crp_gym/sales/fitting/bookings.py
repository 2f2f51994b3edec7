"""The rows of one or more logs on one line, departure by departure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import name_key
from crp_gym.sales.logs.joining import Departure, leaving_times
from crp_gym.sales.logs.log import Log

from .station_order import station_order, trip_ends


@dataclass(frozen=True)
class Bookings:
    """Rows in order of departure, and within one in order of arrival."""

    stations: tuple[str, ...]
    classes: tuple[str, ...]
    currency: str
    days: float  # on sale
    trips: np.ndarray  # [trip, 3]: origin, destination and class
    sizes: np.ndarray  # the distinct sizes of the groups
    departures: int
    departure: np.ndarray  # [row]
    trip: np.ndarray  # [row]
    size: np.ndarray  # [row]
    price: np.ndarray  # [row]
    day: np.ndarray  # [row], since sales opened

    @cached_property
    def starts(self) -> np.ndarray:
        """[departure + 1]: where each one's rows begin."""
        return self.departure.searchsorted(np.arange(self.departures + 1))

    @cached_property
    def size_index(self) -> np.ndarray:
        return self.sizes.searchsorted(self.size)

    @cached_property
    def loads(self) -> np.ndarray:
        """[departure, leg]: the passengers booked."""
        change = np.zeros((self.departures, len(self.stations)), np.int64)
        np.add.at(change, (self.departure, self.trips[self.trip, 0]), self.size)
        np.add.at(change, (self.departure, self.trips[self.trip, 1]), -self.size)
        return change.cumsum(axis=1)[:, :-1]

    @cached_property
    def resolution(self) -> float:
        """1 where the log gives whole days, and 0 where it gives times."""
        gaps = np.diff(self.day)[np.diff(self.departure) == 0]
        return float(len(gaps) > 0 and np.allclose(gaps, gaps.round(), atol=1e-6, rtol=0))

    @cached_property
    def moment(self) -> np.ndarray:
        """[row]: the share of the sale gone by. The rows of one whole day are spread over it."""
        if not self.resolution:
            return self.day / self.days
        new = np.append(True, (np.diff(self.departure) > 0) | (np.diff(self.day) > 0.5))
        first, tie = np.flatnonzero(new), new.cumsum() - 1
        part = (np.arange(len(tie)) - first[tie] + 0.5) / np.bincount(tie)[tie]
        return (self.day + part) / max(self.days, self.day.max() + 1)

    def only(self, departures: np.ndarray) -> "Bookings":
        """Some departures, given in order. Trips and sizes keep their indices."""
        rows = np.isin(self.departure, departures)
        return replace(
            self,
            departures=len(departures),
            departure=departures.searchsorted(self.departure[rows]),
            trip=self.trip[rows],
            size=self.size[rows],
            price=self.price[rows],
            day=self.day[rows],
        )

    def trip_name(self, trip: int) -> str:
        origin, destination, fare_class = self.trips[trip]
        name = f"{self.stations[origin]} to {self.stations[destination]}"
        return f"{name} ({self.classes[fare_class]})" if self.classes[fare_class] else name


def bookings_of(
    logs: list[Log], departures: list[Departure], stations: Sequence[str], days: float | None
) -> Bookings:
    """`stations` and `days` are as the logs show, unless given."""
    for log in logs:
        if log.price is None:
            raise InputError(f"{log.sheet.path}: fares need a column price. Add one.")
    if not any(len(log.size) for log in logs):
        raise InputError(f"{logs[0].sheet.path}: there are no requests to fit. Check the file.")
    if len(signs := sorted({log.currency for log in logs} - {""})) > 1:
        raise InputError(f"The logs' prices are in {' and '.join(signs)}. Convert them to one.")
    line = tuple(stations) or station_order(logs)
    days = days or max(math.ceil(min(max(log.time.max(initial=0) for log in logs), limits.DAYS)), 1)
    classes: dict[str, tuple[int, str]] = {}
    columns = [_columns(log, line, classes, days) for log in logs]
    parts = [np.hstack([columns[log][:, rows] for log, rows in each]) for each in departures]
    if (dates := leaving_times(logs, departures)) is not None:
        parts = [parts[k] for k in np.argsort(dates, kind="stable")]
    departure = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    rows = np.hstack(parts)
    rows = rows[:, np.lexsort((rows[-1], departure))]
    (origin, destination, fare_class, size), (price, day) = rows[:4].astype(np.int64), rows[4:]
    shape = len(line), len(line), len(classes)
    keys, trip = np.unique(
        np.ravel_multi_index((origin, destination, fare_class), shape), return_inverse=True
    )
    return Bookings(
        stations=line,
        classes=tuple(name for _, name in classes.values()),
        currency="".join(signs),
        days=days,
        trips=np.column_stack(np.unravel_index(keys, shape)),
        sizes=np.unique(size),
        departures=len(parts),
        departure=departure,
        trip=trip,
        size=size,
        price=price,
        day=day,
    )


def _columns(
    log: Log, line: tuple[str, ...], classes: dict[str, tuple[int, str]], days: float
) -> np.ndarray:
    origin, destination = trip_ends(log, line)
    names, named = log.names("class")
    index = [classes.setdefault(name_key(name), (len(classes), name))[0] for name in names]
    if len(classes) > limits.CLASSES:
        raise InputError(
            f"{log.sheet.path}: over the limit of {limits.CLASSES} classes. Merge some."
        )
    return np.array(
        [origin, destination, np.array(index)[named], log.size, log.price, log.days(days)]
    )
