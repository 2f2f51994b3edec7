"""How a policy that nobody resets can tell that a new sale has begun.

A sale begins only where the train is empty, and the request's number or the clock has gone back.
"""

import numpy as np

from crp_gym.core.observation import Layout
from crp_gym.runtime.jit import formula

Moment = tuple[float, float]  # an observation's entries for the request's number and the time left


@formula
def moment_of(obs: np.ndarray) -> Moment:
    """Return how far the sale of this observation has come."""
    return float(obs[len(obs) - 2]), float(obs[len(obs) - 1])


@formula
def begins_sale(obs: np.ndarray, last: Moment, empty_train: np.ndarray) -> bool:
    """Return whether `obs` begins another sale than the one that had come as far as `last`."""
    number, time_left = moment_of(obs)
    if number >= last[0] and time_left <= last[1]:
        return False
    empty = True
    for entry in range(len(empty_train)):
        empty &= obs[entry] >= empty_train[entry]
    return empty


def empty_train_of(layout: Layout) -> np.ndarray:
    """Return the least that each entry for the free seats can be while no seat is sold."""
    return (layout.seats.ravel() - 0.5) / layout.largest_coach
