"""Catching a policy whose own simulator draws an episode that it is about to be scored on."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from gymnasium.utils.seeding import np_random

from crp_gym.core.sampling import sample_requests, stream_key, watchers
from crp_gym.requests import Requests
from crp_gym.scenario import Scenario

_drawing: set[int] = set()  # the threads that are drawing episodes for a comparison


class ForesightError(RuntimeError):
    """Raised when a policy simulates the very episode that it is being scored on."""


def draw_episode(scenario: Scenario, seed: int) -> Requests:
    """Draw the requests of a seed, without being taken for a policy that looks at the future."""
    _drawing.add(threading.get_ident())
    try:
        return sample_requests(scenario, seed)
    finally:
        _drawing.discard(threading.get_ident())


@contextmanager
def no_foresight(seeds: Sequence[int]) -> Iterator[None]:
    """Raise if the block draws the episode of one of `seeds`, or of the seed after the last.

    Those are the episodes that this copy of the policy is playing or has yet to play. So few are
    watched that a policy which draws its seeds at random will not meet one by chance.
    """
    watched = [*seeds, seeds[-1] + 1] if seeds else []
    seed_of = {stream_key(np_random(seed)[0]): seed for seed in watched}
    home, caught = threading.get_ident(), []

    def watch(key: int) -> None:
        if key in seed_of and threading.get_ident() not in _drawing - {home}:
            caught.append(
                ForesightError(
                    f"the policy simulated the episode of seed {seed_of[key]}, which is the real "
                    "future that it is scored on. Seed its simulator with "
                    "self.rng.integers(2**62), not with the seed of reset or one near it."
                )
            )
            raise caught[-1]

    watchers.append(watch)
    try:
        yield
    finally:
        watchers.remove(watch)
        if caught:  # also where the policy swallowed the error
            raise caught[0]
