"""What pooling hides: a coach whose free seats differ from leg to leg suits fewer trips."""

import numpy as np

from crp_gym.runtime.jit import hot_kernel

from .seating import seats_needed


@hot_kernel
def unevenness_added(free: np.ndarray, coach: int, legs: np.ndarray, size: int) -> tuple[int, int]:
    """Measure how much more uneven a group would make a coach's `free` [leg, coach] seats.

    Unevenness is the difference in free seats between neighbouring legs. Return the change in the
    sum of those differences, and in the number of them that are not 0.
    """
    seats = steps = 0
    for leg in range(1, len(free)):
        before = free[leg, coach] - free[leg - 1, coach]
        after = before - seats_needed(size) * (int(legs[leg]) - int(legs[leg - 1]))
        seats += abs(after) - abs(before)
        steps += int(after != 0) - int(before != 0)
    return seats, steps
