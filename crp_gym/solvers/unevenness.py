"""What pooling hides: a coach whose free seats differ from leg to leg suits fewer trips."""

import numpy as np

from crp_gym.runtime.jit import hot_kernel


@hot_kernel
def unevenness_added(free: np.ndarray, coach: int, legs: np.ndarray, size: int) -> tuple[int, int]:
    """How a group changes a coach's `free` [leg, coach] between neighbouring legs.

    Returns the change in the sum of the differences, and in the number of them that are not 0.
    """
    seats = steps = 0
    for leg in range(1, len(free)):
        before = free[leg, coach] - free[leg - 1, coach]
        after = before - size * (int(legs[leg]) - int(legs[leg - 1]))
        seats += abs(after) - abs(before)
        steps += int(after != 0) - int(before != 0)
    return seats, steps
