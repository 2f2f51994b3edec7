"""Requests drawn without playing them: whole episodes by seed, or the rest of a sale."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from gymnasium.utils.seeding import np_random

from crp_gym.customers import with_behaviour
from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import ScenarioSource, load_scenario
from crp_gym.requests import Requests, requests_of
from crp_gym.scenario import Scenario

from .arrivals import unroll
from .customers import customer_draws
from .tables import build_params, build_state, with_customers

# Each is told the key of every episode that is about to be drawn from a seed, and may raise.
watchers: list[Callable[[int], None]] = []


class Arrivals(NamedTuple):
    """The requests of many sales, end to end. Sale `k` is `starts[k]` up to `starts[k + 1]`."""

    types: np.ndarray  # [request]: an index into the scenario's `type_*` arrays
    days: np.ndarray  # [request]
    starts: np.ndarray  # [sale + 1]

    def each(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the request types and the days of arrival of each sale in turn."""
        for first, last in itertools.pairwise(self.starts.tolist()):
            yield self.types[first:last], self.days[first:last]


def stream_key(generator: np.random.Generator) -> int:
    """Draw the key that seeds the kernels. It is raw bits, which no NumPy version changes."""
    return int(generator.bit_generator.random_raw())


def announce(key: int) -> None:
    """Tell the `watchers` that the episode with this random key is about to be drawn.

    This is how a comparison catches a policy that simulates the episode on which it is scored.
    """
    for watcher in watchers:
        watcher(key)


def check_seed(seed: object) -> int:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"A seed is a whole number from 0, not {seed!r}.")
    return int(seed)


def sample_requests(scenario: ScenarioSource, seed: int) -> Requests:
    """The requests that an environment of this scenario meets after `reset(seed=seed)`.

    A policy that samples futures must not use the seed of its `reset`: that is the real episode.

    Args:
        scenario: anything that `load_scenario` takes.
        seed: a whole number from 0.
    """
    scenario, key = load_scenario(scenario), _key_of(seed)
    return requests_of_stream(scenario, key)


def _key_of(seed: int) -> int:
    announce(key := stream_key(np_random(check_seed(seed))[0]))
    return key


def sample_arrivals(scenario: Scenario, seeds: Iterable[int]) -> Arrivals:
    """Return the episodes of these seeds, as request types and days only."""
    return _unroll(scenario, np.array([_key_of(seed) for seed in seeds], np.uint64))


def sample_rest(
    scenario: Scenario, day: float, factors: np.ndarray, rng: np.random.Generator
) -> Arrivals:
    """Draw the requests that follow one on `day`: a future for each row of `factors`.

    `factors` is [future, trip], and multiplies each trip's rate: `Forecast.draw` gives such rows.
    The mean by type is `scenario.demand_after(day)` times the factor of its trip.
    """
    factors = np.array(factors, float, order="C")
    if factors.ndim != 2 or factors.shape[1] != len(scenario.trips):
        raise ValueError(f"factors needs the shape (futures, {len(scenario.trips)}).")
    if not (((factors >= 0) & (factors < 1e100)).all() and 0 <= day <= scenario.days):
        raise ValueError(f"factors must be finite and 0 or more, and day 0 to {scenario.days:g}.")
    if not scenario.poisson and (factors != 1).any():
        raise ValueError(f"{scenario.name} has at most one request a period, so takes no factors.")
    return _unroll(scenario, rng.bit_generator.random_raw(len(factors)), float(day), factors)


def requests_of_stream(scenario: Scenario, key: int) -> Requests:
    """Return the requests of the episode that an environment draws from this 64-bit random key."""
    types, days, _ = _unroll(scenario, np.array([key], np.uint64))
    requests = requests_of(scenario, types, days)
    if scenario.buys_up or scenario.cancels:
        return with_behaviour(scenario, requests, customer_draws(key, len(requests)))
    return requests


def _unroll(
    scenario: Scenario, keys: np.ndarray, day: float = 0.0, factors: np.ndarray | None = None
) -> Arrivals:
    varied = bool(scenario.variation) or (factors is not None and bool((factors != 1).any()))
    params, train = build_params(scenario, False, varied), build_state(scenario, 1, varied)
    # Arrivals do not depend on what customers do, so all lines share one compiled `unroll`.
    params, train = params._replace(behaviour=None), with_customers(train, scenario, False)
    starts = np.zeros(len(keys) + 1, np.int64)
    room = int(1.5 * len(keys) * scenario.expected_requests) + 100
    while True:
        types, days = np.empty(room, np.int64), np.empty(room)
        unroll(params, train, keys, day, factors, Arrivals(types, days, starts))
        if starts[-1] <= room:
            return Arrivals(types[: starts[-1]], days[: starts[-1]], starts)
        room = starts[-1]
