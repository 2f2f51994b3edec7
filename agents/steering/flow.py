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

from .tables import SLICES, LineTables

_TRICKLE = 1e-9  # passengers a slice; a leg that is asked for less never fills
_NUDGE = 1e-7  # seats; of legs that fill at once, rounding must not decide which is first
_MOST_WORTH = 4.0  # fares, set by hand; a long chain of moves can magnify a seat's worth endlessly


class Flow(NamedTuple):
    """How the train fills if demand is a fluid, as a mean over a few samples of that demand."""

    worth: np.ndarray  # [leg, coach]: what one more seat would earn, as a bid price says
    fills: np.ndarray  # [leg, coach]: the slice, or `SLICES` if it never does
    left: np.ndarray  # [leg, coach]: seats unsold
    closes: np.ndarray  # [route]: the slice


class FluidDemand(NamedTuple):
    """One sample of future demand, as rates of passengers for the fluid simulation of the sale."""

    rates: np.ndarray  # [slice, route]: passengers, at the mean
    fares: np.ndarray  # [slice, route]: a head
    factors: np.ndarray  # [route]: this sample's passengers over the mean


class _Tanks(NamedTuple):
    """The free seats during the fluid simulation: at time t, they are `level - t * drain`."""

    level: np.ndarray  # [leg, coach]
    drain: np.ndarray  # [leg, coach]: passengers a slice


def empty_flow(coaches: int, legs: int, routes: int) -> Flow:
    worth, fills, left = (np.zeros((legs, coaches)) for _ in range(3))
    return Flow(worth, fills, left, np.zeros(routes))


@hot_kernel
def _next_rank(
    line: LineTables, orders: np.ndarray, fills: np.ndarray, route: int, rank: int
) -> int:
    """Return the position of the next coach with room, in this route's order of coaches.

    The search starts at `rank`. If there is no such coach, the result is the number of coaches.
    """
    while rank < fills.shape[1]:
        room = True
        for k in range(line.length[route]):
            room &= fills[line.legs[route, k], orders[route, rank]] == SLICES
        if room:
            break
        rank += 1
    return rank


@hot_kernel
def _pour(line: LineTables, tanks: _Tanks, route: int, coach: int, rate: float, at: float) -> None:
    """In the fluid simulation, send `rate` more passengers of a route to a coach, from time `at`.

    The rate is per unit of time, and a route is the set of legs that a trip rides.
    """
    for k in range(line.length[route]):
        tanks.drain[line.legs[route, k], coach] += rate
        tanks.level[line.legs[route, k], coach] += rate * at


@hot_kernel
def _first_to_fill(tanks: _Tanks, coach: int) -> tuple[float, int]:
    """Return when the first of this coach's legs fills at the present rates, and which it is."""
    (level, drain), soonest, first = tanks, np.inf, 0
    for leg in range(len(level)):
        due = level[leg, coach] / drain[leg, coach] if drain[leg, coach] > _TRICKLE else np.inf
        if due < soonest:
            soonest, first = due, leg
    return soonest, first


@kernel
def add_flow(
    line: LineTables,
    orders: np.ndarray,
    free: np.ndarray,
    demand: FluidDemand,
    now: float,
    flow: Flow,
) -> None:
    """Simulate the rest of the sale as a fluid, for one demand sample, and average it into `flow`.

    That gives when each leg of each coach fills, and what a seat there is worth. `free` is [leg,
    coach], and `orders` [route, rank] has the coaches that each route tries in turn. `now` is in
    *slices*: parts of the sale that each expect the same number of requests.
    """
    (legs, coaches), routes = free.shape, len(orders)
    level, drain = np.zeros((legs, coaches)), np.zeros((legs, coaches))
    tanks, (rates, fares, factors) = _Tanks(level, drain), demand
    fills, worth = np.zeros((legs, coaches)), np.zeros((legs, coaches))
    for coach in range(coaches):
        for leg in range(legs):
            level[leg, coach] = free[leg, coach] + _NUDGE * (coach * legs + leg)
            fills[leg, coach] = SLICES if free[leg, coach] > 0 else now
    rank, where = np.empty(routes, np.int64), np.empty(routes, np.int64)
    rate, closes = np.zeros(routes), np.zeros(routes)
    for route in range(routes):
        rank[route] = _next_rank(line, orders, fills, route, 0)
        where[route] = orders[route, rank[route]] if rank[route] < coaches else -1
        closes[route] = SLICES if rank[route] < coaches else now
    due, due_leg = np.zeros(coaches), np.empty(coaches, np.int64)
    moves, count = np.empty((routes * coaches, 5), np.int64), 0

    for part in range(int(now), SLICES):
        for route in range(routes):
            if where[route] >= 0:
                change = rates[part, route] * factors[route] - rate[route]
                _pour(line, tanks, route, where[route], change, max(now, part))
                rate[route] += change
        for coach in range(coaches):
            due[coach], due_leg[coach] = _first_to_fill(tanks, coach)
        while True:
            coach = 0
            for other in range(1, coaches):
                coach = other if due[other] < due[coach] else coach
            at, leg = max(due[coach], now), due_leg[coach]
            if at >= part + 1:
                break
            fills[leg, coach] = at
            for route in range(routes):
                if where[route] == coach and line.routes[route, leg]:
                    _pour(line, tanks, route, coach, -rate[route], at)
                    rank[route] = _next_rank(line, orders, fills, route, rank[route] + 1)
                    to = where[route] = orders[route, rank[route]] if rank[route] < coaches else -1
                    if to < 0:
                        closes[route] = at
                    else:
                        _pour(line, tanks, route, to, rate[route], at)
                        due[to], due_leg[to] = _first_to_fill(tanks, to)
                    for field, value in enumerate((coach, leg, route, to, part)):
                        moves[count, field] = value
                    count += 1
            level[leg, coach] = drain[leg, coach] = 0.0
            due[coach], due_leg[coach] = _first_to_fill(tanks, coach)

    gained = moved = 0.0
    for move in range(count - 1, -1, -1):
        coach, leg, route = moves[move, 0], moves[move, 1], moves[move, 2]
        to, part = moves[move, 3], moves[move, 4]
        gain = fares[part, route] if to < 0 else 0.0
        for k in range(line.length[route]):
            gain -= worth[line.legs[route, k], coach]
            gain += worth[line.legs[route, k], to] if to >= 0 else 0.0
        gained += gain * rates[part, route] * factors[route]
        moved += rates[part, route] * factors[route]
        if move == 0 or moves[move - 1, 0] != coach or moves[move - 1, 1] != leg:
            worth[leg, coach] = min(max(gained / (moved + _TRICKLE), -_MOST_WORTH), _MOST_WORTH)
            gained = moved = 0.0

    share = 1 / len(line.shocks)
    for coach in range(coaches):
        for leg in range(legs):
            flow.worth[leg, coach] += share * worth[leg, coach]
            flow.fills[leg, coach] += share * fills[leg, coach]
            flow.left[leg, coach] += share * max(level[leg, coach] - SLICES * drain[leg, coach], 0)
    for route in range(routes):
        flow.closes[route] += share * closes[route]
