"""Seating lists of groups again: who gets a seat under a railway's rules, and when room ran out.

This repeats the environment's seating rules on bare arrays, since an assessment sells millions of
requests by them. The tests hold `sell` to the environment.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from crp_gym.runtime.jit import hot_kernel, kernel

# The ways of seating a group. Each number from `AT_RANDOM` on is another run of chance.
FIRST_FIT, LAST_FIT, ROOMIEST, AT_RANDOM = range(4)
NO_LIMIT = 2**40


class Customers(NamedTuple):
    """The requests of some departures. An *ask* is a class that a group tries: 0 is its first."""

    starts: np.ndarray  # [departure + 1]: where each one's requests begin
    groups: np.ndarray  # [request, 3]: origin, destination and size
    day: np.ndarray  # [request]
    trip: np.ndarray  # [request, ask]; -1 once it gives up
    price: np.ndarray  # [request, ask]: for the whole group
    cancel_day: np.ndarray  # [request, ask]: infinite if that booking would stand


class Controls(NamedTuple):
    """When a seller refuses a group that fits."""

    last_day: np.ndarray  # [trip]: on sale
    rank: np.ndarray  # [trip]: of its class, from the cheapest
    limits: np.ndarray  # [leg, rank]: the most passengers of that rank and the lower ones
    stage_days: np.ndarray  # [stage]: the day from which its bid prices hold
    band: np.ndarray  # [seats left on a leg]: the column of `bid_prices`
    bid_prices: np.ndarray  # [stage, leg, band]: what a passenger must pay for the leg


def no_controls(trips: int, legs: int) -> Controls:
    """Those of first fit, which sells to every group that fits."""
    return Controls(
        last_day=np.full(trips, np.inf),
        rank=np.zeros(trips, np.int64),
        limits=np.zeros((legs, 0), np.int64),
        stage_days=np.zeros(0),
        band=np.zeros(0, np.int64),
        bid_prices=np.zeros((0, legs, 0)),
    )


def sell(coaches: list[int] | np.ndarray, customers: Customers, controls: Controls) -> np.ndarray:
    """[request]: the ask at which it gets the first coach with room, or -1."""
    bought = np.full(len(customers.day), -1)
    free = np.zeros((len(coaches), len(controls.limits)), np.int64)
    _sell(np.array(coaches, np.int64), customers, controls, free, bought)
    return bought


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
def _take(seats: np.ndarray, origin: int, destination: int, size: int) -> None:
    """From `seats` [leg]. A negative size gives them back."""
    for leg in range(origin, destination):
        seats[leg] -= size


@hot_kernel
def _refill(free: np.ndarray, seats: np.ndarray) -> None:
    for coach in range(len(free)):
        for leg in range(free.shape[1]):
            free[coach, leg] = seats[coach]


@hot_kernel
def _book(
    free: np.ndarray, quota: np.ndarray, group: np.ndarray, coach: int, rank: int, sign: int
) -> None:
    """Take a group's seats, and its part of `quota` [rank, leg]; with sign -1, give them back."""
    _take(free[coach], group[0], group[1], sign * group[2])
    for nest in range(rank, len(quota)):
        _take(quota[nest], group[0], group[1], sign * group[2])


@hot_kernel
def _bid_price(controls: Controls, free: np.ndarray, group: np.ndarray, day: float) -> float:
    """What the group must pay."""
    stage, total = len(controls.stage_days) - 1, 0.0
    if stage < 0:
        return 0.0
    while stage > 0 and controls.stage_days[stage] > day:
        stage -= 1
    for leg in range(group[0], group[1]):
        left = 0
        for coach in range(len(free)):
            left += free[coach, leg]
        total += controls.bid_prices[stage, leg, controls.band[left]]
    return total * group[2]


@kernel
def _sell(
    seats: np.ndarray,
    customers: Customers,
    controls: Controls,
    free: np.ndarray,
    bought: np.ndarray,
) -> None:
    starts, groups, days, trips, prices, cancel_days = customers
    for departure in range(len(starts) - 1):
        _refill(free, seats)
        quota = controls.limits.T.copy()
        cancellations = [(np.inf, 0, 0, 0)]  # a heap of day, request, coach and rank
        for row in range(starts[departure], starts[departure + 1]):
            while cancellations[0][0] <= days[row]:
                _, booking, coach, rank = heappop(cancellations)
                _book(free, quota, groups[booking], coach, rank, -1)
            group = groups[row]
            coach = _choose(free, group[0], group[1], group[2], FIRST_FIT, row)
            if coach < 0:
                continue
            least = _bid_price(controls, free, group, days[row]) * (1 - 1e-9)
            for ask in range(trips.shape[1]):
                trip = trips[row, ask]
                if trip < 0:
                    break
                rank = controls.rank[trip]
                on_sale = days[row] <= controls.last_day[trip] and prices[row, ask] >= least
                for nest in range(rank, len(quota)):
                    on_sale &= _room(quota[nest], group[0], group[1]) >= group[2]
                if on_sale:
                    bought[row] = ask
                    _book(free, quota, group, coach, rank, 1)
                    if cancel_days[row, ask] < np.inf:
                        heappush(cancellations, (cancel_days[row, ask], row, coach, rank))
                    break


@hot_kernel
def _narrow(rooms: np.ndarray, free: np.ndarray, first: int, end: int) -> None:
    """Lower `rooms` [coach] to the seats that are free on these further legs too."""
    for coach in range(len(free)):
        rooms[coach] = min(rooms[coach], _room(free[coach], first, end))


@hot_kernel
def _roomiest_two(rooms: np.ndarray, coaches: np.ndarray) -> tuple[int, int]:
    """The two largest of `rooms` [coach]. `coaches` is set to whose they are."""
    most = second = 0
    for coach in range(len(rooms) - 1, -1, -1):
        room = rooms[coach]
        if room > most:
            most, second, coaches[0], coaches[1] = room, most, coach, coaches[0]
        elif room > second:
            second, coaches[1] = room, coach
    return most, second


@kernel
def close_sales(
    seats: np.ndarray,
    sales: Customers,
    routes: np.ndarray,
    sizes: np.ndarray,
    rule: int,
    twice: bool,
    free: np.ndarray,
    closing: np.ndarray,
) -> None:
    """Lower `closing` [departure, route, size] to the row that first left no room for that group.

    With `twice` it is the last room but one, unless the empty train has only one. `routes` holds
    origins and destinations, in order. `free` [coach, leg] is room to work in.
    """
    starts, groups, days, _, _, cancel_days = sales
    # A route can close only when one of its two roomiest coaches takes a group.
    roomiest, rooms = np.zeros((len(routes), 2), np.int64), seats.copy()
    for departure in range(len(starts) - 1):
        _refill(free, seats)
        most, second = _roomiest_two(seats, roomiest[0])
        pairs = max(most // 2, second) if twice else 0
        for route in range(len(routes)):
            roomiest[route, 0], roomiest[route, 1] = roomiest[0, 0], roomiest[0, 1]
        cancellations = [(np.inf, 0, 0, 0)]  # as in `_sell`, so that the heap compiles once
        for row in range(starts[departure], starts[departure + 1]):
            while cancellations[0][0] <= days[row]:
                _, booking, coach, _ = heappop(cancellations)
                _take(free[coach], groups[booking, 0], groups[booking, 1], -groups[booking, 2])
            origin, destination, size = groups[row, 0], groups[row, 1], groups[row, 2]
            coach = _choose(free, origin, destination, size, rule, row)
            if coach < 0:
                _scatter(free, origin, destination, size)
            else:
                _take(free[coach], origin, destination, size)
                if cancel_days[row, 0] < np.inf:
                    heappush(cancellations, (cancel_days[row, 0], row, coach, 0))
                if _room(free[coach], origin, destination) >= 2 * sizes[-1]:
                    continue
            rooms_from = rooms_to = -1  # the stations between which `rooms` holds
            for route in range(len(routes)):
                start, end = routes[route, 0], routes[route, 1]
                if start >= destination:
                    break
                if coach >= 0 and coach != roomiest[route, 0] and coach != roomiest[route, 1]:
                    continue
                if end <= origin or closing[departure, route, 0] < row:
                    continue
                if start != rooms_from:
                    rooms[:], rooms_from, rooms_to = NO_LIMIT, start, start
                _narrow(rooms, free, rooms_to, end)
                rooms_to = end
                most, second = _roomiest_two(rooms, roomiest[route])
                for k in range(len(sizes)):
                    if sizes[k] > (max(most // 2, second) if sizes[k] <= pairs else most):
                        closing[departure, route, k] = min(closing[departure, route, k], row)
