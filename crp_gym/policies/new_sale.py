"""How a policy that nobody resets can tell that a new sale has begun.

A sale begins only where the train is empty, and the request's number or the clock has gone back.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from crp_gym.core.observation import Layout
from crp_gym.runtime.jit import formula

Moment = tuple[float, float]  # an observation's entries for the request's number and the time left


@formula
def moment_of(obs: np.ndarray) -> Moment:
    """Return an observation's last two entries, for the request's number and the time left."""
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


class Decided(NamedTuple):
    """What is remembered of a policy's last decision."""

    moment: Moment
    seated: bool


def is_new_sale(layout: Layout, obs: np.ndarray, last: Decided) -> bool:
    """Return whether `obs` begins a new sale, given the policy's `last` decision.

    Unlike `begins_sale`, this can tell that a second request with the number 0 begins a new sale,
    where the number should have moved on. It need not have if a refused group asks again, or if
    `encode` was given no number, which is then 0 until the scenario expects a request.
    """
    (number, time_left), moment = moment_of(obs), last.moment
    if number == 0:
        day = (1 - time_left) * layout.scenario.days
        if last.seated or (time_left < moment[1] and layout.usual_number(day) >= 1):
            moment = 1.0, moment[1]
    return begins_sale(obs, moment, empty_train_of(layout))


@lru_cache(maxsize=8)
def empty_train_of(layout: Layout) -> np.ndarray:
    """Return thresholds for an observation's free seats: if all are reached, no seat is sold."""
    return (layout.seats.ravel() - 0.5) / layout.largest_coach
