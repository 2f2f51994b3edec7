"""An online policy that steers FCFS."""

from functools import lru_cache

import numpy as np

from crp_gym.core.observation import Request
from crp_gym.core.sampling import sample_requests
from crp_gym.scenario import Scenario

from .baseline import Baseline, Coaches
from .coach_orders import best_steering, join, tune

_FIRST_SEED = 2**39  # far from the seeds that are scored
_EPISODES = 256
_WORK = 2e10  # requests × coaches × legs simulated


@lru_cache(maxsize=4)
def tuned_orders(scenario: Scenario) -> dict[bytes, np.ndarray]:
    """Each route's order of coaches, by the bytes of its legs, tuned on simulated episodes."""
    cost = (scenario.expected_requests + 20) * max(scenario.seats.size, 64)
    count = int(np.clip(_WORK / 100 / cost, 2, _EPISODES))
    lists = [sample_requests(scenario, _FIRST_SEED + k) for k in range(count)]
    episodes = join(scenario.seats, lists)
    if not len(episodes.routes):
        return {}
    plays = int(min(_WORK / cost, 2000 * episodes.routes.shape[0] * scenario.coaches))
    orders = tune(episodes, best_steering(episodes), plays, np.random.default_rng(0))
    return {legs.tobytes(): order for legs, order in zip(episodes.routes > 0, orders, strict=True)}


class TunedFit(Baseline):
    """First fit in an order of coaches for each trip, tuned by simulating the scenario."""

    rules = ("none", "fcfs")
    default_under = ("fcfs",)

    def __init__(self, scenario: Scenario, fairness: str = "none") -> None:
        super().__init__(scenario, fairness)
        self.orders = tuned_orders(scenario)

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        order = self.orders.get(request.legs.tobytes())
        if order is None or not coaches.fits.any():
            return coaches.first_fit()
        return int(order[coaches.fits[order].argmax()])
