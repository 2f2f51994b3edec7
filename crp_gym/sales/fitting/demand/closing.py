"""Seating a log's sales again, to find when each route ran out of room for each size of group.

A log does not say how the railway chose the coaches, so there are several ways of choosing them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crp_gym.policies.seat_control import (
    Customers,
    Inventory,
    add_cancellation,
    first_open_fit,
    no_cancellations,
)
from crp_gym.runtime.jit import hot_kernel, kernel
from crp_gym.solvers.seating import fits, release, seat, seats_needed

# The ways of choosing a coach. Each number from `AT_RANDOM` on is another run of chance.
FIRST_FIT, LAST_FIT, ROOMIEST, AT_RANDOM = range(4)
_ANY_ROOM = np.iinfo(np.int16).max


class _Routes(NamedTuple):
    """The origin-destination pairs that a replay of the sales watches, to see when each sells out.

    One such record covers the fare classes that share the same coaches.
    """

    ends: np.ndarray  # [route, 2]: its origin and destination, sorted
    coaches: np.ndarray  # [coach]: whether those classes may use it
    roomiest: np.ndarray  # [route, 2]: its two coaches with the most room in the empty train
    need: np.ndarray  # [route, size]: the seats that such a group takes
    twice: np.ndarray  # [route, size]: whether it counts as closed without room for two groups
    closing: np.ndarray  # [departure, route, size]: the result, which each seating lowers


def closing_rows(
    inventory: Inventory, sales: Customers, sizes: np.ndarray, seatings: Sequence[int], twice: bool
) -> np.ndarray:
    """Replay the sales, to find the one after which each trip had no room for each size of group.

    The result is [departure, trip, size], as an index into `sales`, or their number where there was
    always room. `seatings` are ways of choosing a coach, such as first fit, and the earliest result
    under any counts. With `twice` there must be room for two such groups, if the empty train has
    that.
    """
    shape, rows = (len(sales.starts) - 1, len(inventory.legs), len(sizes)), len(sales.day)
    origin = inventory.legs.argmax(axis=1)
    trip_ends = np.column_stack([origin, origin + inventory.legs.sum(axis=1)])
    closing = np.empty(shape, np.int64)
    for coaches in np.unique(inventory.is_open, axis=0):
        trips = np.flatnonzero((inventory.is_open == coaches).all(axis=1))
        ends, route = np.unique(trip_ends[trips], axis=0, return_inverse=True)
        room = np.array([inventory.seats[a:b].min(axis=0) * coaches for a, b in ends], np.int64)
        room = np.pad(room, ((0, 0), (0, 1)))  # a train of one coach has a second that is full
        roomiest = np.argsort(-room, axis=1, kind="stable")[:, :2].copy()
        most, second = np.take_along_axis(room, roomiest, axis=1).T[:, :, None]
        need = np.minimum(seats_needed(sizes), most)  # a larger group was split
        routes = _Routes(
            ends=np.ascontiguousarray(ends),
            coaches=coaches,
            roomiest=roomiest,
            need=need,
            twice=(need <= np.maximum(most // 2, second)) & twice,
            closing=np.full((shape[0], *need.shape), rows),
        )
        for seating in seatings:
            _seat_again(inventory, sales, trip_ends, routes, seating)
        closing[:, trips] = routes.closing[:, route.ravel()]
    return closing


@kernel
def _seat_again(
    inventory: Inventory, sales: Customers, trip_ends: np.ndarray, routes: _Routes, seating: int
) -> None:
    """Replay the sales under one way of choosing coaches, and record when each trip sold out.

    An entry of `routes.closing` is lowered to the sale that used up the room, if that is earlier.
    """
    coach_of, cancelled = np.full(len(sales.day), -1), no_cancellations(len(sales.day))
    rooms, plenty = np.full(len(routes.coaches), 0), 2 * routes.need.max()
    for departure in range(len(sales.starts) - 1):
        free, roomiest = inventory.seats.copy(), routes.roomiest.copy()
        closing, end = routes.closing[departure], sales.starts[departure + 1]
        for row in range(sales.starts[departure], end):
            gone = cancelled.first[row]
            while gone >= 0:
                release(free, coach_of[gone], inventory.legs[sales.trip[gone, 0]], sales.size[gone])
                gone = cancelled.next[gone]
            trip, size = sales.trip[row, 0], sales.size[row]
            origin, destination = trip_ends[trip, 0], trip_ends[trip, 1]
            coach = coach_of[row] = _choose(free, inventory, trip, size, seating, row)
            if coach < 0:
                _scatter(free, inventory.is_open[trip], origin, destination, seats_needed(size))
            else:
                seat(free, coach, inventory.legs[trip], size)
                add_cancellation(cancelled, sales, row, 0, end)
                if _room(free, coach, origin, destination) >= plenty:
                    continue

            rooms_from = rooms_to = -1  # the stations between which `rooms` [coach] holds
            for route in range(len(routes.ends)):
                first, last = routes.ends[route, 0], routes.ends[route, 1]
                if first >= destination:
                    break
                # A route can close only when one of its two roomiest coaches takes a group.
                if coach >= 0 and coach != roomiest[route, 0] and coach != roomiest[route, 1]:
                    continue
                if last <= origin or closing[route, 0] < row:
                    continue
                if first != rooms_from:
                    rooms_from = rooms_to = first
                    for each in range(len(rooms)):
                        rooms[each] = _ANY_ROOM * routes.coaches[each]
                for each in range(len(rooms)):
                    rooms[each] = min(rooms[each], _room(free, each, rooms_to, last))
                rooms_to = last
                most, second = _roomiest_two(rooms, roomiest[route])
                for k in range(closing.shape[1]):
                    room = max(most // 2, second) if routes.twice[route, k] else most
                    if routes.need[route, k] > room:
                        closing[route, k] = min(closing[route, k], row)


@hot_kernel
def _room(free: np.ndarray, coach: int, origin: int, destination: int) -> int:
    """Return how many seats of one coach are free on every leg between two stations."""
    room = _ANY_ROOM
    for leg in range(origin, destination):
        room = min(room, free[leg, coach])
    return room


@hot_kernel
def _hash(key: int) -> int:
    """Return a positive number that looks random, and is the same on every machine."""
    for _ in range(2):
        key = (key ^ key >> 16) % 2**32 * 0x45D9F3B % 2**32
    return 1 + (key ^ key >> 16)


@hot_kernel
def _choose(
    free: np.ndarray, inventory: Inventory, trip: int, size: int, seating: int, row: int
) -> int:
    """Return the coach that a group gets in a replay of the sales, or -1 if none has room.

    `seating` is the way of choosing: first fit, last fit, the roomiest coach, or at random.
    """
    legs, is_open = inventory.legs[trip], inventory.is_open[trip]
    if seating == FIRST_FIT:
        return first_open_fit(free, is_open, legs, size)
    chosen, best = -1, 0
    for coach in range(len(is_open)):
        if not (is_open[coach] and fits(free, coach, legs, size)):
            continue
        if seating == LAST_FIT:
            merit = coach + 1
        elif seating == ROOMIEST:
            merit = _ANY_ROOM
            for leg in range(len(legs)):
                merit = min(merit, free[leg, coach]) if legs[leg] else merit
        else:
            merit = _hash(_hash(_hash(seating) + row) + coach)
        if merit > best:
            chosen, best = coach, merit
    return chosen


@hot_kernel
def _scatter(
    free: np.ndarray, is_open: np.ndarray, origin: int, destination: int, seats: int
) -> None:
    """Take seats one by one from the emptiest coaches, for a sold group that fits no coach here."""
    for leg in range(origin, destination):
        for _ in range(seats):
            emptiest, most = -1, 0
            for coach in range(len(is_open)):
                if is_open[coach] and free[leg, coach] > most:
                    emptiest, most = coach, free[leg, coach]
            if emptiest >= 0:
                free[leg, emptiest] -= 1


@hot_kernel
def _roomiest_two(rooms: np.ndarray, coaches: np.ndarray) -> tuple[int, int]:
    """Return the two largest of `rooms` [coach], and write their coaches into `coaches`."""
    most = second = 0
    for coach in range(len(rooms) - 1, -1, -1):
        room = rooms[coach]
        if room > most:
            most, second, coaches[0], coaches[1] = room, most, coach, coaches[0]
        elif room > second:
            second, coaches[1] = room, coach
    return most, second
