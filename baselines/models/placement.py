"""The choice of coach that keeps coaches usable."""

import numpy as np

from crp_gym.runtime import hot_kernel
from crp_gym.solvers import unevenness_added


@hot_kernel
def most_level(free: np.ndarray, fits: np.ndarray, legs: np.ndarray, size: int) -> tuple[int, int]:
    """Of those that `fits` allows, the coach whose `free` [leg, coach] stays most level.

    Leaving a lone seat counts against a coach, and ties go to the tightest fit, which keeps the
    large spaces for large groups. Returns the coach, or -1 if none fits, and the unevenness that
    the group adds to it.
    """
    best, best_score, best_seats = -1, np.inf, 0
    for coach in range(free.shape[1]):
        left, ridden, lone = 32767, 0, 0
        for leg in range(len(legs)):
            if legs[leg]:
                left = min(left, free[leg, coach] - size)
                ridden += 1
                lone += int(free[leg, coach] - size == 1) - int(free[leg, coach] == 1)
        if fits[coach]:
            seats, steps = unevenness_added(free, coach, legs, size)
            score = seats + steps + 0.7 * lone / ridden + left / 32768
            if score < best_score:
                best, best_score, best_seats = coach, score, seats
    return best, best_seats
