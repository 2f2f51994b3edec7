"""A scenario, laid out for the kernels."""

from dataclasses import replace
from functools import lru_cache
from inspect import unwrap
from typing import Any

import numpy as np

from crp_gym import limits
from crp_gym.customers import Ladder, asks_of, ladder_of, shares_of
from crp_gym.errors import InputError
from crp_gym.requests import Requests, requests_of
from crp_gym.scenario import Scenario
from crp_gym.solvers.seating import for_kernels

from .chance import pair_columns
from .observation import layout_of, squash
from .state import (
    ALIAS,
    CANCELLATION,
    CUSTOMERS,
    HABIT,
    HIDDEN,
    KIND,
    NO_REQUEST,
    PERIOD,
    SALE,
    SCRIPT,
    TRIP,
    Behaviour,
    EnvParams,
    EnvState,
    Varied,
)

_WORTH_COMPILING = 20_000  # cells of Walker's tables; Python pairs this many in 20 ms


def build_params(
    scenario: Scenario, fair: bool, varied: bool = False, customers: bool = False
) -> EnvParams:
    """`varied` and `customers` ask for those tables also where the scenario has no need of them."""
    customers = customers or scenario.buys_up or scenario.cancels
    return _params(scenario, varied or bool(scenario.variation), customers)._replace(fair=fair)


@lru_cache(maxsize=16)
def _params(scenario: Scenario, varied: bool, customers: bool) -> EnvParams:
    if scenario.seats.max() > limits.SEATS:
        raise InputError(f"A coach has at most {limits.SEATS:,} seats. Divide the larger ones.")
    periods = np.zeros(len(scenario.arrivals), PERIOD)
    periods["start"] = scenario.period_edges[:-1]
    periods["length"] = np.diff(scenario.period_edges)
    periods["expected"] = scenario.arrivals.sum(axis=1)
    periods["before"][1:] = periods["expected"].cumsum()[:-1]
    if varied:
        alias, by_trip = _tables_by_trip(scenario)
    else:
        alias, by_trip = _alias(scenario.arrivals, periods["expected"]), None

    nothing = np.zeros(1, KIND)
    nothing["fare_class"] = -1
    layout = layout_of(scenario)
    params = EnvParams(
        seats=for_kernels(scenario.seats),
        routes=np.zeros((1, len(scenario.legs)), np.int8),
        kinds=nothing,
        periods=periods,
        alias=alias,
        script=np.zeros(0, SCRIPT),
        poisson=scenario.poisson,
        fair=False,
        days=scenario.days,
        seat_scale=1 / layout.largest_coach,
        number_scale=layout.number_scale,
        varied=by_trip,
    )
    types = np.arange(len(scenario.type_size))
    requests = requests_of(scenario, types, np.zeros(len(types)))
    if not customers:
        return _with_kinds(params, scenario, requests)
    return _with_habits(params, scenario, requests)


def _with_habits(params: EnvParams, scenario: Scenario, types: Requests) -> EnvParams:
    """With the scenario's types, their repeats, and the shares of those who buy up or cancel."""
    shares = shares_of(scenario)
    behaviour = Behaviour(np.zeros(1, HABIT), shares.buy_up, np.array(shares.cancel_edges))
    ladder = ladder_of(scenario, types)
    habits = np.zeros(ladder.trip.shape, HABIT)
    habits["cancel"] = shares.cancel[ladder.trip]
    habits["first_share"] = shares.first[ladder.trip]
    habits["slices"] = shares.slices[ladder.trip]
    buy_up = (habits["slices"][:, :-1] > 0).cumprod(axis=1).sum(axis=1)
    return _with_asks(params._replace(behaviour=behaviour), scenario, types, ladder, buy_up, habits)


def replay_params(scenario: Scenario, fair: bool, requests: Requests) -> EnvParams:
    """What `build_params` gives, able to replay these completed requests too."""
    params = build_params(scenario, fair, customers=requests.buy_up is not None)
    script = np.zeros(len(requests), SCRIPT)
    script["day"], script["kind"] = requests.day, len(params.kinds) + np.arange(len(requests))
    params = params._replace(script=script)
    if params.behaviour is None:
        return _with_kinds(params, scenario, requests)
    ladder, buy_up, cancel_day = asks_of(scenario, requests)
    habits = np.zeros(cancel_day.shape, HABIT)
    habits["cancel"], habits["cancel_day"] = np.isfinite(cancel_day), cancel_day
    habits["slices"] = 1
    return _with_asks(params, scenario, requests, ladder, buy_up, habits)


def _with_asks(
    params: EnvParams,
    scenario: Scenario,
    requests: Requests,
    ladder: Ladder,
    buy_up: np.ndarray,
    habits: np.ndarray,
) -> EnvParams:
    """With a kind for each request, and then one for each of its `buy_up` repeats.

    `habits` is [request, ask], and lacks only the links to the dearer kinds.
    """
    asks, rows = np.nonzero(np.arange(habits.shape[1])[:, None] <= buy_up)
    kinds = np.full(habits.shape, NO_REQUEST)
    kinds[rows, asks] = len(params.kinds) + np.arange(len(rows))
    habits["dearer"][:, :-1] = kinds[:, 1:]
    habits = np.concatenate([params.behaviour.habits, habits[rows, asks]], dtype=HABIT)
    fare_class, price = ladder.fare_class[rows, asks], ladder.price[rows, asks]
    params = _with_kinds(
        params, scenario, replace(requests[rows], fare_class=fare_class, price=price)
    )
    return params._replace(behaviour=params.behaviour._replace(habits=habits))


def _with_kinds(params: EnvParams, scenario: Scenario, requests: Requests) -> EnvParams:
    layout, kinds = layout_of(scenario), np.zeros(len(requests), KIND)
    kinds["route"] = len(params.routes) + np.arange(len(requests))
    kinds["size"], kinds["price"] = requests.size, requests.price
    kinds["fare_class"] = requests.fare_class
    kinds["size_seen"] = squash(requests.size, layout.size_scale)
    kinds["price_seen"] = squash(requests.price, layout.price_scale)
    return params._replace(
        routes=np.ascontiguousarray(np.concatenate([params.routes, requests.legs], dtype=np.int8)),
        kinds=np.concatenate([params.kinds, kinds], dtype=KIND),
    )


def _alias(weights: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Walker's table for each row of `weights`."""
    keep = weights / np.where(totals > 0, totals, 1.0)[:, None] * weights.shape[1]
    alias = np.zeros(weights.shape, ALIAS)
    alias["keep"] = keep
    small = weights.size < _WORTH_COMPILING
    pair = unwrap(pair_columns) if small else pair_columns
    for kept, other in zip(alias["keep"], alias["other"], strict=True):
        pair(kept, other)
    return alias


def _tables_by_trip(scenario: Scenario) -> tuple[np.ndarray, Varied]:
    """Walker's tables of the group sizes within each trip, and the trips' rates."""
    if (np.diff(scenario.type_trip) < 0).any():
        raise ValueError("Where demand varies, a scenario's types must be in the order of trips.")
    edges = scenario.type_trip.searchsorted(np.arange(len(scenario.trips) + 1))
    trips = np.zeros((len(scenario.arrivals), len(scenario.trips)), TRIP)
    trips["first_type"], trips["types"] = edges[:-1], np.diff(edges)
    alias = np.zeros(scenario.arrivals.shape, ALIAS)
    for count in set(np.diff(edges).tolist()) - {0}:
        which = np.flatnonzero(np.diff(edges) == count)
        types = edges[which, None] + np.arange(count)
        weights = scenario.arrivals[:, types].reshape(-1, count)
        totals = weights.sum(axis=1)
        alias[:, types] = _alias(weights, totals).reshape(-1, *types.shape)
        trips["expected"][:, which] = totals.reshape(-1, len(which))
    variation = scenario.variation
    return alias, Varied(trips, variation.departure**2, variation.trip**2, float(limits.BUSIEST))


def build_state(
    scenario: Scenario, count: int, varied: bool = False, customers: bool = False
) -> EnvState:
    """So many trains, before their first episode. The options are those of `build_params`."""
    varied = varied or bool(scenario.variation)
    coaches, legs = scenario.seats.shape
    # Without the spare row, a step's copy can land 16 bytes past a whole number of pages from
    # this array. On AMD processors, that makes the step three times as slow.
    obs = np.zeros((count + 1, layout_of(scenario).width), np.float32)
    state = EnvState(
        sales=np.zeros(count, SALE),
        free=np.zeros((count, legs, coaches), np.int16),
        obs=obs[:count],
        mask=np.zeros((count, coaches + 1), np.int8),
        hidden=np.zeros((count, len(scenario.trips)), HIDDEN) if varied else None,
    )
    return with_customers(state, scenario, customers or scenario.buys_up or scenario.cancels)


def with_customers(state: EnvState, scenario: Scenario, wanted: bool) -> EnvState:
    """The state with new arrays for customers who buy up or cancel, or without any."""
    if not wanted:
        return state._replace(customers=None, cancellations=None)
    bookings = min(int(scenario.seats.sum()), limits.REQUESTS)  # each takes a seat on some leg
    return state._replace(
        customers=np.zeros(len(state.sales), CUSTOMERS),
        cancellations=np.zeros((len(state.sales), bookings), CANCELLATION),
    )


def writable(value: Any) -> Any:
    """A named tuple with read-only arrays copied: Ray hands over such, and Numba refuses them."""
    if isinstance(value, tuple):
        return type(value)(*map(writable, value))
    return value.copy() if isinstance(value, np.ndarray) and not value.flags.writeable else value
