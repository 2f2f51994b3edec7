"""Which seats a group takes, where seats have numbers.

Seats are counted coach by coach along each coach's path (`Scenario.seat_map`). A group is given its
*first seat*, which must be free for its whole trip, and takes that and the next ones:

- under `together="near"`, consecutive seats of the path;
- under `together="coach"`, the next that are free for the trip, going round the coach.

`free` is [leg, seat], and holds 1 where the seat is free. `edges` is the seat map's.
"""

import numpy as np

from crp_gym.errors import InputError, suggest
from crp_gym.runtime.jit import hot_kernel

from .seating import seats_needed

TOGETHER = ("near", "coach")


def check_together(together: str) -> str:
    if together not in TOGETHER:
        raise InputError(f"Unknown together {together!r}. {suggest(str(together), TOGETHER)}")
    return together


@hot_kernel
def mark_free_seats(free: np.ndarray, legs: np.ndarray, marks: np.ndarray) -> None:
    """Set the first entries of `marks`, in int8, to 1 for each seat that is free on all `legs`."""
    for seat in range(free.shape[1]):
        marks[seat] = 1
    for leg in range(len(legs)):
        if legs[leg]:
            on_leg = free[leg]
            for seat in range(len(on_leg)):
                marks[seat] &= on_leg[seat]


@hot_kernel
def mark_first_seats(
    edges: np.ndarray, size: int, near: bool, coach_marks: np.ndarray, seat_marks: np.ndarray
) -> bool:
    """Narrow the masks of seats and coaches to where the group can sit together.

    Returns whether it can anywhere.

    `seat_marks` comes from `mark_free_seats`, and keeps the seats that can be the group's first.
    `coach_marks` comes with the coaches that fit, and keeps those that have such a seat.
    """
    need, anywhere = seats_needed(size), False
    for coach in range(len(edges) - 1):
        marks, run, most = seat_marks[edges[coach] : edges[coach + 1]], 0, 0
        for back in range(len(marks) if coach_marks[coach] else 0):
            seat = np.uintp(len(marks) - 1 - back)
            if near:
                run = (run + 1) * marks[seat]  # the free seats in a row, from this one on
                marks[seat] = run >= need
            else:
                run += marks[seat]
            most = max(most, run)
        if most < max(need, 1):
            coach_marks[coach] = 0
            for each in range(len(marks)):
                marks[each] = 0
        else:
            anywhere = True
    return anywhere


@hot_kernel
def seats_from(
    free: np.ndarray, edges: np.ndarray, legs: np.ndarray, first: int, seats: np.ndarray
) -> int:
    """Fill `seats` with those that a group takes from a legal `first` seat, and return their coach.

    `seats` has an entry for each seat that the group needs. Under `"near"` the next seats of a
    legal first seat are all free, so one walk serves both values of `together`.
    """
    coach = 0
    while edges[coach + 1] <= first:
        coach += 1
    seat, found = first, 0
    for _ in range(edges[coach + 1] - edges[coach]):
        is_free = found < len(seats)
        for leg in range(len(legs)):
            is_free &= free[leg, seat] >= legs[leg]
        if is_free:
            seats[found] = seat
            found += 1
        if found == len(seats):
            break
        seat = seat + 1 if seat + 1 < edges[coach + 1] else edges[coach]
    return coach


@hot_kernel
def set_seats(free: np.ndarray, legs: np.ndarray, seats: np.ndarray, is_free: int) -> None:
    """Sell these `seats` on these `legs` if `is_free` is 0, or give them back if it is 1."""
    for leg in range(len(legs)):
        if legs[leg]:
            for seat in seats:
                free[leg, seat] = is_free
