"""Counting and costing gaps. A *gap* is a longest stretch of legs on which one seat is free.

The gap [u, v] holds the legs from u to v − 1, so on a line it runs from station u to station v.
`free` is [leg, seat], and is 1 where the seat is free. `cabin` [seat] is each seat's cabin.
"""

import numpy as np

from crp_gym.runtime.jit import hot_kernel


@hot_kernel
def count_gaps(free: np.ndarray, cabin: np.ndarray, counts: np.ndarray) -> None:
    """Count the seats' gaps into `counts` [cabin, u, v].

    A *gap* [u, v] is a longest run of legs, from u to v − 1, on which one seat is free.
    """
    legs, seats = free.shape
    for seat in range(seats):
        start = 0
        for leg in range(legs + 1):
            if leg == legs or not free[leg, seat]:
                if leg > start:
                    counts[cabin[seat], start, leg] += 1
                start = leg + 1


@hot_kernel
def gap_cost(worth: np.ndarray, free: np.ndarray, seat: int, legs: np.ndarray) -> float:
    """Return the value that a seat loses if it is sold on `legs`.

    `worth` [u, v] is the value of a *gap*: a longest run of legs, from u to v − 1, on which a seat
    is free. The sale shortens or splits the seat's gaps.
    """
    cost, start, start_after = 0.0, 0, 0
    for leg in range(len(legs) + 1):
        taken = leg == len(legs) or not free[leg, seat]
        if taken:
            cost += worth[start, leg]
            start = leg + 1
        if taken or legs[leg]:
            cost -= worth[start_after, leg]
            start_after = leg + 1
    return cost


def stretches(legs: np.ndarray) -> np.ndarray:
    """Return [stretch, 2]: the ends u and v of each longest run of true entries in `legs` [leg]."""
    return np.flatnonzero(np.diff(legs, prepend=False, append=False)).reshape(-1, 2)
