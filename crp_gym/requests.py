"""A single request, and an episode's requests in order of arrival."""

from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from crp_gym.errors import InputError
from crp_gym.runtime.frozen import OPTIONAL, FrozenArrays, frozen
from crp_gym.scenario import Scenario

from . import limits


class _RequestFields(NamedTuple):
    legs: np.ndarray  # [leg]: whether the group rides it
    size: int  # the people in the group
    fare_class: int | None  # an index into the scenario's classes; None for one that it lacks
    price: float  # for the whole group
    type: int | None  # an index into the scenario's `type_*` arrays; None if it foresees no such
    number: int  # how many requests came before it; a refused group that asks again keeps its own
    day: float  # since sales opened


class Request(_RequestFields):
    """The request on show: a tuple of `legs, size, fare_class, price, type, number, day`.

    Its stations are attributes outside the tuple, so that unpacking it gives seven values.

    Attributes:
        origin: where the group boards, as an index into the scenario's `stations`.
        destination: where it leaves.
    """

    origin: Any = None
    destination: Any = None

    @property
    def class_row(self) -> int:
        """Its row of `Scenario.open_coaches`: its class, or -1 for one that the scenario lacks."""
        return -1 if self.fare_class is None else self.fare_class

    def between(self, origin: Any, destination: Any) -> Self:
        """Set the request's stations, and return it."""
        self.origin, self.destination = origin, destination
        return self

    def _replace(self, /, **changes: Any) -> Self:
        return super()._replace(**changes).between(self.origin, self.destination)


def build_request(
    scenario: Scenario,
    ends: tuple[int, int],
    *,
    size: int,
    fare_class: int | None,
    price: float,
    number: int,
    day: float,
) -> Request:
    """Return one request between two stations. A class of -1 or None is one that the line lacks."""
    fare_class = None if fare_class == -1 else fare_class
    legs, known = _journey(scenario, ends, fare_class, size)
    return Request(legs, size, fare_class, price, known, number, day).between(*ends)


@lru_cache(maxsize=4096)
def _journey(
    scenario: Scenario, ends: tuple[int, int], fare_class: int | None, size: int
) -> tuple[np.ndarray, int | None]:
    """Return the legs between two stations, and the type of such a request if there is one."""
    alike = (scenario.trip_ends == ends).all(axis=1)[scenario.type_trip]
    types = np.flatnonzero(
        alike & (scenario.type_class == fare_class) & (scenario.type_size == size)
    )
    return frozen(scenario.route(*ends), bool), int(types[0]) if len(types) else None


@dataclass(frozen=True, eq=False, repr=False)
class Requests(FrozenArrays):
    """One entry for each customer. Get them from `read_requests` or `sample_requests`.

    A replay draws a `buy_up` or `cancel_day` that is None from the scenario's shares.

    Attributes:
        stations: the scenario's names.
        classes: the scenario's names.
        day: [request], in days since sales opened; it never falls.
        origin: [request], an index into `stations`.
        destination: [request], likewise.
        size: [request], the people in the group.
        fare_class: [request], an index into `classes`; -1 for a class that the scenario lacks.
        price: [request], for the whole group.
        legs: [request, leg], whether the group rides the leg.
        buy_up: [request], how often the group would ask again if refused, each time in the next
            dearer class.
        cancel_day: [request, ask], when it would cancel a booking made at its first ask, at its
            second, and so on; infinite for never. The last column serves for any later ask.
    """

    stations: tuple[str, ...]
    classes: tuple[str, ...]
    day: np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    size: np.ndarray
    fare_class: np.ndarray
    price: np.ndarray
    legs: np.ndarray
    buy_up: np.ndarray | None = field(default=None, metadata=OPTIONAL)
    cancel_day: np.ndarray | None = field(default=None, metadata=OPTIONAL)

    def __post_init__(self) -> None:
        if self.buy_up is not None:
            object.__setattr__(self, "buy_up", np.asarray(self.buy_up))
        if self.cancel_day is not None:
            object.__setattr__(self, "cancel_day", np.column_stack([self.cancel_day]).astype(float))
        super().__post_init__()

    def __len__(self) -> int:
        return len(self.day)

    def __repr__(self) -> str:
        return f"<Requests: {len(self)} groups, {self.size.sum()} passengers>"

    def __getitem__(self, which: slice | np.ndarray) -> "Requests":
        """The requests that a slice or a boolean mask picks."""
        return replace(self, **{name: column[which] for name, column in self._columns().items()})

    def _columns(self) -> dict[str, Any]:
        values = ((each.name, getattr(self, each.name)) for each in fields(self)[2:])
        return {name: column for name, column in values if column is not None}

    @property
    def cancelled(self) -> np.ndarray:
        """[request]: whether a booking made at its first ask is cancelled."""
        if self.cancel_day is None:
            return np.zeros(len(self), bool)
        return np.isfinite(self.cancel_day[:, 0])

    def followed_by(self, later: "Requests") -> "Requests":
        """These requests, and then those of the same scenario that come `later`.

        `buy_up` and `cancel_day` are kept if both lists state them.
        """
        first, second = self._columns(), later._columns()
        if "cancel_day" in first and "cancel_day" in second:
            asks = np.arange(max(each["cancel_day"].shape[1] for each in (first, second)))
            for each in (first, second):
                each["cancel_day"] = each["cancel_day"].take(asks, axis=1, mode="clip")
        shared = first.keys() & second.keys()
        joined = {name: np.concatenate([first[name], second[name]]) for name in shared}
        return Requests(self.stations, self.classes, **joined)


def build_requests(
    scenario: Scenario,
    day: ArrayLike,
    origin: ArrayLike,
    destination: ArrayLike,
    size: ArrayLike,
    fare_class: ArrayLike,
    price: ArrayLike,
) -> Requests:
    """Make `Requests` from columns, sorted by day. Requests of one day keep their order."""
    order = np.argsort(day, kind="stable")
    days, prices = (np.asarray(column, float)[order] for column in (day, price))
    starts, ends, sizes, classes = (
        np.asarray(column, np.int64)[order] for column in (origin, destination, size, fare_class)
    )
    count = len(scenario.stations)
    pairs, pair_of = np.unique(starts * count + ends, return_inverse=True)
    routes = np.array([scenario.route(*divmod(pair, count)) for pair in pairs.tolist()], bool)
    legs = routes.reshape(len(pairs), len(scenario.legs))[pair_of]
    return Requests(
        scenario.stations, scenario.classes, days, starts, ends, sizes, classes, prices, legs
    )


def requests_of(scenario: Scenario, types: np.ndarray, days: np.ndarray) -> Requests:
    """Return requests of these types of the scenario, which arrive on these days."""
    origin, destination = scenario.trip_ends[scenario.type_trip[types]].T
    return Requests(
        scenario.stations,
        scenario.classes,
        np.array(days),
        origin,
        destination,
        scenario.type_size[types],
        scenario.type_class[types],
        scenario.type_price[types],
        scenario.type_legs[types],
    )


def check_requests(requests: object, scenario: Scenario) -> Requests:
    """Refuse what the kernels, which check no bounds, could not replay on this scenario."""
    if not isinstance(requests, Requests):
        raise InputError(
            f"Expected requests from read_requests, read_departures or sample_requests, "
            f"not a {type(requests).__name__}."
        )
    line = (scenario.stations, scenario.classes, (len(requests), len(scenario.legs)))
    if (requests.stations, requests.classes, requests.legs.shape) != line:
        raise InputError(
            f"These requests were read for other stations or classes than {scenario.name}'s. "
            "Read them again with this scenario."
        )
    if len(requests) > limits.REQUESTS:
        raise InputError(f"An episode holds at most {limits.REQUESTS:,} requests. Split the log.")
    if any(len(column) != len(requests) for column in requests._columns().values()):
        raise InputError("The requests' columns differ in length.")
    ranges = {
        "day": (0, scenario.days),
        "size": (1, limits.GROUP_SIZE),
        "price": (0, limits.PRICE * limits.GROUP_SIZE),
        "fare_class": (-1, len(scenario.classes) - 1),
    }
    for name, (low, high) in ranges.items():
        column = getattr(requests, name)
        if len(bad := np.flatnonzero(~((column >= low) & (column <= high)))):
            raise InputError(
                f"Request {bad[0]} has {name} {column[bad[0]]}; it must be from {low} to {high:g}."
            )
    if (np.diff(requests.day) < 0).any() or not requests.legs.any(axis=1).all():
        raise InputError("Requests must be in order of their days, and each must ride a leg.")
    _check_behaviour(requests, scenario.days)
    return requests


def _check_behaviour(requests: Requests, days: float) -> None:
    buy_up, cancel_day = requests.buy_up, requests.cancel_day
    if buy_up is not None:
        whole = buy_up.ndim == 1 and buy_up.dtype.kind == "i"
        if not (whole and np.isin(buy_up, range(limits.CLASSES)).all()):
            raise InputError(
                "buy_up needs a whole number from 0 for each request: the classes that it would "
                "move up."
            )
    if cancel_day is not None:
        if cancel_day.ndim != 2 or not cancel_day.shape[1]:
            raise InputError("cancel_day has a row for each request, and a column for each ask.")
        in_time = (cancel_day >= requests.day[:, None]) & (cancel_day <= days)
        for number, ask in np.argwhere(~in_time & (cancel_day != np.inf))[:1]:
            raise InputError(
                f"Request {number} has cancel_day {cancel_day[number, ask]:g}; it must be from its "
                f"own day, {requests.day[number]:g}, to {days:g}, or infinite for never."
            )
