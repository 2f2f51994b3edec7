"""Nested booking limits, the control that railways use."""

import numpy as np

from crp_gym import InputError, Policy, Scenario
from crp_gym.core import Request
from crp_gym.errors import suggest
from crp_gym.lines import name_key
from crp_gym.policies import cheapest_first, most_level
from crp_gym.solvers import seats_needed

from .baseline import Baseline, Coaches
from .fit import FirstFit
from .models.held_bookings import Booking, HeldBookings
from .models.limit_search import tuned_limits


class Limits(Baseline):
    """Nested booking limits: `limits:saver=80` allows 80 passengers a leg at saver or less.

    Stated limits go with first fit. With none, a limit for each leg and class is tuned by
    simulating the scenario, and a group takes the most level coach.

    The observation does not say who cancelled, so the policy guesses whose limit a cancellation
    reopens. Where several classes cancel, a class can therefore end a few passengers over its
    limit, or under it. Without cancellations the limits hold exactly.

    Attributes:
        limits: [leg, class], the most passengers of that class and cheaper ones.
    """

    rules = ("none",)
    episodes_per_task = 25
    by_cabin = True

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

    @classmethod
    def for_cabin(
        cls,
        train: Scenario,
        line: Scenario,
        /,
        fairness: str = "none",
        limits: dict[str, int] | None = None,
        **by_class: int,
    ) -> Policy:
        """Give a cabin the stated limits on its own classes. With none of them, it is first fit."""
        stated = (limits or {}) | by_class
        _stated(train, stated, np.arange(len(train.classes)))  # refuses an unknown class
        classes = {name_key(name) for name in line.classes}
        own = {name: limit for name, limit in stated.items() if name_key(name) in classes}
        return FirstFit(line, fairness) if stated and not own else cls(line, fairness, own)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.left = self.by_rank.copy()  # [rank, leg]: passengers that each limit still allows
        self.held = [HeldBookings(self.scenario) for _ in range(self.scenario.coaches)]
        self.sold = 0  # bookings so far
        self.free, self.day = self.scenario.seats, 0.0  # after the last decision

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        free, days = coaches.free, (self.day, request.day)
        for freed in np.flatnonzero((free > self.free).any(axis=1)):
            returned = free[freed] - self.free[freed]
            for gone in self.held[freed].pop_cancelled(returned, days, self.rng):
                self.left[gone.rank :] += gone.passengers
        self.free, self.day = free, request.day

        # No limit covers a class that the scenario lacks.
        rank = len(self.rank) if request.fare_class is None else self.rank[request.fare_class]
        coach = coaches.first_fit()
        over = (self.left[rank:, request.legs] < request.size).any()
        if coach is None or (over and coaches.mask[-1]):
            return None
        if self.tuned:
            coach = most_level(coaches.free_by_leg, coaches.fits, request.legs, request.size)[0]
        trip, legs = self._layout.trip(request), request.legs.astype(np.int64)
        cancel = self.scenario.trips[trip].cancel if trip >= 0 else 0.0
        seats, passengers = seats_needed(request.size) * legs, request.size * legs
        self.held[coach].add(Booking(self.sold, seats, passengers, rank, request.day, cancel))
        self.sold += 1
        self.left[rank:] -= passengers
        self.free[coach] -= seats
        return coach


def _stated(scenario: Scenario, stated: dict[str, int], rank: np.ndarray) -> np.ndarray:
    """Return the stated limits as [rank, leg]. A class without one may fill the train."""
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
