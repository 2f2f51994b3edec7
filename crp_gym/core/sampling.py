"""An episode's requests from its seed, without playing it."""

from pathlib import Path

import numpy as np
from gymnasium.utils.seeding import np_random

from ..errors import InputError
from ..formats.scenario_file import load_scenario
from ..requests import Requests
from ..scenario import Scenario
from .kernels import SALE, unroll
from .tables import build_model


def stream_key(generator: np.random.Generator) -> int:
    """What seeds the kernels' stream. Raw bits, which NumPy keeps stable across its versions."""
    return int(generator.bit_generator.random_raw())


def sample_requests(scenario: str | Path | Scenario, seed: int) -> Requests:
    """The requests that an environment of this scenario meets after `reset(seed=seed)`.

    A policy that samples futures must not use the seed of its `reset`: that is the real episode.
    """
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"A seed is a whole number from 0, not {seed!r}.")
    return requests_of_stream(load_scenario(scenario), stream_key(np_random(int(seed))[0]))


def requests_of_stream(scenario: Scenario, episodes: int) -> Requests:
    sales = np.zeros(1, SALE)
    sales["episodes"] = episodes
    types, days = unroll(build_model(scenario, False), sales)
    ends = np.array([(trip.origin, trip.destination) for trip in scenario.trips])
    origin, destination = ends[scenario.type_trip[types]].T
    return Requests(
        scenario.stations,
        scenario.classes,
        days,
        origin,
        destination,
        scenario.type_size[types],
        scenario.type_class[types],
        scenario.type_price[types],
        scenario.type_legs[types],
    )
