"""A train, its line and its demand, as immutable arrays."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from crp_gym.errors import InputError, suggest

from . import limits

RULES = ("none", "fcfs", "strict")


def check_fairness(fairness: str) -> str:
    if fairness not in RULES:
        raise InputError(f"Unknown fairness rule {fairness!r}. {suggest(str(fairness), RULES)}")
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
        return bool(self.departure or self.trip)


STEADY = Variation()


class FrozenArrays:
    """A frozen dataclass whose arrays are read-only, in its copies too, and compare by value."""

    def _values(self) -> tuple[Any, ...]:
        return tuple(getattr(self, field.name) for field in fields(self))  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        for value in self._values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._values()

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the contents, equal on every machine."""
        digest = hashlib.sha256()
        for value in self._values():
            if isinstance(value, np.ndarray):
                digest.update(repr(value.shape).encode() + value.astype("<f4").tobytes())
            elif value != STEADY:  # stored agents and runs hold digests made without this field
                digest.update(repr(value).encode())
        return digest.hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b
            for a, b in zip(self._values(), other._values(), strict=True)
        )

    def __hash__(self) -> int:
        return hash(self.fingerprint)


@dataclass(frozen=True)
class Trip:
    """A journey on sale. Stations and the class are indices into the scenario's names."""

    origin: int
    destination: int
    fare_class: int
    fare: float | None
    prices: tuple[float, ...] = ()

    def price(self, size: int) -> float | None:
        """What a group pays, or None where the trip names no price for its size."""
        if size <= len(self.prices):
            return self.prices[size - 1]
        return None if self.fare is None else self.fare * size


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(FrozenArrays):
    """What a seller knows before sales open. Get one from `load_scenario`.

    A request *type* is a trip with a group size. The horizon is cut into periods, within which
    arrival rates are constant.
    """

    name: str
    currency: str
    stations: tuple[str, ...]
    legs: tuple[tuple[int, int], ...]  # the stations that each leg joins
    classes: tuple[str, ...]  # ("",) where no trip names one
    trips: tuple[Trip, ...]
    seats: np.ndarray  # [coach, leg]
    type_trip: np.ndarray  # [type]
    type_size: np.ndarray  # [type]
    period_edges: np.ndarray  # [period + 1], in days from 0
    arrivals: np.ndarray  # [period, type], expected requests
    poisson: bool = True  # otherwise a period brings at most one request, at its midpoint
    variation: Variation = STEADY

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "variation", _as_variation(self.variation))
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
        return len(self.seats)

    @cached_property
    def days(self) -> float:
        return float(self.period_edges[-1])

    @cached_property
    def expected_requests(self) -> float:
        return float(self.arrivals.sum())

    @cached_property
    def trip_ends(self) -> np.ndarray:
        """[trip, 2]: its origin and its destination."""
        return _frozen([(trip.origin, trip.destination) for trip in self.trips], np.int64)

    @cached_property
    def type_price(self) -> np.ndarray:
        pairs = zip(self.type_trip.tolist(), self.type_size.tolist(), strict=True)
        return _frozen([self.trips[trip].price(size) for trip, size in pairs], float)

    @cached_property
    def type_class(self) -> np.ndarray:
        return _frozen([self.trips[trip].fare_class for trip in self.type_trip], np.int64)

    @cached_property
    def type_legs(self) -> np.ndarray:
        """[type, leg]: whether the type rides the leg."""
        routes = np.array([self.route(trip.origin, trip.destination) for trip in self.trips])
        return _frozen(routes[self.type_trip], bool)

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
        return min(int(self.period_edges.searchsorted(day, "right")), len(self.arrivals)) - 1

    def demand_after(self, day: float) -> np.ndarray:
        """[type]: the requests expected after one that arrives on `day`."""
        edges, period = self.period_edges, self.period_of(day)
        left = max(edges[period + 1] - day, 0) / (edges[period + 1] - edges[period])
        return self._later[period] + self.arrivals[period] * (left if self.poisson else 0)

    @cached_property
    def _later(self) -> np.ndarray:
        return np.maximum(self.arrivals[::-1].cumsum(axis=0)[::-1] - self.arrivals, 0)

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


def _as_variation(value: object) -> Variation:
    if isinstance(value, Mapping) and set(value) <= {"departure", "trip"}:
        return Variation(**value)
    if not isinstance(value, Variation):
        raise InputError(
            f'variation is a dict such as {{"departure": 0.25, "trip": 0.3}}, not {value!r}.'
        )
    return value


def _rarely_passed(cv: float) -> float:
    """What a gamma factor of mean 1 passes about once in 100,000 (Wilson and Hilferty, 1931)."""
    return (1 - cv**2 / 9 + 4.3 * cv / 3) ** 3


def _frozen(values: Any, dtype: type) -> np.ndarray:
    array: np.ndarray = np.array(values, dtype)
    array.setflags(write=False)
    return array
