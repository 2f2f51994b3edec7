"""Comparing placements under FCFS, by playing the same futures from each."""

import numpy as np

from crp_gym.core.sampling import Arrivals, sample_rest
from crp_gym.lines.demand import Forecast
from crp_gym.scenario import Scenario
from crp_gym.solvers.products import products_of
from crp_gym.solvers.seating import seats_needed

from .lanes import LANES, Traffic, play_lanes

_REQUESTS_AT_ONCE = 1_000_000  # bounds the memory that futures take


class Rollouts:
    """Simulates the rest of a sale by first fit, from many states of the train at once.

    `orders` [route, rank] gives the coaches in the order in which each route tries them.
    """

    def __init__(self, scenario: Scenario, orders: np.ndarray) -> None:
        self.scenario = scenario
        products, too_large = products_of(scenario), int(scenario.seats.max()) + 1
        self._seat = np.int8 if too_large <= 127 else np.int16
        legs = np.argsort(~products.routes, axis=1, kind="stable")  # those ridden come first
        self.traffic = Traffic(
            route=products.route[products.of_type].astype(np.uint32),
            need=np.minimum(seats_needed(scenario.type_size), too_large).astype(np.int64),
            price=np.array(scenario.type_price),
            rows=np.ascontiguousarray(legs * scenario.coaches),
            length=products.routes.sum(axis=1),
            orders=np.ascontiguousarray(orders, np.int64),
        )

    def sample(
        self,
        trains: np.ndarray,
        seen: np.ndarray,
        day: float,
        futures: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Draw so many `futures` after `day`, and return the revenue [future, train] of each.

        `trains` holds free seats, as [train, coach, leg]. `seen` [trip] counts the requests so
        far, which tell how busy this departure is.
        """
        scenario = self.scenario
        day = min(max(day, 0.0), scenario.days)
        forecast = Forecast(scenario, seen, day) if scenario.variation else None
        at_once = max(int(_REQUESTS_AT_ONCE / (scenario.expected_requests + 1)), 1)
        earned = []
        for done in range(0, futures, at_once):
            count = min(at_once, futures - done)
            factors = forecast.draw(rng, count) if forecast else np.ones((count, len(seen)))
            earned.append(self.play(trains, sample_rest(scenario, day, factors, rng)))
        return np.concatenate(earned)

    def play(self, trains: np.ndarray, futures: Arrivals) -> np.ndarray:
        """Return the revenue [future, train] from the free seats `trains` [train, coach, leg]."""
        passed = np.zeros((len(self.traffic.rows), self.traffic.need.max() + 1), np.int16)
        parts = []
        for first in range(0, len(trains), LANES):
            some = trains[first : first + LANES]
            start = np.zeros((some[0].size, LANES), self._seat)
            start[:, : len(some)] = some.T.reshape(-1, len(some))
            earned, free = np.zeros((len(futures.starts) - 1, len(some))), start.flatten()
            play_lanes(self.traffic, start.ravel(), futures, earned, free, passed)
            parts.append(earned)
        return np.concatenate(parts, axis=1)


def placed(free: np.ndarray, coaches: np.ndarray, need: np.ndarray) -> np.ndarray:
    """Return a copy of `free` [coach, leg] for each of `coaches`, with a group seated in it.

    `need` is the group's seats, as [leg], or as [placement, leg] where the groups differ.
    """
    trains = np.repeat(free[None], len(coaches), axis=0)
    trains[np.arange(len(coaches)), coaches] -= need
    return trains
