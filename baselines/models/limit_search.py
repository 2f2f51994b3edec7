"""Nested booking limits, tuned by simulating the scenario with its buy-up and cancellations.

Every table of limits plays the same episodes. The search starts from the best of two families:
one limit for all legs, and limits that protect a multiple of the dearer classes' expected demand.
It then moves a class's limit on all legs, or on one, in ever smaller steps.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from crp_gym import Scenario
from crp_gym.core import requests_of, sample_arrivals
from crp_gym.customers import with_behaviour
from crp_gym.policies import (
    Controls,
    Inventory,
    cheapest_first,
    customers_of,
    inventory_of,
    no_controls,
    revenue_under,
)
from crp_gym.seeds import TUNING

# The effort is set so that a search takes a few seconds on any line.
_REQUESTS = 200_000  # in all the episodes together, on a small train
_EPISODES = 4, 2_000  # the fewest and the most
_WORK = 1.2e9  # requests × coaches × legs simulated in the whole search
_FEWEST_TRIALS = 150  # tables to try; a large train gets fewer episodes to afford them
_SMALLEST_TRAIN = 16  # coaches × legs: a request costs about this much on any smaller one
# The starting points only need to span the range, since the search goes on from the best.
_PROTECTED = 1, 0.6, 1.4, 2, 3  # multiples of the dearer classes' expected passengers
_FLAT = 0.8, 0.6, 0.45, 0.3, 0.15, 0  # shares of the seats
_FIRST_STEP = 8  # the first moves are the train's seats divided by this


@lru_cache(maxsize=4)
def tuned_limits(scenario: Scenario) -> np.ndarray:
    """Search for the limits that earn most on the scenario.

    Returns [rank, leg]: the most passengers of the class of that rank by price and cheaper ones.
    """
    capacity, classes = scenario.seats.sum(axis=0).astype(np.int64), len(scenario.classes)
    limits = np.tile(capacity, (classes, 1))
    if classes == 1:
        return limits
    an_episode = (scenario.expected_requests + 1) * max(scenario.seats.size, _SMALLEST_TRAIN)
    episodes = min(
        _REQUESTS / (scenario.expected_requests + 1), _WORK / _FEWEST_TRIALS / an_episode
    )
    episodes = int(np.clip(episodes, *_EPISODES))
    types, days, starts = sample_arrivals(scenario, TUNING[:episodes])
    draws = np.random.default_rng(TUNING[0]).random((len(days), 3))
    requests = with_behaviour(scenario, requests_of(scenario, types, days), draws)
    inventory, customers = inventory_of(scenario), customers_of(scenario, requests, starts)
    controls = tuned_controls(scenario, inventory, limits)
    best, trials = revenue_under(inventory, customers, controls), int(_WORK / an_episode / episodes)

    def improves(rank: int, row: np.ndarray) -> bool:
        """Try `row` [leg] as the limits of this rank, and keep it if it earns more."""
        nonlocal limits, best, trials
        tried = limits.copy()
        tried[rank] = np.rint(row).clip(0, capacity)
        tried[:rank] = np.minimum(tried[:rank], tried[rank])  # the nests stay inside each other
        tried[rank:] = np.maximum(tried[rank:], tried[rank])
        if trials <= 0 or (tried == limits).all():
            return False
        trials -= 1
        if (earned := revenue_under(inventory, customers, controls._replace(limits=tried))) <= best:
            return False
        limits, best = tried, earned
        return True

    for rank in range(classes - 1):
        for row in _starting_limits(scenario, rank):
            improves(rank, row)
    moves = np.vstack([np.ones(len(capacity)), np.eye(len(capacity))])
    step = max(capacity.max() // _FIRST_STEP, 1)
    while step:
        moved = False
        for rank in range(classes - 1):
            for move in (*moves, *-moves):
                while improves(rank, limits[rank] + step * move):
                    moved = True
        step = step if moved else step // 2
    return limits


def tuned_controls(scenario: Scenario, inventory: Inventory, limits: np.ndarray) -> Controls:
    """Return the controls that sell as the tuned policy does with these `limits` [rank, leg]."""
    rank = np.argsort(cheapest_first(scenario))[[trip.fare_class for trip in scenario.trips]]
    return no_controls(inventory)._replace(rank=rank, limits=limits, keeps_level=True)


def _starting_limits(scenario: Scenario, rank: int) -> Iterator[np.ndarray]:
    """Yield limits [leg] for the class of this rank, from the best of which the search starts."""
    capacity = scenario.seats.sum(axis=0)
    dearer = np.argsort(cheapest_first(scenario))[scenario.type_class] > rank
    demand = (scenario.arrivals.sum(axis=0) * scenario.type_size * dearer) @ scenario.type_legs
    yield from (capacity - multiple * demand for multiple in _PROTECTED)
    yield from (capacity * share for share in _FLAT)
