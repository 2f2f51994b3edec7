"""Which coaches have room for a group, for simulators that keep their own seats."""

import numpy as np

from crp_gym.runtime.jit import hot_kernel


@hot_kernel
def mark_fits(free: np.ndarray, legs: np.ndarray, size: int, fits: np.ndarray) -> bool:
    """Fill `fits` [coach] from the `free` seats [leg, coach]. Returns whether any coach fits."""
    some = False
    for coach in range(len(fits)):
        fit = True
        for leg in range(len(legs)):
            fit &= free[leg, coach] >= size * legs[leg]
        fits[coach] = fit
        some |= fit
    return some
