"""A train, its line and its demand, as immutable arrays."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crp_gym.errors import InputError, suggest

from . import limits
from .coaches import Coach, SeatMap, build_seat_map, label_cabins, open_coaches
from .runtime.frozen import OPTIONAL, FrozenArrays, frozen
from .trips import Trip, next_dearer

KINDS_OF_FAIRNESS = ("none", "fcfs", "strict")


def check_fairness(fairness: str) -> str:
    if fairness not in KINDS_OF_FAIRNESS:
        raise InputError(
            f"Unknown fairness {fairness!r}. {suggest(str(fairness), KINDS_OF_FAIRNESS)}"
        )
    return fairness


@dataclass(frozen=True)
class Variation:
    """How much demand differs between departures, as coefficients of variation.

    Each episode draws one hidden factor for the whole `departure`, and one for each `trip`. They
    are gamma-distributed with mean 1, and multiply the rates. It is false where both are 0.
    """

    departure: float = 0.0
    trip: float = 0.0

    def __post_init__(self) -> None:
        for name in ("departure", "trip"):
            value = getattr(self, name)
            number = isinstance(value, Real) and not isinstance(value, bool)
            if not (number and 0 <= value <= limits.VARIATION):
                raise InputError(
                    f"variation.{name} is a coefficient of variation from 0 to "
                    f"{limits.VARIATION}, such as 0.25; not {value!r}."
                )
            object.__setattr__(self, name, float(value) + 0.0)  # -0.0 has another digest

    def __bool__(self) -> bool:
        return max(self.departure, self.trip) > 1e-150  # the square of a smaller one underflows


STEADY = Variation()


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(FrozenArrays):
    """What a seller knows before sales open. Get one from `load_scenario`.

    A request *type* is a trip with a group size. The sale is cut into *periods*, within which
    arrival rates are constant. Every array is read-only; `dataclasses.replace` makes a variant.

    Attributes:
        name: a label.
        currency: a label for the prices.
        stations: their names. Elsewhere a station is an index into these.
        legs: for each leg, the two stations that it joins.
        classes: the names of the fare classes; `("",)` where no trip names one.
        trips: what is on sale: a `Trip` for each origin, destination and class.
        seats: [coach, leg], the seats of the empty train; 0 where a coach does not run.
        type_trip: [type], an index into `trips`.
        type_size: [type], the people in the group.
        period_edges: [period + 1], in days since sales opened.
        arrivals: [period, type], the requests expected.
        poisson: whether requests arrive as a Poisson process. Otherwise a period brings at most
            one, at its midpoint, and `arrivals` are probabilities.
        variation: how much demand differs between departures.
        cancel_curve: when bookings are cancelled: relative weights over equal slices of the time
            from booking to departure. Empty is flat.
        coach_details: each coach's name, classes and layout. Empty where all have the defaults.
    """

    name: str
    currency: str
    stations: tuple[str, ...]
    legs: tuple[tuple[int, int], ...]
    classes: tuple[str, ...]
    trips: tuple[Trip, ...]
    seats: np.ndarray
    type_trip: np.ndarray
    type_size: np.ndarray
    period_edges: np.ndarray
    arrivals: np.ndarray
    poisson: bool = True
    variation: Variation = field(default=STEADY, metadata=OPTIONAL)
    cancel_curve: tuple[float, ...] = field(default=(), metadata=OPTIONAL)
    coach_details: tuple[Coach, ...] = field(default=(), metadata=OPTIONAL)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "variation", _as_variation(self.variation))
        object.__setattr__(self, "cancel_curve", _as_curve(self.cancel_curve))
        plain = all(coach == Coach() for coach in self.coach_details)
        object.__setattr__(self, "coach_details", () if plain else tuple(self.coach_details))
        if not self._in_step():
            raise InputError(
                f"The parts of the scenario {self.name!r} do not fit together. Give each array "
                "the shape that `help(crp_gym.Scenario)` lists, and indices that are in range."
            )
        for trip, fault in buy_up_faults(self, [bool(trip.buy_up) for trip in self.trips]):
            raise InputError(f"{self.name}, trips[{trip + 1}].buy_up: {fault}")
        if self.variation and not self.poisson:
            raise InputError(
                f"{self.name} has at most one request a period, so its demand cannot vary between "
                "departures. Leave `variation` out."
            )
        if self.variation and (busiest := self._busiest()) > limits.BUSIEST:
            raise InputError(
                f"With this variation the busiest departures expect about {busiest:,.0f} requests, "
                f"over the limit of {limits.BUSIEST:,}. Lower the variation or the demand."
            )

    def _in_step(self) -> bool:
        """Return whether every index and length is right. The kernels check no bounds."""
        classes = [trip.fare_class for trip in self.trips]
        types, periods = len(self.type_trip), len(self.period_edges) - 1
        return bool(
            min(types, periods, self.seats.size) > 0
            and self.seats.shape[1:] == (len(self.legs),)
            and self.type_size.shape == self.type_trip.shape == (types,)
            and self.arrivals.shape == (periods, types)
            and _all_below(self.arrivals, math.inf)
            and _all_below(self.type_trip, len(self.trips))
            and _all_below(self.type_size - 1, limits.GROUP_SIZE)
            and _all_below(classes, len(self.classes))
            and len(self.coach_details) in (0, len(self.seats))
            and all(_all_below(each.classes, len(self.classes)) for each in self.coach_details)
            and self.open_coaches[:-1].any(axis=1).all()
            and _all_below([*self.legs, *self.trip_ends], len(self.stations))
        )

    def _busiest(self) -> float:
        """The requests expected by a departure as busy as about one in 100,000."""
        by_trip = np.bincount(self.type_trip, self.arrivals.sum(axis=0))
        shares = by_trip / (by_trip.sum() or 1.0)
        of_trips = self.variation.trip * math.sqrt(shares @ shares)
        return by_trip.sum() * _rarely_passed(self.variation.departure) * _rarely_passed(of_trips)

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.name!r}: {self.coaches} coaches, {len(self.legs)} legs, "
            f"{len(self.type_size)} types, {self.expected_requests:.0f} expected requests>"
        )

    @property
    def coaches(self) -> int:
        """How many coaches the train has. It is also the action that rejects."""
        return len(self.seats)

    @property
    def each_coach(self) -> tuple[Coach, ...]:
        """[coach]: its details, also where the scenario states none."""
        return self.coach_details or (Coach(),) * self.coaches

    @cached_property
    def coach_names(self) -> tuple[str, ...]:
        """[coach]: its name. By default that is its place in the train, from "1"."""
        return tuple(each.name or str(place) for place, each in enumerate(self.each_coach, 1))

    @cached_property
    def open_coaches(self) -> np.ndarray:
        """[class + 1, coach]: whether the coach takes the class. Row -1 is for an unknown class."""
        return frozen(open_coaches(self.each_coach, len(self.classes)), bool)

    @cached_property
    def has_cabins(self) -> bool:
        """Whether some coach is closed to some class."""
        return not self.open_coaches.all()

    @cached_property
    def class_cabin(self) -> np.ndarray:
        """[class + 1]: the number of its *cabin*: a part of the train that shares no class."""
        return frozen(label_cabins(self.open_coaches)[0], np.int64)

    @cached_property
    def coach_cabin(self) -> np.ndarray:
        """[coach]: the number of its cabin, as in `class_cabin`."""
        return frozen(label_cabins(self.open_coaches)[1], np.int64)

    @cached_property
    def seat_map(self) -> SeatMap:
        """Where every seat is, in the order of the actions of `CRP-Seats-v0`."""
        return build_seat_map(self.each_coach, self.seats)

    @property
    def seat_names(self) -> tuple[str, ...]:
        """[seat]: its name within its coach, such as "1A". `seat_map.coach` gives the coach."""
        return self.seat_map.names

    @cached_property
    def days(self) -> float:
        """How long the train is on sale."""
        return float(self.period_edges[-1])

    @cached_property
    def expected_requests(self) -> float:
        """The mean number of requests in an episode, without repeats in dearer classes."""
        return float(self.arrivals.sum())

    @cached_property
    def trip_ends(self) -> np.ndarray:
        """[trip, 2]: its origin and its destination."""
        return frozen([(trip.origin, trip.destination) for trip in self.trips], np.int64)

    @cached_property
    def type_price(self) -> np.ndarray:
        """[type]: what the whole group pays."""
        pairs = zip(self.type_trip.tolist(), self.type_size.tolist(), strict=True)
        return frozen([self.trips[trip].price(size) for trip, size in pairs], float)

    @cached_property
    def type_class(self) -> np.ndarray:
        """[type]: an index into `classes`."""
        return frozen([self.trips[trip].fare_class for trip in self.type_trip], np.int64)

    @cached_property
    def type_legs(self) -> np.ndarray:
        """[type, leg]: whether the type rides the leg."""
        routes = np.array([self.route(trip.origin, trip.destination) for trip in self.trips])
        return frozen(routes[self.type_trip], bool)

    def route(self, origin: int, destination: int) -> np.ndarray:
        """[leg]: the legs of the shortest way between two stations; all false if there is none."""
        ridden = np.zeros(len(self.legs), bool)
        reached_by = self._shortest_ways[origin]
        while destination in reached_by:
            ridden[reached_by[destination]] = True
            destination = self.legs[reached_by[destination]][0]
        return ridden

    @cached_property
    def _shortest_ways(self) -> list[dict[int, int]]:
        """For each origin, the last leg of the way to each station that it reaches."""
        leaving: list[list[tuple[int, int]]] = [[] for _ in self.stations]
        for leg, (start, end) in enumerate(self.legs):
            leaving[start].append((leg, end))
        ways: list[dict[int, int]] = [{} for _ in self.stations]
        for origin, reached_by in enumerate(ways):
            queue = [origin]
            for station in queue:
                for leg, end in leaving[station]:
                    if end != origin and end not in reached_by:
                        reached_by[end] = leg
                        queue.append(end)
        return ways

    def period_of(self, day: float) -> int:
        """The period that holds `day`."""
        return min(int(self.period_edges.searchsorted(day, "right")), len(self.arrivals)) - 1

    def demand_after(self, day: float) -> np.ndarray:
        """[type]: the requests expected after one that arrives on `day`."""
        edges, period = self.period_edges, self.period_of(day)
        left = max(edges[period + 1] - day, 0) / (edges[period + 1] - edges[period])
        return self._later[period] + self.arrivals[period] * (left if self.poisson else 0)

    @cached_property
    def _later(self) -> np.ndarray:
        return np.maximum(self.arrivals[::-1].cumsum(axis=0)[::-1] - self.arrivals, 0)

    @cached_property
    def buys_up(self) -> bool:
        """Whether some refused groups ask for a dearer class."""
        return any(trip.buy_up for trip in self.trips)

    @cached_property
    def cancels(self) -> bool:
        """Whether some bookings are cancelled."""
        return any(trip.cancel for trip in self.trips)

    @cached_property
    def dearer(self) -> np.ndarray:
        """[trip]: the trip of the same journey in the next dearer class, or -1.

        Classes are ranked by their price for the journey's smallest group. Of two at one price,
        the first listed is taken. Only a class that has the same coaches counts.
        """
        smallest = np.full(len(self.trips), limits.GROUP_SIZE)
        np.minimum.at(smallest, self.type_trip, self.type_size)
        return frozen(next_dearer(self.trips, smallest.tolist(), self.open_coaches), np.int64)

    def slice_of(self, day: ArrayLike, slices: Any) -> np.ndarray:
        """Cut the sale into so many equal slices, and return the index of the one with `day`."""
        return np.minimum((np.asarray(day) / self.days * slices).astype(np.int64), slices - 1)

    def buy_up_on(self, day: float) -> np.ndarray:
        """[trip]: the share of the groups refused on `day` who ask for the next dearer class."""
        shares = (trip.buy_up or (0.0,) for trip in self.trips)
        return np.array([each[self.slice_of(day, len(each))] for each in shares])

    @cached_property
    def cancel_edges(self) -> np.ndarray:
        """[slice + 1]: the share of cancellations made by each edge of `cancel_curve`'s slices."""
        running = np.cumsum([0.0, *(self.cancel_curve or [1.0])])
        return frozen(running / running[-1], float)

    def cancelled_by(self, booked: ArrayLike, day: ArrayLike) -> np.ndarray:
        """Return the share of the cancellations of day `booked`'s sales that come by `day`."""
        waited, ahead = np.broadcast_arrays(np.subtract(day, booked), self.days - np.array(booked))
        part = np.divide(waited, ahead, out=np.array(waited >= 0, float), where=ahead > 0)
        return np.interp(part, np.linspace(0, 1, len(self.cancel_edges)), self.cancel_edges)

    def scaled(self, demand: float) -> "Scenario":
        """This scenario with every arrival rate multiplied by `demand`."""
        if not (demand >= 0 and demand * self.expected_requests <= limits.EXPECTED_REQUESTS):
            raise InputError(
                f"A demand factor of {demand} is out of range: it must be 0 or more, and keep "
                f"the expected requests within {limits.EXPECTED_REQUESTS:,}."
            )
        if not self.poisson and demand * self.arrivals.sum(axis=1).max() > 1 + 1e-6:
            raise InputError(
                f"{self.name} has at most one request a period, so its demand cannot grow by a "
                f"factor of {demand}. Use a smaller factor."
            )
        return replace(self, arrivals=self.arrivals * demand)


def buy_up_faults(scenario: Scenario, buying: list[bool]) -> Iterator[tuple[int, str]]:
    """Yield each trip marked in `buying` whose groups could not buy up, with the reason."""
    for first in np.flatnonzero(buying).tolist():
        if scenario.dearer[first] < 0:
            where = " in the same coaches" * scenario.has_cabins
            yield first, f"this journey has no dearer class{where}. Add one, or leave buy_up out."
        largest = int(scenario.type_size[scenario.type_trip == first].max(initial=1))
        trip = first
        while buying[trip] and (trip := scenario.dearer[trip]) >= 0:
            if scenario.trips[trip].price(largest) is None:
                name = scenario.classes[scenario.trips[trip].fare_class]
                cure = "Give that trip a fare, or more prices."
                yield first, f"a group of {largest} has no price in the class {name!r}. {cure}"


def _as_variation(value: object) -> Variation:
    if isinstance(value, Mapping) and set(value) <= {"departure", "trip"}:
        return Variation(**value)
    if not isinstance(value, Variation):
        raise InputError(
            f'variation is a dict such as {{"departure": 0.25, "trip": 0.3}}, not {value!r}.'
        )
    return value


def _rarely_passed(cv: float) -> float:
    """Return the value that a gamma factor of mean 1 exceeds about once in 100,000 draws.

    `cv` is its coefficient of variation. The formula is Wilson and Hilferty's (1931).
    """
    return (1 - cv**2 / 9 + 4.3 * cv / 3) ** 3


def _as_curve(weights: Any) -> tuple[float, ...]:
    curve = tuple(map(float, weights))
    if curve and not (_all_below(curve, math.inf) and sum(curve) > 0):
        raise InputError(f"cancel_curve holds weights from 0, not all of them 0; not {curve}.")
    return curve


def _all_below(values: ArrayLike, end: float) -> bool:
    """Whether all are from 0 up to, but not including, `end`."""
    return bool(((np.asarray(values) >= 0) & (np.asarray(values) < end)).all())
