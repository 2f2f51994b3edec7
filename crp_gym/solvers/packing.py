"""A quick search for a seating of given groups. It proves nothing when it fails."""

import numpy as np

from crp_gym.runtime.jit import hot_kernel, kernel

from .deadline import Deadline
from .groups import Groups

MOVES = 300_000
_TEMPERATURE = 0.16
_WORK_A_STRETCH = 3e7  # seat-legs looked at between two looks at the clock


def pack(
    seats: np.ndarray, groups: Groups, start: np.ndarray | None = None, moves: int = MOVES
) -> np.ndarray | None:
    """A coach for each group within `seats` [coach, leg], or None if the search finds none.

    `start` is a seating to repair, with -1 for a group still to place. The search is
    deterministic, and stops after `moves` tries.
    """
    free, need, coaches = _first_try(seats, groups, start)
    return coaches if free.min() >= 0 or _anneal(free, need, coaches, moves, 0) else None


def pack_nearly(seats: np.ndarray, groups: Groups, deadline: Deadline) -> np.ndarray:
    """A coach for each group. Where the search fails or runs out of time, some are overbooked."""
    free, need, coaches = _first_try(seats, groups, None)
    moves = int(np.clip(_WORK_A_STRETCH * len(seats) / (2 * need.size), 100, MOVES))
    for stretch in range(MOVES // moves):
        if free.min() >= 0 or not deadline.left:
            break
        _anneal(free, need, coaches, moves, stretch)
    return coaches


def _first_try(
    seats: np.ndarray, groups: Groups, start: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The free seats [coach, leg], which may be negative; each group's need; and its coach."""
    coaches = np.full(len(groups.size), -1) if start is None else np.array(start, np.int64)
    need = np.ascontiguousarray(groups.legs * groups.size[:, None], np.int64)
    free = np.array(seats, np.int64, order="C")
    # In order of boarding, a group that fits its first leg fits the rest.
    _place(free, need, coaches, np.lexsort((-groups.size, groups.legs.argmax(axis=1))))
    return free, need, coaches


@hot_kernel
def _shift(free: np.ndarray, need: np.ndarray, source: int, target: int) -> int:
    """Move a group between coaches. Returns the change in overbooked seat-legs."""
    change = 0
    for leg in range(len(need)):
        change += min(free[source, leg], 0) + min(free[target, leg], 0)
        free[source, leg] += need[leg]
        free[target, leg] -= need[leg]
        change -= min(free[source, leg], 0) + min(free[target, leg], 0)
    return change


@hot_kernel
def _place(free: np.ndarray, need: np.ndarray, coaches: np.ndarray, order: np.ndarray) -> None:
    """Seat those with a coach; then give each of the others the tightest coach that fits."""
    for group in order:
        if coaches[group] >= 0:
            for leg in range(free.shape[1]):
                free[coaches[group], leg] -= need[group, leg]
    for group in order:
        if coaches[group] < 0:
            best = 1 << 62
            for coach in range(len(free)):
                left = 1 << 30
                for leg in range(free.shape[1]):
                    if need[group, leg]:
                        left = min(left, free[coach, leg] - need[group, leg])
                cost = left if left >= 0 else -left << 30
                if cost < best:
                    best, coaches[group] = cost, coach
            for leg in range(free.shape[1]):
                free[coaches[group], leg] -= need[group, leg]


@kernel
def _anneal(free: np.ndarray, need: np.ndarray, coaches: np.ndarray, moves: int, seed: int) -> bool:
    """Move a group to another coach, in exchange for some that it displaces there."""
    over = 0
    for seats in free.flat:
        over -= min(seats, 0)
    count, coach_count = len(coaches), len(free)
    if over == 0 or coach_count == 1:
        return over == 0
    # Each coach's groups, as a doubly linked ring through a head at `count + coach`.
    after, before = np.arange(count + coach_count), np.arange(count + coach_count)
    for group in range(count):
        _link(after, before, group, count + coaches[group])
    np.random.seed(seed)  # noqa: NPY002  Numba's own generator, which NumPy's users never see
    moved = np.empty(6, np.int64)
    for _ in range(moves):
        moved[0] = int(np.random.random() * count)  # noqa: NPY002
        one = coaches[moved[0]]
        other = (one + 1 + int(np.random.random() * (coach_count - 1))) % coach_count  # noqa: NPY002
        change = _shift(free, need[moved[0]], one, other)
        coaches[moved[0]] = other
        allowed = -_TEMPERATURE * np.log(1.0 - np.random.random())  # noqa: NPY002
        length = 1
        while change > allowed and length < len(moved):
            group, gain = _best_return(free, need, coaches, after, one, other)
            if gain >= 0:
                break
            source = coaches[group]
            coaches[group] = one + other - source
            change += _shift(free, need[group], source, coaches[group])
            moved[length] = group
            length += 1
        for k in range(length):
            group = moved[k]
            if change <= allowed:
                after[before[group]], before[after[group]] = after[group], before[group]
                _link(after, before, group, count + coaches[group])
            else:
                _shift(free, need[group], coaches[group], one + other - coaches[group])
                coaches[group] = one + other - coaches[group]
        if change <= allowed:
            over += change
            if over == 0:
                return True
    return False


@hot_kernel
def _link(after: np.ndarray, before: np.ndarray, group: int, head: int) -> None:
    after[group], before[group] = after[head], head
    before[after[head]] = group
    after[head] = group


@hot_kernel
def _best_return(
    free: np.ndarray, need: np.ndarray, coaches: np.ndarray, after: np.ndarray, one: int, other: int
) -> tuple[int, int]:
    """The unmoved group of two coaches whose change of coach removes the most overbooking."""
    best, best_change = -1, 0
    for source, target in ((other, one), (one, other)):
        group = after[len(coaches) + source]
        while group < len(coaches):
            if coaches[group] == source:
                change = 0
                for leg in range(free.shape[1]):
                    here, there, size = free[source, leg], free[target, leg], need[group, leg]
                    change += min(here, 0) - min(here + size, 0)
                    change += min(there, 0) - min(there - size, 0)
                if change < best_change:
                    best, best_change = group, change
            group = after[group]
    return best, best_change
