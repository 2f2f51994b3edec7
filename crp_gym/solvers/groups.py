"""Groups as the solvers see them: the legs that each rides, and the seats that it needs."""

from typing import NamedTuple

import numpy as np

from crp_gym.requests import Requests
from crp_gym.scenario import Scenario

from .seating import seats_needed


class Groups(NamedTuple):
    """Groups to be seated, each in one coach for all of its legs."""

    legs: np.ndarray  # [group, leg]: whether it rides the leg
    size: np.ndarray  # [group]: its passengers

    @property
    def need(self) -> np.ndarray:
        """[group]: the seats that it takes on each of its legs."""
        return seats_needed(self.size)

    def pick(self, rows: np.ndarray) -> "Groups":
        """Return the groups that these indices, or this mask, select."""
        return Groups(self.legs[rows], self.size[rows])


def seating_problem(scenario: Scenario, requests: Requests) -> tuple[np.ndarray, Groups]:
    """Return the train's seats [coach, leg] and the requests' groups, as the solvers take them.

    Where some coaches are closed to some classes, both have the extra legs of `with_cabin_legs`.
    """
    groups = Groups(requests.legs, requests.size)
    return with_cabin_legs(scenario.seats, groups, scenario.open_coaches[requests.fare_class])


def with_cabin_legs(
    seats: np.ndarray, groups: Groups, is_open: np.ndarray
) -> tuple[np.ndarray, Groups]:
    """Restate closed coaches as a lack of seats, so that a solver needs to know only of seats.

    `is_open` [group, coach] says where each group may sit. Each distinct set of open coaches gets a
    copy of the legs, after the real ones, on which the other coaches have no seats. A group rides
    its real legs, and the same legs in the copy of its set. The copies forbid nothing else, since
    they carry only some of the passengers of the real legs.
    """
    cabins = np.unique(is_open[~is_open.all(axis=1)], axis=0)
    if not len(cabins):
        return seats, groups
    more_seats = [seats * cabin[:, None] for cabin in cabins]
    more_legs = [groups.legs & (is_open == cabin).all(axis=1)[:, None] for cabin in cabins]
    wide = Groups(np.hstack([groups.legs, *more_legs]), groups.size)
    return np.hstack([seats, *more_seats]), wide


def occupancy(coach_count: int, groups: Groups, coaches: np.ndarray) -> np.ndarray:
    """Return [coach, leg]: the seats taken when each group sits in its coach; -1 is not aboard."""
    taken = np.zeros((coach_count + 1, groups.legs.shape[1]), np.int64)
    np.add.at(taken, coaches, groups.legs * groups.need[:, None])
    return taken[:-1]


def room_for(seats: np.ndarray, legs: np.ndarray) -> np.ndarray:
    """Return [group, coach]: the fewest `seats` that the coach has on any of the group's `legs`."""
    room = np.full((len(legs), len(seats)), seats.max())
    for leg in np.flatnonzero((seats < seats.max(axis=1, keepdims=True)).any(axis=0)):
        room[legs[:, leg]] = np.minimum(room[legs[:, leg]], seats[:, leg])
    return np.minimum(room, seats.max(axis=1))


def places_for(seats: np.ndarray, groups: Groups) -> np.ndarray:
    """Return [group, coach]: how many groups like this one the coach's `seats` could hold."""
    return room_for(seats, groups.legs) // groups.need[:, None]


def alike(legs: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
    """Sort rows into sets with equal legs and columns. Return each set's indices, rising."""
    if not len(legs):
        return []
    keys = np.column_stack([np.packbits(legs, axis=1), *columns])
    order = np.lexsort(keys.T)
    return np.split(order, 1 + np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)))


def labels_of(legs: np.ndarray, *columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the sets of rows that have equal legs and columns.

    Returns:
        [row], the number of its set; and [set], its first row.
    """
    members, labels = alike(legs, *columns), np.zeros(len(legs), np.int64)
    for label, rows in enumerate(members):
        labels[rows] = label
    return labels, np.array([rows[0] for rows in members], np.int64)


class Refusals:
    """Remembers the groups that were proven not to fit a train which only fills."""

    def __init__(self) -> None:
        self._refused: list[tuple[np.ndarray, int]] = []

    def add(self, legs: np.ndarray, size: int) -> None:
        self._refused.append((legs, size))

    def implies(self, legs: np.ndarray, size: int) -> bool:
        """Return whether a group that is no larger, and rides no other leg, was refused."""
        return any(size >= fewer and legs[part].all() for part, fewer in self._refused)
