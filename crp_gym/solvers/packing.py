"""A quick search for a seating of given groups. It proves nothing when it fails."""

import numpy as np

from crp_gym.runtime.jit import hot_kernel, kernel

from .deadline import Deadline
from .groups import Groups
from .seating import for_kernels, release, seat, seats_needed

MOVES = 300_000  # that the search tries before it gives up
# The annealing's constant temperature, in overbooked seat-legs, set by trial. A move that overbooks
# one more passes about once in 500 times.
_TEMPERATURE = 0.16
_LONGEST_CHAIN = 6  # groups that change coach in one move
_WORK_A_STRETCH = 3e7  # seat-legs looked at between two looks at the clock


def pack(
    seats: np.ndarray, groups: Groups, start: np.ndarray | None = None, moves: int = MOVES
) -> np.ndarray | None:
    """Return a coach for each group within `seats` [coach, leg], or None if none is found.

    `start` is a seating to repair, with -1 for a group still to place. The search is
    deterministic, and stops after `moves` tries.
    """
    free, groups, coaches = _first_try(seats, groups, start)
    return coaches if free.min() >= 0 or _anneal(free, groups, coaches, moves, 0) else None


def pack_nearly(seats: np.ndarray, groups: Groups, deadline: Deadline) -> np.ndarray:
    """Return a coach for each group. If the search fails or time runs out, some are overbooked."""
    free, groups, coaches = _first_try(seats, groups, None)
    moves = int(np.clip(_WORK_A_STRETCH * len(seats) / (2 * groups.legs.size), 100, MOVES))
    for stretch in range(MOVES // moves):
        if free.min() >= 0 or not deadline.left:
            break
        _anneal(free, groups, coaches, moves, stretch)
    return coaches


def _first_try(
    seats: np.ndarray, groups: Groups, start: np.ndarray | None
) -> tuple[np.ndarray, Groups, np.ndarray]:
    """Seat every group, even where that overbooks a coach.

    Returns:
        The free seats [leg, coach], negative where overbooked; the groups as the kernels take
        them; and each group's coach.
    """
    coaches = np.full(len(groups.size), -1) if start is None else np.array(start, np.int64)
    groups = Groups(np.array(groups.legs, np.int16, order="C"), np.array(groups.size, np.int64))
    free = for_kernels(seats)
    # In order of boarding, a group that fits its first leg fits the rest.
    _place(free, groups, coaches, np.lexsort((-groups.size, groups.legs.argmax(axis=1))))
    return free, groups, coaches


@hot_kernel
def _overbooking_added(
    free: np.ndarray, groups: Groups, group: int, source: int, target: int
) -> int:
    """Return by how many seat-legs the overbooking would grow if the group changed coach."""
    change, need = 0, seats_needed(groups.size[group])
    for leg in range(len(free)):
        here, there, taken = free[leg, source], free[leg, target], need * groups.legs[group, leg]
        change += min(here, 0) - min(here + taken, 0)
        change += min(there, 0) - min(there - taken, 0)
    return change


@hot_kernel
def _shift(free: np.ndarray, groups: Groups, group: int, source: int, target: int) -> int:
    """Move a group between coaches, and return the change in overbooked seat-legs."""
    change = _overbooking_added(free, groups, group, source, target)
    release(free, source, groups.legs[group], groups.size[group])
    seat(free, target, groups.legs[group], groups.size[group])
    return change


@hot_kernel
def _place(free: np.ndarray, groups: Groups, coaches: np.ndarray, order: np.ndarray) -> None:
    """Seat the groups that have a coach, and then give each other one the tightest that fits.

    A group that fits nowhere gets the coach that it overbooks least.
    """
    for group in order:
        if coaches[group] >= 0:
            seat(free, coaches[group], groups.legs[group], groups.size[group])
    for group in order:
        if coaches[group] < 0:
            best, need = 1 << 62, seats_needed(groups.size[group])
            for coach in range(free.shape[1]):
                left = 1 << 30
                for leg in range(len(free)):
                    if groups.legs[group, leg]:
                        left = min(left, free[leg, coach] - need)
                cost = left if left >= 0 else -left << 30
                if cost < best:
                    best, coaches[group] = cost, coach
            seat(free, coaches[group], groups.legs[group], groups.size[group])


@kernel
def _anneal(free: np.ndarray, groups: Groups, coaches: np.ndarray, moves: int, seed: int) -> bool:
    """Try to end all overbooking, and return whether that worked.

    Each move takes a random group to another coach, in exchange for some that it displaces there.
    """
    over = 0
    for seats in free.flat:
        over -= min(seats, 0)
    count, coach_count = len(coaches), free.shape[1]
    if over == 0 or coach_count == 1:
        return over == 0
    # Each coach's groups, as a doubly linked ring through a head at `count + coach`.
    after, before = np.arange(count + coach_count), np.arange(count + coach_count)
    for group in range(count):
        _link(after, before, group, count + coaches[group])
    np.random.seed(seed)  # noqa: NPY002  Numba's own generator, which NumPy's users never see
    moved = np.empty(_LONGEST_CHAIN, np.int64)
    for _ in range(moves):
        moved[0] = int(np.random.random() * count)  # noqa: NPY002
        one = coaches[moved[0]]
        other = (one + 1 + int(np.random.random() * (coach_count - 1))) % coach_count  # noqa: NPY002
        change = _shift(free, groups, moved[0], one, other)
        coaches[moved[0]] = other
        allowed = -_TEMPERATURE * np.log(1.0 - np.random.random())  # noqa: NPY002
        length = 1
        while change > allowed and length < len(moved):
            group, gain = _best_return(free, groups, coaches, after, one, other)
            if gain >= 0:
                break
            source = coaches[group]
            coaches[group] = one + other - source
            change += _shift(free, groups, group, source, coaches[group])
            moved[length] = group
            length += 1
        for k in range(length):
            group = moved[k]
            if change <= allowed:
                after[before[group]], before[after[group]] = after[group], before[group]
                _link(after, before, group, count + coaches[group])
            else:
                _shift(free, groups, group, coaches[group], one + other - coaches[group])
                coaches[group] = one + other - coaches[group]
        if change <= allowed:
            over += change
            if over == 0:
                return True
    return False


@hot_kernel
def _link(after: np.ndarray, before: np.ndarray, group: int, head: int) -> None:
    """Put the group into the ring of a coach, just after its `head`."""
    after[group], before[group] = after[head], head
    before[after[head]] = group
    after[head] = group


@hot_kernel
def _best_return(
    free: np.ndarray, groups: Groups, coaches: np.ndarray, after: np.ndarray, one: int, other: int
) -> tuple[int, int]:
    """Find the unmoved group of two coaches whose change of coach helps most, and that change."""
    best, best_change = -1, 0
    for source, target in ((other, one), (one, other)):
        group = after[len(coaches) + source]
        while group < len(coaches):
            if coaches[group] == source:
                change = _overbooking_added(free, groups, group, source, target)
                if change < best_change:
                    best, best_change = group, change
            group = after[group]
    return best, best_change
