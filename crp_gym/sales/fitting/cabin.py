"""A cabin as the user stated it: its coaches, its classes, and how they are sold today."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from crp_gym.policies.seat_control import Inventory
from crp_gym.solvers.seating import for_kernels

from .bookings import Bookings

CoachKeys = list[int | dict[str, Any]]  # the value of `coaches` in a scenario file


class SalesRules(NamedTuple):
    """The railway's present booking limits and advance-purchase deadlines, by index of class."""

    limits: dict[int, int]  # the most passengers on a leg, of this class and the cheaper ones
    advance: dict[int, float]  # the class closes so many days before departure

    def __bool__(self) -> bool:
        return bool(self.limits) or any(self.advance.values())


@dataclass(frozen=True, eq=False)
class StatedCabin:
    """A cabin as the user described it: a set of coaches, and the classes that sit only there.

    Attributes:
        name: its classes in words; "" where the train has one cabin.
        classes: their indices among the log's classes.
        seats: [coach, leg]; 0 on a leg that the coach does not run.
        is_open: [class, coach], whether the coach takes that class of the log.
        coach_keys: its coaches as a scenario file has them.
        rules: the limits and closing days of today.
        short_coaches_first: whether the sales show that the coaches which run only a part of the
            way are filled first. Otherwise coaches are filled in the order of their list.
    """

    name: str
    classes: list[int]
    seats: np.ndarray
    is_open: np.ndarray
    coach_keys: CoachKeys
    rules: SalesRules
    short_coaches_first: bool = False

    @cached_property
    def capacity(self) -> np.ndarray:
        """The seats of all the cabin's coaches together, on each leg."""
        return self.seats.sum(axis=0)

    @property
    def most_seats(self) -> int:
        """The cabin's number of seats, on the leg where it has the most."""
        return int(self.capacity.max())

    @property
    def is_uniform(self) -> bool:
        """Whether every coach runs the whole way and takes all of the cabin's classes."""
        return bool(self.seats.all() and self.is_open[self.classes].all())

    @property
    def full_loads(self) -> set[int]:
        """The numbers of passengers at which a leg is full, for the cabin or for one class."""
        return {
            *self.capacity.tolist(),
            *(self.is_open[self.classes] @ self.seats).ravel().tolist(),
        }

    def largest_group(self, bookings: Bookings) -> np.ndarray:
        """Return [trip]: the seats of the largest coach that runs the trip and takes its class."""
        room = np.array([self.seats[:, a:b].min(axis=1) for a, b, _ in bookings.trips.tolist()])
        return (room * self.is_open[bookings.trips[:, 2]]).max(axis=1)

    def inventory(self, bookings: Bookings, short_first: bool | None = None) -> Inventory:
        """Return the cabin and the trips of these bookings, as the simulator of sales takes them.

        `short_first` puts the coaches that run the fewest legs first, and False keeps them as they
        are listed. By default they are in the order in which they are filled today.
        """
        order = np.arange(len(self.seats))
        if self.short_coaches_first if short_first is None else short_first:
            order = np.argsort((self.seats > 0).sum(axis=1), kind="stable")
        is_open = np.ascontiguousarray(self.is_open[np.ix_(bookings.trips[:, 2], order)])
        return Inventory(for_kernels(self.seats[order]), bookings.trip_legs, is_open)
