"""An order of coaches for each route, tuned by simulating the scenario."""

from functools import lru_cache

import numpy as np

from crp_gym.core.sampling import requests_of, sample_arrivals
from crp_gym.scenario import Scenario
from crp_gym.seeds import TUNING
from crp_gym.solvers.products import products_of

from .coach_orders import best_steering, join, tune

_EPISODES = 256
_WORK = 2e10  # requests × coaches × legs simulated


@lru_cache(maxsize=4)
def tuned_orders(scenario: Scenario, effort: float = 1.0) -> dict[bytes, np.ndarray]:
    """Each route's order of coaches, by the bytes of its legs, tuned on simulated episodes.

    `effort` is the share of `tuned-fit`'s search to run.
    """
    cost = (scenario.expected_requests + 20) * max(scenario.seats.size, 64)
    count = int(np.clip(_WORK / 100 / cost, 2, _EPISODES))
    sales = sample_arrivals(scenario, TUNING[:count]).each()
    episodes = join(scenario.seats, [requests_of(scenario, *sale) for sale in sales])
    if not len(episodes.routes):
        return {}
    plays = int(effort * min(_WORK / cost, 2000 * episodes.routes.shape[0] * scenario.coaches))
    orders = tune(episodes, best_steering(episodes), plays, np.random.default_rng(0))
    return {legs.tobytes(): order for legs, order in zip(episodes.routes > 0, orders, strict=True)}


def order_table(scenario: Scenario, orders: dict[bytes, np.ndarray]) -> np.ndarray:
    """[route, rank] for the routes of `products_of`. One without an order gets first fit's."""
    plain = np.arange(scenario.coaches)
    return np.array([orders.get(legs.tobytes(), plain) for legs in products_of(scenario).routes])
