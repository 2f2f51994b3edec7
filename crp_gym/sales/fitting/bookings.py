"""The rows of one or more logs on one line, departure by departure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import name_key
from crp_gym.sales.logs.joining import DepartureParts
from crp_gym.sales.logs.log import Log
from crp_gym.sales.logs.parsing.dates import EPOCH

from .station_order import station_order, trip_ends

_ROW_FIELDS = ("departure", "trip", "size", "price", "day", "cancel_day", "refused", "coach")

_Names = dict[str, tuple[int, str]]  # by `name_key`: the name's number, and its first spelling


@dataclass(frozen=True)
class Bookings:
    """The logs' requests as columns, by departure and then in order of arrival.

    Cancelled bookings are among them. A *trip* is an origin, a destination and a class.
    """

    stations: tuple[str, ...]
    classes: tuple[str, ...]
    rank: np.ndarray  # [class]: its place by price, from 0 for the cheapest
    coach_set: np.ndarray  # [class]: a number that classes with the same coaches share
    coach_names: tuple[str, ...]  # as the logs' coach column has them, if there is one
    currency: str
    days: float  # on sale
    trips: np.ndarray  # [trip, 3]: origin, destination and class, sorted in that order
    sizes: np.ndarray  # the distinct sizes of the groups
    departures: int
    dates: np.ndarray | None  # [departure]: its local date in days since 2000, if the logs tell
    departure: np.ndarray  # [row]
    trip: np.ndarray  # [row]
    size: np.ndarray  # [row]: passengers
    price: np.ndarray  # [row]: for the whole group
    day: np.ndarray  # [row]: of the booking, since sales opened
    cancel_day: np.ndarray  # [row]: likewise; infinite if it stands, and NaN if undated
    refused: np.ndarray  # [row]: whether the log marks it as turned away
    coach: np.ndarray  # [row]: an index into `coach_names`, or -1 where the log names none

    @cached_property
    def starts(self) -> np.ndarray:
        """The row at which each departure begins, followed by the number of rows."""
        return self.departure.searchsorted(np.arange(self.departures + 1))

    @cached_property
    def size_index(self) -> np.ndarray:
        """The place of each row's group size in `sizes`."""
        return self.sizes.searchsorted(self.size)

    @cached_property
    def fare_class(self) -> np.ndarray:
        """The index of each row's class."""
        return self.trips[self.trip, 2]

    @cached_property
    def trip_legs(self) -> np.ndarray:
        """A mask [trip, leg] of the legs that each trip rides."""
        legs = np.arange(len(self.stations) - 1)
        return (self.trips[:, :1] <= legs) & (legs < self.trips[:, 1:2])

    @cached_property
    def by_price(self) -> list[int]:
        """The indices of the classes that have trips, from the cheapest to the dearest."""
        return sorted(set(self.trips[:, 2].tolist()), key=self.rank.item)

    def nest(self, fare_class: int) -> np.ndarray:
        """Return a mask of the trips under this class's nested limit: its own and cheaper ones."""
        return self.rank[self.trips[:, 2]] <= self.rank[fare_class]

    @cached_property
    def cheaper(self) -> np.ndarray:
        """The number [trip] of the trip between the same stations in the next cheaper class.

        It is -1 where there is none. Only classes that sit in the same coaches count.
        """
        fare_class = self.trips[:, 2]
        journey = np.column_stack([self.trips[:, :2], self.coach_set[fare_class]])
        order = np.lexsort((self.rank[fare_class], *journey.T))
        same = (journey[order[1:]] == journey[order[:-1]]).all(axis=1)
        cheaper = np.full(len(order), -1)
        cheaper[order[1:][same]] = order[:-1][same]
        return cheaper

    @cached_property
    def stands(self) -> np.ndarray:
        """A mask of the rows that were never cancelled."""
        return np.isposinf(self.cancel_day)

    @cached_property
    def loads(self) -> np.ndarray:
        """The passengers who travelled on each leg, as [departure, leg]."""
        change = np.zeros((self.departures, len(self.stations)), np.int64)
        np.add.at(change, (self.departure, self.trips[self.trip, 0]), self.size * self.stands)
        np.add.at(change, (self.departure, self.trips[self.trip, 1]), -self.size * self.stands)
        return change.cumsum(axis=1)[:, :-1]

    @cached_property
    def resolution(self) -> float:
        """How coarse the log's times are, in days: 1 if it gives whole days, and otherwise 0."""
        gaps = np.diff(self.day)[np.diff(self.departure) == 0]
        return float(len(gaps) > 0 and np.allclose(gaps, gaps.round(), atol=1e-6, rtol=0))

    @cached_property
    def moment(self) -> np.ndarray:
        """When each row was booked, from 0 as sales open to 1 at departure.

        Where the log gives whole days, the rows of one day are spread evenly over it.
        """
        if not self.resolution:
            return self.day / self.days
        new = np.append(True, (np.diff(self.departure) > 0) | (np.diff(self.day) > 0.5))
        first, tie = np.flatnonzero(new), new.cumsum() - 1
        part = (np.arange(len(tie)) - first[tie] + 0.5) / np.bincount(tie)[tie]
        return self.moment_after(self.day + part - 1)

    def moment_after(self, day: Any) -> Any:
        """Return the share of the sale that has passed once all the rows dated `day` are made."""
        length = max(self.days, self.day.max(initial=0) + 1) if self.resolution else self.days
        return (day + self.resolution) / length

    def where(self, rows: np.ndarray) -> "Bookings":
        """Return the rows that this mask picks. Departures, trips and sizes keep their indices."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _ROW_FIELDS})

    def only(self, departures: np.ndarray) -> "Bookings":
        """Return the rows of these sorted departures. Trips and sizes keep their indices."""
        kept = self.where(np.isin(self.departure, departures))
        return replace(
            kept,
            departures=len(departures),
            dates=None if self.dates is None else self.dates[departures],
            departure=departures.searchsorted(kept.departure),
        )

    def of_classes(self, classes: Sequence[int]) -> "Bookings":
        """Return the rows of these classes, with only the trips and the sizes that they have."""
        kept = self.where(np.isin(self.fare_class, classes))
        trips, trip = np.unique(kept.trip, return_inverse=True)
        return replace(kept, trips=self.trips[trips], trip=trip, sizes=np.unique(kept.size))

    def seated_by(self, is_open: np.ndarray) -> "Bookings":
        """Return a copy that records which classes share coaches, from `is_open` [class, coach]."""
        return replace(self, coach_set=np.unique(is_open, axis=0, return_inverse=True)[1].ravel())

    def trip_name(self, trip: int) -> str:
        """Return the trip in words, as "Wien to Linz (Saver)"."""
        origin, destination, fare_class = self.trips[trip]
        name = f"{self.stations[origin]} to {self.stations[destination]}"
        return f"{name} ({self.classes[fare_class]})" if self.classes[fare_class] else name


def bookings_of(
    logs: list[Log], departures: list[DepartureParts], stations: Sequence[str], days: float | None
) -> Bookings:
    """Join these departures of the logs into one table of bookings.

    The stations' order and the days on sale are as the logs show, unless they are given.
    """
    for log in logs:
        if log.price is None:
            raise InputError(f"{log.sheet.path}: fares need a column price. Add one.")
    if not any(len(log.size) for log in logs):
        raise InputError(f"{logs[0].sheet.path}: there are no requests to fit. Check the file.")
    if len(signs := sorted({log.currency for log in logs} - {""})) > 1:
        raise InputError(f"The logs' prices are in {' and '.join(signs)}. Convert them to one.")
    line = tuple(stations) or station_order(logs)
    days = days or max(math.ceil(min(max(log.time.max(initial=0) for log in logs), limits.DAYS)), 1)
    classes: _Names = {}
    coaches: _Names = {}
    columns = [_columns(log, line, classes, coaches, days) for log in logs]
    parts = [np.hstack([columns[log][:, rows] for log, rows in each]) for each in departures]
    departure = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    rows = np.hstack(parts)
    rows = rows[:, np.lexsort((rows[-1], departure))]
    origin, destination, fare_class, size, refused, coach = rows[:6].astype(np.int64)
    price, cancel_day, day = rows[6:]
    shape = len(line), len(line), len(classes)
    keys = np.ravel_multi_index((origin, destination, fare_class), shape)
    keys, trip = np.unique(keys, return_inverse=True)
    return Bookings(
        stations=line,
        classes=tuple(name for _, name in classes.values()),
        rank=_ranks(origin, destination, fare_class, price / size, len(classes)),
        coach_set=np.zeros(len(classes), np.int64),
        coach_names=tuple(name for _, name in coaches.values()),
        currency="".join(signs),
        days=days,
        trips=np.column_stack(np.unravel_index(keys, shape)),
        sizes=np.unique(size),
        departures=len(parts),
        dates=_dates(logs, departures),
        departure=departure,
        trip=trip,
        size=size,
        price=price,
        day=day,
        cancel_day=cancel_day,
        refused=refused > 0,
        coach=coach,
    )


def _columns(
    log: Log, line: tuple[str, ...], classes: _Names, coaches: _Names, days: float
) -> np.ndarray:
    """Return one log's requests as an array [field, request], with stations and names as numbers.

    Any new names of classes and coaches are added to `classes` and `coaches`.
    """
    origin, destination = trip_ends(log, line)
    fare_class = _numbered(*log.names("class"), classes)
    names, named = log.names("coach")
    coach = np.where(np.array(names)[named] == "", -1, _numbered(names, named, coaches))
    if len(classes) > limits.CLASSES:
        raise InputError(
            f"{log.sheet.path}: over the limit of {limits.CLASSES} classes. Merge some."
        )
    day = log.days(days)
    undone = days - log.cancel_time if log.counts_down else log.cancel_time
    cancel_day = np.where(log.cancelled, np.clip(undone, day, days), np.inf)
    whole_numbers = origin, destination, fare_class, log.size, log.turned_away, coach
    return np.array([*whole_numbers, log.price, cancel_day, day])


def _numbered(names: list[str], index: np.ndarray, known: _Names) -> np.ndarray:
    """Renumber one log's classes or coaches, so that all logs use the same numbers.

    `index` points into this log's `names`. `known` has the shared numbers, and gains any new name.
    """
    numbers = [known.setdefault(name_key(name), (len(known), name))[0] for name in names]
    return np.array(numbers)[index]


def _ranks(
    origin: np.ndarray, destination: np.ndarray, named: np.ndarray, fare: np.ndarray, classes: int
) -> np.ndarray:
    """Rank the fare classes by price, from 0 for the cheapest.

    The ranks come from a fit of fare = level of the pair of stations × level of the class.
    """
    journey = np.unique(origin * limits.STATIONS + destination, return_inverse=True)[1]
    of_journey = (destination - origin).astype(float)  # orders classes that share no journey
    for _ in range(20):
        usual = np.bincount(named, of_journey, classes) + 1e-300
        of_class = np.bincount(named, fare, classes) / usual
        usual = np.bincount(journey, of_class[named]) + 1e-300
        of_journey = (np.bincount(journey, fare) / usual)[journey]
    return np.argsort(np.argsort(of_class, kind="stable"))


def _dates(logs: list[Log], departures: list[DepartureParts]) -> np.ndarray | None:
    """Return [departure]: its local date in days since 2000, or None if a log has no dates."""
    if any(log.leaves is None for log in logs):
        return None
    days = [logs[log].sheet.values["travel_day"][rows].min() for (log, rows), *_ in departures]
    return np.array(days, np.int64)


def date_of(day: int) -> date:
    """Return the date that lies so many days after the start of 2000, as in `Bookings.dates`."""
    return EPOCH + timedelta(days=int(day))
