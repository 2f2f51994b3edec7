"""The regret reward: what a decision cost, in the light of the requests that really follow.

Let H be the most that the coming requests could pay for the free seats, by an LP that pools the
coaches of each cabin. The reward is price + H(after) − H(before). Over an
episode that sums to the revenue less a constant, so it leaves the best policy unchanged. The
future enters this reward only, never an observation.

H is the *potential* of reward shaping (Ng, Harada and Russell, 1999). Where customers buy up or
cancel, it has the same hindsight as the optimum: each customer counts at the most that it would pay
and not get back, and a booking that will be cancelled counts as cancelled already.
"""

from typing import Any, NamedTuple

import numpy as np

from crp_gym.runtime.jit import hot_kernel
from crp_gym.scenario import Scenario
from crp_gym.solvers.groups import labels_of
from crp_gym.solvers.products import product_labels
from crp_gym.solvers.seating import fill_room, release, seat
from crp_gym.solvers.simplex import Simplex, build_simplex, solve

from .arrivals import draw, rewind
from .customers import best_offer
from .state import NO_REQUEST, SALE, EnvParams, EnvState
from .tables import build_params, writable

# Requests that are alike: their group size, and their column of the LP.
_ROW = np.dtype([("size", "i8"), ("product", "i8")])
# What a route can still carry: passengers in all, and the largest group.
_RESIDUAL = np.dtype([("capacity", "f8"), ("widest", "i8")])


class Shaping(NamedTuple):
    """The arrays behind `reward="regret"`, which is potential-based shaping of the revenue.

    Each train's potential H is the most that its real future requests could pay for its free seats,
    by an LP. This holds H, that LP, and those requests.
    """

    replaying: bool  # whether it serves the trains that replay a list, or those that draw
    row_of: np.ndarray  # [offer]. Without a list, type t has row t
    rows: np.ndarray  # _ROW
    route_of: np.ndarray  # [product]
    routes: np.ndarray  # [route, leg]: the distinct sets of legs
    route_cabin: np.ndarray  # [route]: the same legs in two cabins are two routes
    coach_cabin: np.ndarray  # [coach]
    lp: Simplex  # a copy for each train, and a last one that is never solved
    potential: np.ndarray  # [train]: H
    coming: np.ndarray  # [train, row]: passengers, with those on show unless they are a repeat
    # Scratch:
    spare: np.ndarray  # one SALE
    room: np.ndarray  # [route, coach]: the seats free on all of the route
    residual: np.ndarray  # _RESIDUAL [route]
    pooled: np.ndarray  # [cabin and leg]: the free seats of all the cabin's coaches
    demand: np.ndarray  # [product], in passengers


def build_shaping(scenario: Scenario, count: int, replay: EnvParams | None = None) -> Shaping:
    """Allocate what the regret reward of `count` trains needs.

    It serves the scenario's own requests, or else the list in `replay`, which may have any prices.
    """
    params = build_params(scenario, False)
    first = 1 if replay is None else len(params.offers)
    params = replay or params
    offers, row_of = params.offers[first:], np.zeros(len(params.offers), np.int64)
    cabin, leg_count = scenario.class_cabin[offers["fare_class"]], len(scenario.legs)
    cabins = 1 + max(cabin.max(initial=0), scenario.coach_cabin.max())
    ridden = np.zeros((len(offers), cabins, leg_count), bool)  # each cabin has legs of its own
    ridden[np.arange(len(offers)), cabin] = params.routes[offers["route"]]
    legs = ridden.reshape(len(offers), cabins * leg_count)
    if replay is None:
        row_of[first:] = np.arange(len(offers))
    else:
        row_of[first:], distinct = labels_of(legs, offers["size"], offers["price"])
        offers, legs, cabin = offers[distinct], legs[distinct], cabin[distinct]
    fare = offers["price"] / offers["size"]
    rows = np.zeros(len(offers), _ROW)
    rows["size"] = offers["size"]
    rows["product"], products = product_labels(legs, offers["price"], offers["size"])
    route_of, routes = labels_of(legs[products])
    return Shaping(
        replaying=replay is not None,
        row_of=row_of,
        rows=rows,
        route_of=route_of,
        routes=params.routes[offers["route"][products][routes]] > 0,
        route_cabin=cabin[products][routes],
        coach_cabin=np.array(scenario.coach_cabin),
        lp=build_simplex(legs[products], fare[products], count + 1),
        potential=np.zeros(count),
        coming=np.zeros((count, len(rows))),
        spare=np.zeros(1, SALE),
        room=np.zeros((len(routes), scenario.coaches), np.int16),
        residual=np.zeros(len(routes), _RESIDUAL),
        pooled=np.zeros(cabins * leg_count),
        demand=np.zeros(len(products)),
    )


def clear_shaping(shaping: Shaping, which: np.ndarray) -> None:
    """Reset the reward shaping's LP and its future demand, for the trains marked in `which`."""
    for array in (shaping.lp.tableau, shaping.lp.basis, shaping.lp.served):
        array[:-1][which] = array[-1]
    shaping.coming[which] = 0.0


def start_shaping(params: EnvParams, state: EnvState, shaping: Shaping, which: np.ndarray) -> None:
    """Compute the reward shaping's first potential for the trains that `which` [train] marks.

    The potential is the LP value of the requests that follow, from where each sale now stands.
    """
    clear_shaping(shaping, which)
    _count_all(params, state, shaping, which)
    _update_all(params, state, shaping, which, np.zeros(len(which)))


class Regret:
    """Computes `reward="regret"` for a batch of trains: revenue, with potential-based shaping.

    The reward is price + H(after) − H(before), where H is the most that the real future requests
    could pay for the free seats, by an LP. So it is minus what the decision lost in hindsight.
    Around each step, call `before` and `after`.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        self._scenario, self._count = scenario, count
        self._shaping: dict[bool, Shaping] = {}  # by whether they are a replayed list's

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._shaping = {key: writable(shaping) for key, shaping in self._shaping.items()}

    def open(self, params: EnvParams, state: EnvState, which: np.ndarray, replaying: bool) -> None:
        """Compute the first shaping potential of the trains in `which`, as their episodes begin."""
        if replaying or replaying not in self._shaping:
            replay = params if replaying else None
            self._shaping[replaying] = build_shaping(self._scenario, self._count, replay)
        if not state.sales["replaying"].any():
            self._shaping.pop(True, None)
        start_shaping(params, state, self._shaping[replaying], which)

    def before(self, params: EnvParams, state: EnvState) -> None:
        for shaping in self._shaping.values():
            _remove_all(params, state, shaping)

    def after(
        self, params: EnvParams, state: EnvState, moved: np.ndarray, rewards: np.ndarray
    ) -> None:
        """Add the change in potential to the prices in `rewards`, for the trains that `moved`."""
        for shaping in self._shaping.values():
            _update_all(params, state, shaping, moved, rewards)


@hot_kernel
def count_coming(params: EnvParams, state: EnvState, shaping: Shaping, i: int) -> None:
    """Count the passengers of train `i`'s real future requests into `shaping.coming`.

    It draws the rest of the episode, and then restores the train's random state.
    """
    shaping.spare[0] = state.sales[i]
    sale = state.sales[i]
    if not _is_repeat(params.behaviour, state, i):
        _add(params, shaping, i, best_offer(params, params.behaviour, sale, 1.0), 1)
    while sale.offer != NO_REQUEST:
        sale.number += 1
        draw(params, params.varied, state, i)
        _add(params, shaping, i, best_offer(params, params.behaviour, sale, 1.0), 1)
    rewind(params.varied, state, i, shaping.spare)


@hot_kernel
def remove_request(params: EnvParams, state: EnvState, shaping: Shaping, i: int) -> None:
    """Subtract the current request from the future demand in `shaping`, before it is decided."""
    if not _is_repeat(params.behaviour, state, i):
        _add(params, shaping, i, best_offer(params, params.behaviour, state.sales[i], 1.0), -1)


@hot_kernel
def _is_repeat(behaviour: Any, state: EnvState, i: int) -> bool:
    if behaviour is None:
        return False
    return state.customers[i].repeats > 0


@hot_kernel
def _add(params: EnvParams, shaping: Shaping, i: int, offer: int, groups: int) -> None:
    if offer != NO_REQUEST:
        shaping.coming[i, shaping.row_of[offer]] += groups * params.offers[offer].size


@hot_kernel
def update_potential(params: EnvParams, state: EnvState, shaping: Shaping, i: int) -> float:
    """Recompute train `i`'s shaping potential, and return its change, which is added to the reward.

    The potential is the most that the real future requests could pay for the free seats, by an LP.

    Each trip's demand is capped by what can still carry it, except under FCFS: shutting a trip
    out is the only way to reject it there, and the caps would charge for that at once.
    """
    refunds = _foresee(params, params.behaviour, state, shaping, i, 1)
    free = state.free[i]
    for row in range(len(shaping.pooled)):
        shaping.pooled[row] = 0.0
    for coach in range(free.shape[1]):
        for leg in range(len(free)):
            shaping.pooled[shaping.coach_cabin[coach] * len(free) + leg] += free[leg, coach]
    if not params.fair:
        fill_room(shaping.routes, free, shaping.room)
        for route in range(len(shaping.residual)):
            total = widest = 0
            for coach in range(free.shape[1]):
                is_open = shaping.coach_cabin[coach] == shaping.route_cabin[route]
                total += shaping.room[route, coach] * is_open
                widest = max(widest, shaping.room[route, coach] * is_open)
            shaping.residual[route].capacity, shaping.residual[route].widest = total, widest
    before = shaping.potential[i]
    shaping.potential[i] = hindsight_value(shaping, i, shaping.pooled, not params.fair) - refunds
    _foresee(params, params.behaviour, state, shaping, i, -1)
    return shaping.potential[i] - before


@hot_kernel
def _foresee(
    params: EnvParams, behaviour: Any, state: EnvState, shaping: Shaping, i: int, sign: int
) -> float:
    """Adjust train `i` to what hindsight knows, before its shaping potential is computed.

    A `sign` of 1 frees the seats of the bookings that will be cancelled, and counts a group that is
    now buying up as future demand; -1 undoes that. Returns the refunds still to be paid.
    """
    refunds = 0.0
    if behaviour is not None:
        customers = state.customers[i]
        if customers.repeats:
            best = best_offer(params, behaviour, state.sales[i], customers.chance)
            _add(params, shaping, i, best, sign)
        for booking in state.cancellations[i, : customers.pending]:
            offer = params.offers[booking.offer]
            refunds += offer.price
            if sign > 0:
                release(state.free[i], booking.coach, params.routes[offer.route], offer.size)
            else:
                seat(state.free[i], booking.coach, params.routes[offer.route], offer.size)
    return refunds


@hot_kernel
def hindsight_value(shaping: Shaping, i: int, seats: np.ndarray, capped: bool) -> float:
    """Return the most that train `i`'s coming requests could pay for the pooled `seats` [leg].

    If `capped`, each route sells no more than its coaches can still carry.
    """
    residual, demand = shaping.residual, shaping.demand
    for product in range(len(demand)):
        demand[product] = 0.0
    for index in range(len(shaping.rows)):
        row = shaping.rows[index]
        if not capped or row.size <= residual[shaping.route_of[row.product]].widest:
            demand[row.product] += shaping.coming[i, index]
    for product in range(len(demand) if capped else 0):
        demand[product] = min(demand[product], residual[shaping.route_of[product]].capacity)
    return solve(shaping.lp, i, seats, demand)


@hot_kernel
def _count_all(params: EnvParams, state: EnvState, shaping: Shaping, which: np.ndarray) -> None:
    for i in range(len(which)):
        if which[i]:
            count_coming(params, state, shaping, i)


@hot_kernel
def _remove_all(params: EnvParams, state: EnvState, shaping: Shaping) -> None:
    for i in range(len(state.sales)):
        if state.sales[i].replaying == shaping.replaying:
            remove_request(params, state, shaping, i)


@hot_kernel
def _update_all(
    params: EnvParams, state: EnvState, shaping: Shaping, which: np.ndarray, rewards: np.ndarray
) -> None:
    for i in range(len(which)):
        if which[i] and state.sales[i].replaying == shaping.replaying:
            rewards[i] += update_potential(params, state, shaping, i)
