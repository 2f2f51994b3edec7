"""Groups as seat consumers: which legs, how many people."""

from typing import NamedTuple

import numpy as np


class Groups(NamedTuple):
    legs: np.ndarray  # [group, leg]
    size: np.ndarray  # [group]

    def pick(self, rows: np.ndarray) -> "Groups":
        return Groups(self.legs[rows], self.size[rows])


def occupancy(coach_count: int, groups: Groups, coaches: np.ndarray) -> np.ndarray:
    """[coach, leg]: the seats taken when each group sits in its coach; -1 is not aboard."""
    taken = np.zeros((coach_count + 1, groups.legs.shape[1]), np.int64)
    np.add.at(taken, coaches, groups.legs * groups.size[:, None])
    return taken[:-1]


def room_for(seats: np.ndarray, legs: np.ndarray) -> np.ndarray:
    """[group, coach]: the fewest seats that the coach has on any of the group's `legs`."""
    room = np.full((len(legs), len(seats)), seats.max())
    for leg in np.flatnonzero((seats < seats.max(axis=1, keepdims=True)).any(axis=0)):
        room[legs[:, leg]] = np.minimum(room[legs[:, leg]], seats[:, leg])
    return np.minimum(room, seats.max(axis=1))


def alike(legs: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
    """The indices of each set of rows with equal legs and columns, in rising order."""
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
    """Groups proven not to fit. A train only fills, so none as large on as many legs ever will."""

    def __init__(self) -> None:
        self._refused: list[tuple[np.ndarray, int]] = []

    def add(self, legs: np.ndarray, size: int) -> None:
        self._refused.append((legs, size))

    def implies(self, legs: np.ndarray, size: int) -> bool:
        return any(size >= fewer and legs[part].all() for part, fewer in self._refused)
