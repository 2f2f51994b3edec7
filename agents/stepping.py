"""Stepping for training: skipped forced steps, and starts spread over the sale."""

from typing import Any, NamedTuple

import numpy as np

from crp_gym.core import BEGIN, EnvParams, EnvState, play, remove_request, update_potential
from crp_gym.runtime import hot_kernel


class Earnings(NamedTuple):
    """Where `step_all` writes what each train earned."""

    revenue: np.ndarray  # [train]: in its episode so far, which the step adds to
    rewards: np.ndarray  # [train]: of this step


@hot_kernel
def _decide(
    params: EnvParams, trains: EnvState, shaping: Any, i: int, action: int, skip_forced: bool
) -> float:
    """Take the action in train `i`, and return the revenue.

    With `skip_forced`, it plays on through requests that leave only one legal action.
    """
    earned = 0.0
    while True:
        if shaping is not None:
            remove_request(params, trains, shaping, i)
        earned += play(params, trains, i, action)[0]  # a masked action falls back to the forced one
        choices = 0
        for legal in trains.mask[i]:
            choices += legal
        if trains.sales[i].over or choices > 1 or not skip_forced:
            return earned


@hot_kernel
def step_all(
    params: EnvParams,
    trains: EnvState,
    shaping: Any,
    skip_forced: bool,
    actions: np.ndarray,
    earnings: Earnings,
) -> None:
    """Step every train with its action, and write the rewards and revenues into `earnings`.

    The reward is the price. With `shaping`, the change in the LP value of the real future requests
    is added, as for `reward="regret"`.
    """
    revenue, rewards = earnings
    for i in range(len(actions)):
        rewards[i] = _decide(params, trains, shaping, i, actions[i], skip_forced)
        revenue[i] += rewards[i]
        if shaping is not None:
            rewards[i] += update_potential(params, trains, shaping, i)


@hot_kernel
def stagger(
    params: EnvParams,
    trains: EnvState,
    skip_forced: bool,
    accept: float,
    seed: int,
    revenue: np.ndarray,
) -> None:
    """Move each train to a random moment of its sale, and write its `revenue` up to there.

    On the way, the share `accept` of the requests is seated by first fit.
    """
    np.random.seed(seed)  # noqa: NPY002  Numba's own generator
    reject = params.seats.shape[1]
    for i in range(len(trains.sales)):
        most = 1 << 62
        for _ in range(2):  # the first episode only counts the decisions
            play(params, trains, i, BEGIN)
            revenue[i], made = 0.0, 0
            while made < most and not trains.sales[i].over:
                action = 0 if np.random.random() < accept else reject  # noqa: NPY002
                while action < reject and not trains.mask[i, action]:
                    action += 1
                revenue[i] += _decide(params, trains, None, i, action, skip_forced)
                made += 1
            most = int(np.random.random() * made)  # noqa: NPY002
        if trains.sales[i].over:
            play(params, trains, i, BEGIN)
            revenue[i] = 0.0
