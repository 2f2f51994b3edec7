"""The rest of a sale as a fluid: when each leg of each coach fills, and what a seat there is worth.

Each route pours its passengers into the first coach of its order that has room. When a leg of a
coach fills, the routes on it move to their next coach, or close. One more seat would delay that
move, so its worth is the mean, over the passengers who move, of

    (fare − worth of the other legs here) − (fare − worth of the legs in the next coach)

where the second term is 0 for a route that closes. Legs that fill later come first in that sum,
so one pass backwards gives all. A seat can be worth less than nothing: it may let in a cheap
passenger who then blocks a dear one.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime import hot_kernel, kernel

from .line import SLICES, Line

_TRICKLE = 1e-9
_NUDGE = 1e-7  # seats; of legs that fill at once, rounding must not decide which is first
_MOST_WORTH = 4.0  # a long chain of moves can magnify a seat's worth without limit


class Flow(NamedTuple):
    """Means over a few flows of different luck."""

    worth: np.ndarray  # [coach, leg]: what one more seat would earn, as a bid price says
    fills: np.ndarray  # [coach, leg]: the slice, or `SLICES` if it never does
    left: np.ndarray  # [coach, leg]: seats unsold
    closes: np.ndarray  # [route]: the slice


def empty_flow(coaches: int, legs: int, routes: int) -> Flow:
    return Flow(*(np.zeros((coaches, legs)) for _ in range(3)), np.zeros(routes))  # type: ignore[call-arg]


@hot_kernel
def _next_rank(line: Line, orders: np.ndarray, fills: np.ndarray, route: int, rank: int) -> int:
    while rank < len(fills):
        room = True
        for k in range(line.length[route]):
            room &= fills[orders[route, rank], line.legs[route, k]] == SLICES
        if room:
            break
        rank += 1
    return rank


@hot_kernel
def _pour(
    line: Line, level: np.ndarray, drain: np.ndarray, route: int, coach: int, rate: float, at: float
) -> None:
    """Change a coach's rates from time `at`. Its seats at time t are `level - t * drain`."""
    for k in range(line.length[route]):
        drain[coach, line.legs[route, k]] += rate
        level[coach, line.legs[route, k]] += rate * at


@hot_kernel
def _first_to_fill(level: np.ndarray, drain: np.ndarray, coach: int) -> tuple[float, int]:
    soonest, first = np.inf, 0
    for leg in range(level.shape[1]):
        due = level[coach, leg] / drain[coach, leg] if drain[coach, leg] > _TRICKLE else np.inf
        if due < soonest:
            soonest, first = due, leg
    return soonest, first


@kernel
def add_flow(
    line: Line,
    orders: np.ndarray,
    free: np.ndarray,
    rates: np.ndarray,
    fares: np.ndarray,
    luck: np.ndarray,
    now: float,
    flow: Flow,
) -> None:
    """Add one flow's share to `flow`. `rates` and `fares` are [slice, route]; `luck` is [route]."""
    (coaches, legs), routes = free.shape, len(orders)
    level, drain = np.zeros((coaches, legs)), np.zeros((coaches, legs))
    fills, worth = np.zeros((coaches, legs)), np.zeros((coaches, legs))
    for coach in range(coaches):
        for leg in range(legs):
            level[coach, leg] = free[coach, leg] + _NUDGE * (coach * legs + leg)
            fills[coach, leg] = SLICES if free[coach, leg] > 0 else now
    rank, where = np.empty(routes, np.int64), np.empty(routes, np.int64)
    rate, closes = np.zeros(routes), np.zeros(routes)
    for route in range(routes):
        rank[route] = _next_rank(line, orders, fills, route, np.int64(0))  # type: ignore[arg-type]
        where[route] = orders[route, rank[route]] if rank[route] < coaches else -1
        closes[route] = SLICES if rank[route] < coaches else now
    due, due_leg = np.zeros(coaches), np.empty(coaches, np.int64)
    moves, count = np.empty((routes * coaches, 5), np.int64), 0

    for part in range(int(now), SLICES):
        for route in range(routes):
            if where[route] >= 0:
                change = rates[part, route] * luck[route] - rate[route]
                _pour(line, level, drain, route, where[route], change, max(now, part))
                rate[route] += change
        for coach in range(coaches):
            due[coach], due_leg[coach] = _first_to_fill(level, drain, coach)
        while True:
            coach = 0
            for other in range(1, coaches):
                coach = other if due[other] < due[coach] else coach
            at, leg = max(due[coach], now), due_leg[coach]
            if at >= part + 1:
                break
            fills[coach, leg] = at
            for route in range(routes):
                if where[route] == coach and line.routes[route, leg]:
                    _pour(line, level, drain, route, coach, -rate[route], at)
                    rank[route] = _next_rank(line, orders, fills, route, rank[route] + 1)
                    to = where[route] = orders[route, rank[route]] if rank[route] < coaches else -1
                    if to < 0:
                        closes[route] = at
                    else:
                        _pour(line, level, drain, route, to, rate[route], at)
                        due[to], due_leg[to] = _first_to_fill(level, drain, to)
                    for field, value in enumerate((coach, leg, route, to, part)):
                        moves[count, field] = value
                    count += 1
            level[coach, leg] = drain[coach, leg] = 0.0
            due[coach], due_leg[coach] = _first_to_fill(level, drain, coach)

    gained = moved = 0.0
    for move in range(count - 1, -1, -1):
        coach, leg, route = moves[move, 0], moves[move, 1], moves[move, 2]
        to, part = moves[move, 3], moves[move, 4]
        gain = fares[part, route] if to < 0 else 0.0
        for k in range(line.length[route]):
            gain -= worth[coach, line.legs[route, k]]
            gain += worth[to, line.legs[route, k]] if to >= 0 else 0.0
        gained += gain * rates[part, route] * luck[route]
        moved += rates[part, route] * luck[route]
        if move == 0 or moves[move - 1, 0] != coach or moves[move - 1, 1] != leg:
            worth[coach, leg] = min(max(gained / (moved + _TRICKLE), -_MOST_WORTH), _MOST_WORTH)
            gained = moved = 0.0

    share = 1 / len(line.luck)
    for coach in range(coaches):
        for leg in range(legs):
            flow.worth[coach, leg] += share * worth[coach, leg]
            flow.fills[coach, leg] += share * fills[coach, leg]
            flow.left[coach, leg] += share * max(level[coach, leg] - SLICES * drain[coach, leg], 0)
    for route in range(routes):
        flow.closes[route] += share * closes[route]
