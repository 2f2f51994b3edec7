"""The choice of coach that keeps coaches usable."""

import numpy as np

from crp_gym.runtime.jit import hot_kernel
from crp_gym.solvers.unevenness import unevenness_added

# Leaving a lone seat on each leg of the trip counts as this much unevenness. It was set by trial.
_LONE_SEAT = 0.7
_MOST_SEATS = np.iinfo(np.int16).max


@hot_kernel
def most_level(free: np.ndarray, fits: np.ndarray, legs: np.ndarray, size: int) -> tuple[int, int]:
    """Choose, of the coaches that `fits` marks, the one whose free seats stay most alike by leg.

    `free` is [leg, coach]. Leaving a lone seat counts against a coach, and ties go to the tightest
    fit, which keeps the large spaces for large groups. Returns the coach, or -1 if none fits, and
    the unevenness that the group adds to it.
    """
    best, best_score, best_seats = -1, np.inf, 0
    for coach in range(free.shape[1]):
        left, ridden, lone = _MOST_SEATS, 0, 0
        for leg in range(len(legs)):
            if legs[leg]:
                left = min(left, free[leg, coach] - size)
                ridden += 1
                lone += int(free[leg, coach] - size == 1) - int(free[leg, coach] == 1)
        if fits[coach]:
            seats, steps = unevenness_added(free, coach, legs, size)
            score = seats + steps + _LONE_SEAT * lone / ridden + left / (_MOST_SEATS + 1)
            if score < best_score:
                best, best_score, best_seats = coach, score, seats
    return best, best_seats
