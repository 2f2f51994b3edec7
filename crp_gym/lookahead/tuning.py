"""An order of coaches for each route, tuned by simulating the scenario."""

from functools import lru_cache

import numpy as np

from ..core.sampling import sample_requests
from ..scenario import Scenario
from ..seeds import TUNING
from .coach_orders import best_steering, join, tune

_EPISODES = 256
_WORK = 2e10  # requests × coaches × legs simulated


@lru_cache(maxsize=4)
def tuned_orders(scenario: Scenario) -> dict[bytes, np.ndarray]:
    """Each route's order of coaches, by the bytes of its legs, tuned on simulated episodes."""
    cost = (scenario.expected_requests + 20) * max(scenario.seats.size, 64)
    count = int(np.clip(_WORK / 100 / cost, 2, _EPISODES))
    lists = [sample_requests(scenario, seed) for seed in TUNING[:count]]
    episodes = join(scenario.seats, lists)
    if not len(episodes.routes):
        return {}
    plays = int(min(_WORK / cost, 2000 * episodes.routes.shape[0] * scenario.coaches))
    orders = tune(episodes, best_steering(episodes), plays, np.random.default_rng(0))
    return {legs.tobytes(): order for legs, order in zip(episodes.routes > 0, orders, strict=True)}
