"""When a group fits a coach, and what seating it does to the free seats.

The environments and every simulator call these functions, so this is where to change them.
`docs/contributing.md` lists the few places that must restate them, each with its test.

A coach *fits* a group if it is open to the group's class, and has room on every leg of the trip.
A coach has no seats on a leg that it does not run. A user's `Rule` can close further coaches.

Kernels hold the free seats as [leg, coach], so that one instruction can compare many coaches.
All other code holds them as [coach, leg], and `for_kernels` turns the one into the other. `legs`
is [leg], and is 1 or True on the legs that the group rides.
"""

from typing import Any

import numpy as np

from crp_gym.runtime.jit import formula, hot_kernel
from crp_gym.runtime.loops import short_loop

_MOST_SEATS = np.iinfo(np.int16).max


@formula
def seats_needed(size: Any) -> Any:
    """Return the seats that a group of this size takes on each leg: one for each passenger.

    All the code asks here, so a variant of the problem, such as an empty seat beside each group,
    changes only this function. `size` may be an array.
    """
    return size


@hot_kernel
def fits(free: np.ndarray, coach: Any, legs: np.ndarray, size: int) -> bool:
    """Return whether this coach of `free` [leg, coach] has room for the group on all its legs."""
    need, short = seats_needed(size), False
    for leg in range(len(legs)):
        short |= free[leg, coach] < need * legs[leg]
    return not short


@hot_kernel
def seat(free: np.ndarray, coach: Any, legs: np.ndarray, size: int) -> None:
    """Take the group's seats from this coach of `free` [leg, coach]. The group must fit there."""
    need = seats_needed(size)
    for leg in range(len(legs)):
        short_loop()
        free[leg, coach] -= need * legs[leg]


@hot_kernel
def release(free: np.ndarray, coach: Any, legs: np.ndarray, size: int) -> None:
    """Give a seated group's seats back to its coach in `free` [leg, coach]."""
    need = seats_needed(size)
    for leg in range(len(legs)):
        free[leg, coach] += need * legs[leg]


@hot_kernel
def mark_fits(free: np.ndarray, legs: np.ndarray, size: int, marks: np.ndarray) -> bool:
    """Set `marks` [coach] to whether each coach has room for the group. Return whether any has."""
    some = False
    for coach in range(len(marks)):
        marks[coach] = fit = fits(free, coach, legs, size)
        some |= fit
    return some


@hot_kernel
def close_coaches(is_open: np.ndarray, marks: np.ndarray) -> bool:
    """Clear the marks of the coaches that `is_open` [coach] closes. Return whether any is left."""
    left = 0
    for coach in range(len(is_open)):
        marks[coach] &= is_open[coach]
        left |= marks[coach]
    return left != 0


@hot_kernel
def first_fit(free: np.ndarray, order: np.ndarray, legs: np.ndarray, size: int) -> int:
    """Return the first coach in `order` that has room for the group, or -1 if none has."""
    for rank in range(len(order)):
        if fits(free, order[rank], legs, size):
            return np.int64(order[rank])  # type: ignore[return-value]
    return -1


@hot_kernel
def fill_room(routes: np.ndarray, free: np.ndarray, room: np.ndarray) -> None:
    """Set `room` [route, coach] to the seats that are free on every leg of each route."""
    for route in range(len(routes)):
        seats = room[route]
        for coach in range(len(seats)):
            seats[coach] = _MOST_SEATS
        for leg in range(len(free)):
            if routes[route, leg]:
                on_leg = free[leg]
                for coach in range(len(seats)):
                    seats[coach] = min(seats[coach], on_leg[coach])


@formula
def legal_action(mask: np.ndarray, action: int) -> int:
    """Return the action that is really taken when a policy chooses `action`.

    An illegal action becomes a rejection, which is the last action. Where the mask forbids
    rejecting too, it becomes the first legal action.
    """
    if mask[action]:
        return action
    legal = len(mask) - 1 if mask[len(mask) - 1] else 0
    while not mask[legal]:
        legal += 1
    return legal


def coaches_with_room(
    free: np.ndarray, legs: np.ndarray, size: int, is_open: np.ndarray | bool = True
) -> np.ndarray:
    """Return [coach]: whether each coach of `free` [coach, leg] has room, and `is_open`.

    This is `mark_fits` for NumPy code. `is_open` is usually `scenario.open_coaches[fare_class]`.
    """
    return (free >= seats_needed(size) * legs).all(axis=-1) & is_open


def for_kernels(free: np.ndarray) -> np.ndarray:
    """Return a copy of `free` [coach, leg] as kernels hold it: [leg, coach], in int16."""
    return np.array(free.T, np.int16, order="C")


def from_kernels(free: np.ndarray) -> np.ndarray:
    """Return a copy of a kernel's `free` [leg, coach] as other code holds it: [coach, leg]."""
    return np.array(free.T, np.int64, order="C")
