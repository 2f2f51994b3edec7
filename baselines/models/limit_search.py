"""Nested booking limits, tuned by simulating the scenario with its buy-up and cancellations.

Every table of limits plays the same episodes. The search starts from the best of two families:
one limit for all legs, and limits that protect a multiple of the dearer classes' expected demand.
It then moves a class's limit on all legs, or on one, in ever smaller steps.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from crp_gym import Requests, Scenario
from crp_gym.core import requests_of, sample_arrivals
from crp_gym.customers import asks_of, with_behaviour
from crp_gym.policies import cheapest_first
from crp_gym.runtime import hot_kernel, kernel
from crp_gym.seeds import TUNING
from crp_gym.solvers import mark_fits

from .placement import most_level

_REQUESTS = 200_000  # in all the episodes together, on a small train
_EPISODES = 4, 2_000  # the fewest and the most
_WORK = 1.2e9  # requests × coaches × legs simulated in the whole search
_FEWEST_TRIALS = 150
_NEVER = -1


class Customers(NamedTuple):
    """The requests of many episodes, end to end. An *ask* is a request or its repeat."""

    starts: np.ndarray  # [episode + 1]: the first request of each
    legs: np.ndarray  # [request, leg]: whether it rides the leg
    size: np.ndarray  # [request]
    asks: np.ndarray  # [request]: how many it makes, if it is always refused
    rank: np.ndarray  # [request, ask]: of the class, from the cheapest
    price: np.ndarray  # [request, ask]
    cancels_before: np.ndarray  # [request, ask]: the first request after its cancellation


def customers_of(scenario: Scenario, requests: Requests, starts: np.ndarray) -> Customers:
    """From the `requests` of several episodes, end to end."""
    days = requests.day
    ladder, buy_up, cancel_day = asks_of(scenario, requests)
    before = np.full(cancel_day.shape, _NEVER)
    for first, end in pairwise(starts):
        later = first + days[first:end].searchsorted(cancel_day[first:end])
        later = np.maximum(later, np.arange(first, end)[:, None] + 1)
        before[first:end] = np.where(np.isinf(cancel_day[first:end]), _NEVER, later)
    rank = np.argsort(cheapest_first(scenario))[ladder.fare_class]
    columns = starts, requests.legs, requests.size, buy_up + 1, rank, ladder.price, before
    return Customers(*(np.array(column, order="C") for column in columns))


@lru_cache(maxsize=4)
def tuned_limits(scenario: Scenario) -> np.ndarray:
    """[rank, leg]: the most passengers of the class of that rank, and of cheaper ones."""
    capacity, classes = scenario.seats.sum(axis=0).astype(np.int64), len(scenario.classes)
    limits = np.tile(capacity, (classes, 1))
    if classes == 1:
        return limits
    an_episode = (scenario.expected_requests + 1) * max(scenario.seats.size, 16)
    episodes = min(
        _REQUESTS / (scenario.expected_requests + 1), _WORK / _FEWEST_TRIALS / an_episode
    )
    episodes = int(np.clip(episodes, *_EPISODES))
    types, days, starts = sample_arrivals(scenario, TUNING[:episodes])
    luck = np.random.default_rng(TUNING[0]).random((len(days), 3))
    requests = with_behaviour(scenario, requests_of(scenario, types, days), luck)
    customers = customers_of(scenario, requests, starts)
    seats = np.array(scenario.seats.T, np.int16, order="C")
    best, trials = revenue(customers, seats, limits), int(_WORK / an_episode / episodes)

    def improves(rank: int, row: np.ndarray) -> bool:
        nonlocal limits, best, trials
        tried = limits.copy()
        tried[rank] = np.rint(row).clip(0, capacity)
        tried[:rank] = np.minimum(tried[:rank], tried[rank])  # the nests stay inside each other
        tried[rank:] = np.maximum(tried[rank:], tried[rank])
        if trials <= 0 or (tried == limits).all():
            return False
        trials -= 1
        if (earned := revenue(customers, seats, tried)) <= best:
            return False
        limits, best = tried, earned
        return True

    for rank in range(classes - 1):
        for row in _starts(scenario, rank):
            improves(rank, row)
    moves = np.vstack([np.ones(len(capacity)), np.eye(len(capacity))])
    step = max(capacity.max() // 8, 1)
    while step:
        moved = False
        for rank in range(classes - 1):
            for move in (*moves, *-moves):
                while improves(rank, limits[rank] + step * move):
                    moved = True
        step = step if moved else step // 2
    return limits


def _starts(scenario: Scenario, rank: int) -> Iterator[np.ndarray]:
    """[leg]: limits for the class of this rank, from which to search."""
    capacity = scenario.seats.sum(axis=0)
    dearer = np.argsort(cheapest_first(scenario))[scenario.type_class] > rank
    demand = (scenario.arrivals.sum(axis=0) * scenario.type_size * dearer) @ scenario.type_legs
    yield from (capacity - multiple * demand for multiple in (1, 0.6, 1.4, 2, 3))
    yield from (capacity * share for share in (0.8, 0.6, 0.45, 0.3, 0.15, 0))


@kernel
def revenue(customers: Customers, seats: np.ndarray, limits: np.ndarray) -> float:
    """What `limits` [rank, leg] earn in all the episodes, from the empty train [leg, coach]."""
    count, earned = len(customers.size), 0.0
    fits = np.zeros(seats.shape[1], np.int8)
    coach_of, rank_of = np.zeros(count, np.int64), np.zeros(count, np.int64)
    # The bookings that are cancelled just before each request, as linked lists
    first_gone, next_gone = np.full(count, -1), np.full(count, -1)
    for episode in range(len(customers.starts) - 1):
        free, left, end = seats.copy(), limits.copy(), customers.starts[episode + 1]
        for request in range(customers.starts[episode], end):
            gone = first_gone[request]
            while gone >= 0:
                size = -customers.size[gone]
                _take(free, left, coach_of[gone], rank_of[gone], customers.legs[gone], size)
                gone = next_gone[gone]

            legs, size, ask = customers.legs[request], customers.size[request], 0
            while ask < customers.asks[request]:
                if _within(left, customers.rank[request, ask], legs, size):
                    break
                ask += 1
            if ask == customers.asks[request] or not mark_fits(free, legs, size, fits):
                continue
            coach_of[request] = most_level(free, fits, legs, size)[0]
            rank_of[request] = customers.rank[request, ask]
            _take(free, left, coach_of[request], rank_of[request], legs, size)
            before = customers.cancels_before[request, ask]
            if before == _NEVER:
                earned += customers.price[request, ask]
            elif before < end:
                next_gone[request], first_gone[before] = first_gone[before], request
    return earned


@hot_kernel
def _within(left: np.ndarray, rank: int, legs: np.ndarray, size: int) -> bool:
    allowed = True
    for nest in range(rank, len(left)):
        for leg in range(len(legs)):
            allowed &= left[nest, leg] >= size * legs[leg]
    return allowed


@hot_kernel
def _take(
    free: np.ndarray, left: np.ndarray, coach: int, rank: int, legs: np.ndarray, size: int
) -> None:
    for leg in range(len(legs)):
        free[leg, coach] -= size * legs[leg]
        for nest in range(rank, len(left)):
            left[nest, leg] -= size * legs[leg]
