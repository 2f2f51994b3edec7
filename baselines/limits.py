"""Nested booking limits, the control that railways use."""

from typing import NamedTuple

import numpy as np

from crp_gym import InputError, Scenario
from crp_gym.core import Request
from crp_gym.errors import suggest
from crp_gym.lines import name_key
from crp_gym.policies import cheapest_first, most_level

from .baseline import Baseline, Coaches
from .models.limit_search import tuned_limits


class Booking(NamedTuple):
    """A group that holds seats."""

    seats: np.ndarray  # [leg]
    rank: int  # of its class, from the cheapest
    day: float  # on which it booked
    cancel: float  # the share of such bookings that are cancelled


class Limits(Baseline):
    """Nested booking limits: `limits:saver=80` sells at most 80 seats a leg at saver or less.

    Stated limits go with first fit. With none, a limit for each leg and class is tuned by
    simulating the scenario, and a group takes the most level coach.

    Attributes:
        limits: [leg, class], the most passengers of that class and cheaper ones.
    """

    rules = ("none",)
    episodes_per_task = 25

    def __init__(
        self,
        scenario: Scenario,
        fairness: str = "none",
        limits: dict[str, int] | None = None,
        **by_class: int,
    ) -> None:
        super().__init__(scenario, fairness)
        stated, self.rank = (limits or {}) | by_class, np.argsort(cheapest_first(scenario))
        self.tuned = not stated
        table = tuned_limits(scenario) if self.tuned else _stated(scenario, stated, self.rank)
        self.by_rank = np.minimum.accumulate(table[::-1])[::-1]  # a limit binds the cheaper too
        self.limits = self.by_rank[self.rank].T
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.left = self.by_rank.copy()  # [rank, leg]: passengers that each limit still allows
        self.bookings: list[list[Booking]] = [[] for _ in range(self.scenario.coaches)]
        self.free, self.day = self.scenario.seats, 0.0  # after the last decision

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        free = coaches.free
        for freed in np.flatnonzero((free > self.free).any(axis=1)):
            self._cancel(self.bookings[freed], free[freed] - self.free[freed], request.day)
        self.free, self.day = free, request.day

        # No limit covers a class that the scenario lacks.
        rank = len(self.rank) if request.fare_class is None else self.rank[request.fare_class]
        seats, coach = request.size * request.legs, coaches.first_fit()
        over = (self.left[rank:, request.legs] < request.size).any()
        if coach is None or (over and coaches.mask[-1]):
            return None
        if self.tuned:
            coach = most_level(coaches.free_by_leg, coaches.fits, request.legs, request.size)[0]
        trip = self._layout.trip(request)
        cancel = self.scenario.trips[trip].cancel if trip >= 0 else 0.0
        self.bookings[coach].append(Booking(seats, rank, request.day, cancel))
        self.left[rank:] -= seats
        self.free[coach] -= seats
        return coach

    def _cancel(self, bookings: list[Booking], returned: np.ndarray, day: float) -> None:
        """Take back the bookings of one coach that explain its `returned` seats [leg].

        The observation does not say who cancelled. Of groups with the same seats, one is drawn by
        its chance of having done so since the last request.
        """
        while possible := [k for k, each in enumerate(bookings) if (each.seats <= returned).all()]:
            seats, _, booked, cancel = map(
                np.array, zip(*(bookings[k] for k in possible), strict=True)
            )
            before, now = (cancel * self.scenario.cancelled_by(booked, d) for d in (self.day, day))
            chance = (now - before).clip(0) / (1 + 1e-9 - before) + 1e-12
            chance *= seats.sum(axis=1) == seats.sum(axis=1).max()
            gone = bookings.pop(self.rng.choice(possible, p=chance / chance.sum()))
            self.left[gone.rank :] += gone.seats
            returned -= gone.seats


def _stated(scenario: Scenario, stated: dict[str, int], rank: np.ndarray) -> np.ndarray:
    """[rank, leg]: each limit on every leg. A class without one may fill the train."""
    table = np.tile(scenario.seats.sum(axis=0).astype(np.int64), (len(rank), 1))
    classes = {name_key(name): index for index, name in enumerate(scenario.classes) if name}
    for name, limit in stated.items():
        if name_key(name) not in classes:
            cure = suggest(name, filter(None, scenario.classes))
            raise InputError(f"{scenario.name} has no class {name!r} to limit. {cure}")
        if limit < 0:
            raise InputError(f"{name}={limit}: a limit is a number of passengers, from 0.")
        row = rank[classes[name_key(name)]]
        table[row] = table[row].clip(max=min(limit, table.max()))
    return table
