"""The choice of coach that keeps coaches usable."""

import numpy as np

from crp_gym.jit import hot_kernel
from crp_gym.pooled.packing_cost import unevenness_added


@hot_kernel
def most_level(free: np.ndarray, legs: np.ndarray, size: int) -> tuple[int, int]:
    """The fitting coach whose `free` [leg, coach] stays most level, and the unevenness it adds.

    Ties go to the tightest fit, which keeps the large spaces for large groups. -1 if none fits.
    """
    best, best_score, best_seats = -1, np.inf, 0
    for coach in range(free.shape[1]):
        left = 32767
        for leg in range(len(legs)):
            if legs[leg]:
                left = min(left, free[leg, coach] - size)
        if left >= 0:
            seats, steps = unevenness_added(free, coach, legs, size)
            score = seats + steps + left / 32768
            if score < best_score:
                best, best_score, best_seats = coach, score, seats
    return best, best_seats
