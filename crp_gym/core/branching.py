"""Another future for an episode: drawn afresh, given only what has been seen."""

import numpy as np

from crp_gym.lines.demand import Forecast
from crp_gym.requests import Requests
from crp_gym.scenario import Scenario

from .sampling import check_seed, requests_of, sample_rest

_BRANCH_STREAM = 2  # keeps a branch apart from the episode, and from a policy, of the same seed


def branch_generator(seed: int | None) -> np.random.Generator:
    entropy = None if seed is None else check_seed(seed)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=[_BRANCH_STREAM]))


def continued(scenario: Scenario, seen: Requests, rng: np.random.Generator) -> Requests:
    """The requests `seen`, followed by a draw of the rest of the sale."""
    day, factors = float(seen.day[-1]), np.ones((1, len(scenario.trips)))
    if scenario.variation:
        factors = Forecast(scenario, count_by_trip(scenario, seen), day).draw(rng)
    types, days, _ = sample_rest(scenario, day, factors, rng)
    return seen.followed_by(requests_of(scenario, types, days))


def count_by_trip(scenario: Scenario, requests: Requests) -> np.ndarray:
    """[trip]: its requests. One for a trip or a class that the scenario lacks counts nowhere."""
    shape = len(scenario.stations), len(scenario.stations), len(scenario.classes) + 1
    classes = np.array([trip.fare_class for trip in scenario.trips])
    trips = np.ravel_multi_index((*scenario.trip_ends.T, classes + 1), shape)
    columns = requests.origin, requests.destination, requests.fare_class + 1
    asked = np.sort(np.ravel_multi_index(columns, shape))
    return asked.searchsorted(trips, "right") - asked.searchsorted(trips, "left")
