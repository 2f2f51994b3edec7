"""Seating a list of groups again, to see when the train ran out of room for each journey."""

import numpy as np

from crp_gym.runtime.jit import hot_kernel, kernel

# The ways of seating a group. Each number from `AT_RANDOM` on is another run of chance.
FIRST_FIT, LAST_FIT, ROOMIEST, AT_RANDOM = range(4)


@hot_kernel
def _room(free: np.ndarray, origin: int, destination: int) -> int:
    """The seats of one coach that are free all the way."""
    room = free[origin]
    for leg in range(origin + 1, destination):
        room = min(room, free[leg])
    return room


@hot_kernel
def _luck(key: int) -> int:
    """A positive number that looks random, and is the same on every machine."""
    for _ in range(2):
        key = (key ^ key >> 16) % 2**32 * 0x45D9F3B % 2**32
    return 1 + (key ^ key >> 16)


@hot_kernel
def _choose(free: np.ndarray, origin: int, destination: int, size: int, rule: int, row: int) -> int:
    chosen, most = -1, 0
    for coach in range(len(free)):
        room = _room(free[coach], origin, destination)
        if room < size:
            continue
        merit = room if rule < AT_RANDOM else _luck(_luck(_luck(rule) + row) + coach)
        if rule < ROOMIEST or merit > most:
            chosen, most = coach, merit
            if rule == FIRST_FIT:
                break
    return chosen


@hot_kernel
def _scatter(free: np.ndarray, origin: int, destination: int, size: int) -> None:
    """A group that was sold and fits no coach here still takes seats, wherever they are."""
    for leg in range(origin, destination):
        for _ in range(size):
            roomiest = 0
            for coach in range(len(free)):
                if free[coach, leg] > free[roomiest, leg]:
                    roomiest = coach
            free[roomiest, leg] = max(free[roomiest, leg] - 1, 0)


@hot_kernel
def _largest_group(free: np.ndarray, origin: int, destination: int, twice: bool) -> int:
    """The largest group for which there is room; with `twice`, room for two of them."""
    most = second = 0
    for coach in range(len(free)):
        room = _room(free[coach], origin, destination)
        most, second = max(most, room), max(second, min(most, room))
    return max(most // 2, second) if twice else most


@hot_kernel
def _refill(free: np.ndarray, seats: np.ndarray) -> None:
    for coach in range(len(free)):
        for leg in range(free.shape[1]):
            free[coach, leg] = seats[coach]


@hot_kernel
def first_fit(
    seats: np.ndarray, starts: np.ndarray, groups: np.ndarray, free: np.ndarray, sold: np.ndarray
) -> None:
    """Fill in whether first fit seats each of `groups`: rows of origin, destination and size.

    Departure d has the rows from `starts[d]`. `free` [coach, leg] is room to work in.
    """
    for departure in range(len(starts) - 1):
        _refill(free, seats)
        for row in range(starts[departure], starts[departure + 1]):
            origin, destination, size = groups[row, 0], groups[row, 1], groups[row, 2]
            coach = _choose(free, origin, destination, size, FIRST_FIT, row)
            sold[row] = coach >= 0
            if coach >= 0:
                for leg in range(origin, destination):
                    free[coach, leg] -= size


@kernel
def close_sales(
    seats: np.ndarray,
    starts: np.ndarray,
    groups: np.ndarray,
    routes: np.ndarray,
    sizes: np.ndarray,
    rule: int,
    twice: bool,
    free: np.ndarray,
    closing: np.ndarray,
) -> None:
    """Lower `closing` [departure, route, size] to the row that took the last room for that group.

    With `twice` it is the last room but one, unless the empty train has only one.
    """
    for departure in range(len(starts) - 1):
        _refill(free, seats)
        pairs = _largest_group(free, 0, 1, True) if twice else 0
        for row in range(starts[departure], starts[departure + 1]):
            origin, destination, size = groups[row, 0], groups[row, 1], groups[row, 2]
            coach = _choose(free, origin, destination, size, rule, row)
            if coach < 0:
                _scatter(free, origin, destination, size)
            else:
                for leg in range(origin, destination):
                    free[coach, leg] -= size
                if _room(free[coach], origin, destination) >= 2 * sizes[-1]:
                    continue
            for route in range(len(routes)):
                start, end = routes[route, 0], routes[route, 1]
                if start >= destination or end <= origin or closing[departure, route, 0] < row:
                    continue
                one = _largest_group(free, start, end, False)
                two = _largest_group(free, start, end, True) if twice else one
                for k in range(len(sizes)):
                    if sizes[k] > (two if sizes[k] <= pairs else one):
                        closing[departure, route, k] = min(closing[departure, route, k], row)


def sold_by_first_fit(
    coaches: np.ndarray, legs: int, starts: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """[row]: whether first fit seats the group."""
    sold = np.zeros(len(groups), bool)
    free = np.zeros((len(coaches), legs), np.int64)
    coaches, starts, groups = (np.array(a, np.int64, order="C") for a in (coaches, starts, groups))
    first_fit(coaches, starts, groups, free, sold)
    return sold
