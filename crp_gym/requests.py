"""One episode's requests, in order of arrival."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crp_gym.errors import InputError
from crp_gym.scenario import FrozenArrays, Scenario

from . import limits


@dataclass(frozen=True, eq=False, repr=False)
class Requests(FrozenArrays):
    """Arrays with an entry for each request. Get them from `read_requests` or `sample_requests`.

    Stations and classes are indices into the scenario's names; a class that it lacks is -1.
    """

    stations: tuple[str, ...]
    classes: tuple[str, ...]
    day: np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    size: np.ndarray
    fare_class: np.ndarray
    price: np.ndarray  # for the whole group
    legs: np.ndarray  # [request, leg]

    def __len__(self) -> int:
        return len(self.day)

    def __repr__(self) -> str:
        return f"<Requests: {len(self)} groups, {self.size.sum()} passengers>"

    def __getitem__(self, which: slice | np.ndarray) -> "Requests":
        """The requests that a slice or a boolean mask picks."""
        return Requests(self.stations, self.classes, *(a[which] for a in self._values()[2:]))

    def followed_by(self, later: "Requests") -> "Requests":
        """These requests, and then those of the same scenario that come `later`."""
        columns = zip(self._values()[2:], later._values()[2:], strict=True)
        return Requests(self.stations, self.classes, *map(np.concatenate, columns))


def build_requests(
    scenario: Scenario,
    day: ArrayLike,
    origin: ArrayLike,
    destination: ArrayLike,
    size: ArrayLike,
    fare_class: ArrayLike,
    price: ArrayLike,
) -> Requests:
    """Requests from columns, put in order of arrival; those of one day keep their order."""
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
    if any(len(column) != len(requests) for column in requests._values()[2:]):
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
    return requests
