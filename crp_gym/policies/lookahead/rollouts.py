"""Comparing placements under FCFS, by playing the same futures from each."""

import numpy as np

from crp_gym.core.sampling import Arrivals, sample_rest
from crp_gym.lines.demand import Forecast
from crp_gym.scenario import Scenario
from crp_gym.solvers.products import products_of

from .lanes import LANES, play_lanes, traffic_of

_REQUESTS_AT_ONCE = 1_000_000  # bounds the memory that futures take


class Rollouts:
    """What first fit in `orders` [route, rank] earns in the rest of a sale."""

    def __init__(self, scenario: Scenario, orders: np.ndarray) -> None:
        self.scenario = scenario
        products, too_large = products_of(scenario), int(scenario.seats.max()) + 1
        self._seat = np.int8 if too_large <= 127 else np.int16
        self.traffic = traffic_of(
            products.routes,
            products.route[products.of_type],
            np.minimum(scenario.type_size, too_large),
            scenario.type_price,
            orders,
        )

    def sample(
        self,
        trains: np.ndarray,
        seen: np.ndarray,
        day: float,
        futures: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """[future, train]: `play` on futures drawn after `day`, given the requests `seen`."""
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
        """[future, train]: the revenue from each of `trains`, free seats as [train, coach, leg]."""
        passed = np.zeros((len(self.traffic.legs), self.traffic.size.max() + 1), np.int16)
        parts = []
        for first in range(0, len(trains), LANES):
            some = trains[first : first + LANES]
            start = np.zeros((some[0].size, LANES), self._seat)
            start[:, : len(some)] = some.reshape(len(some), -1).T
            earned, free = np.zeros((len(futures.starts) - 1, len(some))), start.flatten()
            play_lanes(
                self.traffic, start.ravel(), futures.types, futures.starts, earned, free, passed
            )
            parts.append(earned)
        return np.concatenate(parts, axis=1)


def placed(free: np.ndarray, coaches: np.ndarray, need: np.ndarray) -> np.ndarray:
    """[placement, coach, leg]: the free seats once `need` has been taken from each of `coaches`."""
    trains = np.repeat(free[None], len(coaches), axis=0)
    trains[np.arange(len(coaches)), coaches] -= need
    return trains
