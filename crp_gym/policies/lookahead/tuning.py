"""An order of coaches for each route, tuned by simulating the scenario."""

from functools import lru_cache

import numpy as np

from crp_gym.core.sampling import requests_of, sample_arrivals
from crp_gym.scenario import Scenario
from crp_gym.seeds import TUNING
from crp_gym.solvers.products import products_of

from .coach_orders import join_requests, starting_orders, tune_orders

# Stored agents depend on both of these, which keep the search to a few seconds.
_EPISODES = 256  # that are simulated, at most
_WORK = 2e10  # requests × coaches × legs, over all the episodes that the search plays


@lru_cache(maxsize=4)
def tuned_orders(scenario: Scenario, effort: float = 1.0) -> dict[bytes, np.ndarray]:
    """Find each route's order of coaches for first fit, by playing simulated episodes.

    The result's keys are the routes' `legs.tobytes()`. An `effort` below 1 shortens the search.
    """
    cost = (scenario.expected_requests + 20) * max(scenario.seats.size, 64)
    count = int(np.clip(_WORK / 100 / cost, 2, _EPISODES))
    sales = sample_arrivals(scenario, TUNING[:count]).each()
    lists = join_requests(scenario.seats, [requests_of(scenario, *sale) for sale in sales])
    if not len(lists.routes):
        return {}
    plays = int(effort * min(_WORK / cost, 2000 * len(lists.routes) * scenario.coaches))
    orders = tune_orders(lists, starting_orders(lists), plays, np.random.default_rng(0))
    return {legs.tobytes(): order for legs, order in zip(lists.routes, orders, strict=True)}


def order_table(scenario: Scenario, orders: dict[bytes, np.ndarray]) -> np.ndarray:
    """Arrange the result of `tuned_orders` as an array [route, rank] of coaches.

    The routes are those of `products_of`. One that has no order tries the coaches from the front.
    """
    plain = np.arange(scenario.coaches)
    return np.array([orders.get(legs.tobytes(), plain) for legs in products_of(scenario).routes])
