"""The regret reward: what a decision cost, in the light of the requests that really follow.

With H the pooled LP value of the requests still to come, it is price + H(after) − H(before). Over
an episode that sums to the revenue less a constant, so it leaves the best policy unchanged. The
future enters this reward only, never an observation.
"""

from typing import Any, NamedTuple

import numpy as np

from crp_gym.requests import Requests
from crp_gym.runtime.jit import hot_kernel
from crp_gym.scenario import Scenario
from crp_gym.solvers.groups import alike
from crp_gym.solvers.products import fill_room
from crp_gym.solvers.simplex import Simplex, build_simplex, solve

from .arrivals import read_ahead
from .state import NO_REQUEST, SALE, EnvParams, EnvState
from .tables import writable

# A row of the accounts: requests that are alike. A product is a column of the LP.
_ROW = np.dtype([("size", "i8"), ("product", "i8")])
_ROUTE = np.dtype([("capacity", "f8"), ("widest", "i8")])


class Shaping(NamedTuple):
    """The accounts of the trains that draw their requests, or else of those that replay a list."""

    replaying: bool
    row_of: np.ndarray  # [type], or [request] of the list
    rows: np.ndarray  # _ROW
    route_of: np.ndarray  # [product]
    routes: np.ndarray  # [route, leg]
    lp: Simplex  # a copy for each train, and a last one that is never solved
    potential: np.ndarray  # [train]: H
    coming: np.ndarray  # [train, row]: passengers, the request on show included
    # Scratch:
    spare: np.ndarray  # one SALE
    room: np.ndarray  # [route, coach]
    stock: np.ndarray  # _ROUTE: the passengers, and the largest group, that can still be carried
    pooled: np.ndarray  # [leg]
    demand: np.ndarray  # [product]


def build_shaping(scenario: Scenario, count: int, requests: Requests | None = None) -> Shaping:
    """For the scenario's own requests, or for a list, whose trips and prices may be any."""
    if requests is None:
        legs, size, price = scenario.type_legs, scenario.type_size, scenario.type_price
        row_of = np.arange(len(size))
    else:
        row_of, first = _labels(requests.legs, requests.size, requests.price)
        legs, size, price = requests.legs[first], requests.size[first], requests.price[first]
    fare = price / size
    rows = np.zeros(len(size), _ROW)
    rows["size"] = size
    rows["product"], products = _labels(legs, fare.astype(np.float32))  # blind to rounding
    route_of, routes = _labels(legs[products])
    return Shaping(
        replaying=requests is not None,
        row_of=row_of,
        rows=rows,
        route_of=route_of,
        routes=np.array(legs[products][routes], bool, order="C"),
        lp=build_simplex(legs[products], fare[products], count + 1),
        potential=np.zeros(count),
        coming=np.zeros((count, len(rows))),
        spare=np.zeros(1, SALE),
        room=np.zeros((len(routes), scenario.coaches), np.int16),
        stock=np.zeros(len(routes), _ROUTE),
        pooled=np.zeros(len(scenario.legs)),
        demand=np.zeros(len(products)),
    )


def _labels(legs: np.ndarray, *columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A number for each entry, the same for equal ones; and the first entry with each number."""
    members, labels = alike(legs, *columns), np.zeros(len(legs), np.int64)
    for label, entries in enumerate(members):
        labels[entries] = label
    return labels, np.array([entries[0] for entries in members], np.int64)


def clear_shaping(shaping: Shaping, which: np.ndarray) -> None:
    """No requests to come, and a fresh basis, so that not even rounding outlives an episode."""
    for array in (shaping.lp.tableau, shaping.lp.basis, shaping.lp.served):
        array[:-1][which] = array[-1]
    shaping.coming[which] = 0.0


def start_shaping(params: EnvParams, state: EnvState, shaping: Shaping, which: np.ndarray) -> None:
    """Open the accounts of the trains that the mask picks, from where each stands."""
    clear_shaping(shaping, which)
    _count_coming(params, state, shaping, which)
    _settle(params, state, shaping, which, np.zeros(len(which)))


class Regret:
    """The regret reward of some trains. Around each step, call `before` and `after`."""

    def __init__(self, scenario: Scenario, count: int) -> None:
        self._scenario, self._count = scenario, count
        self._shaping: dict[bool, Shaping] = {}  # by whether they are a replayed list's

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._shaping = {key: writable(shaping) for key, shaping in self._shaping.items()}

    def open(
        self,
        params: EnvParams,
        state: EnvState,
        which: np.ndarray,
        requests: Requests | None = None,
    ) -> None:
        """For the trains that have begun an episode. All of them begin a list together."""
        replaying = requests is not None
        if replaying or replaying not in self._shaping:
            self._shaping[replaying] = build_shaping(self._scenario, self._count, requests)
        if not state.sales["replaying"].any():
            self._shaping.pop(True, None)
        start_shaping(params, state, self._shaping[replaying], which)

    def before(self, params: EnvParams, state: EnvState) -> None:
        for shaping in self._shaping.values():
            _remove_requests(params, state, shaping)

    def after(
        self, params: EnvParams, state: EnvState, moved: np.ndarray, rewards: np.ndarray
    ) -> None:
        """Add the change in H to the prices in `rewards`, for the trains that `moved`."""
        for shaping in self._shaping.values():
            _settle(params, state, shaping, moved, rewards)


@hot_kernel
def remove_request(params: EnvParams, state: EnvState, shaping: Shaping, i: int) -> None:
    """Take the request on show off those to come, as it is about to be decided."""
    sale = state.sales[i]
    if sale.kind != NO_REQUEST:
        row = shaping.row_of[sale.number if sale.replaying else sale.kind - 1]
        shaping.coming[i, row] -= params.kinds[sale.kind].size


@hot_kernel
def update_potential(params: EnvParams, state: EnvState, shaping: Shaping, i: int) -> float:
    """Update H, and return its change.

    Each trip's demand is capped by what can still carry it, except under FCFS: shutting a trip
    out is the only way to reject it there, and the caps would charge for that at once.
    """
    free, stock = state.free[i], shaping.stock
    for leg in range(len(free)):
        total = 0
        for coach in range(free.shape[1]):
            total += free[leg, coach]
        shaping.pooled[leg] = total
    if not params.fair:
        fill_room(shaping.routes, free, shaping.room)
        for route in range(len(stock)):
            total = widest = 0
            for coach in range(free.shape[1]):
                total += shaping.room[route, coach]
                widest = max(widest, shaping.room[route, coach])
            stock[route].capacity, stock[route].widest = total, widest
    before = shaping.potential[i]
    shaping.potential[i] = hindsight_value(shaping, i, shaping.pooled, not params.fair)
    return shaping.potential[i] - before


@hot_kernel
def hindsight_value(shaping: Shaping, i: int, seats: np.ndarray, capped: bool) -> float:
    """H of train i with pooled `seats` [leg]. If `capped`, `shaping.stock` limits each trip."""
    stock, demand = shaping.stock, shaping.demand
    for product in range(len(demand)):
        demand[product] = 0.0
    for index in range(len(shaping.rows)):
        row = shaping.rows[index]
        if not capped or row.size <= stock[shaping.route_of[row.product]].widest:
            demand[row.product] += shaping.coming[i, index]
    for product in range(len(demand) if capped else 0):
        demand[product] = min(demand[product], stock[shaping.route_of[product]].capacity)
    return solve(shaping.lp, i, seats, demand)


@hot_kernel
def _count_coming(params: EnvParams, state: EnvState, shaping: Shaping, which: np.ndarray) -> None:
    for i in range(len(which)):
        if which[i] and shaping.replaying:
            for number in range(state.sales[i].number, len(shaping.row_of)):
                shaping.coming[i, shaping.row_of[number]] += shaping.rows[
                    shaping.row_of[number]
                ].size
        elif which[i]:
            read_ahead(params, params.varied, state, i, shaping.spare, shaping.coming[i])


@hot_kernel
def _remove_requests(params: EnvParams, state: EnvState, shaping: Shaping) -> None:
    for i in range(len(state.sales)):
        if state.sales[i].replaying == shaping.replaying:
            remove_request(params, state, shaping, i)


@hot_kernel
def _settle(
    params: EnvParams, state: EnvState, shaping: Shaping, which: np.ndarray, rewards: np.ndarray
) -> None:
    for i in range(len(which)):
        if which[i] and state.sales[i].replaying == shaping.replaying:
            rewards[i] += update_potential(params, state, shaping, i)
