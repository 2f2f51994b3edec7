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
    ALL_OPEN,
    CANCELLATION,
    CUSTOMERS,
    HIDDEN,
    NO_REQUEST,
    OFFER,
    PERIOD,
    REACTION,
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
    """Return the scenario as the arrays that the compiled environment reads.

    Under `fair`, a group that fits must be accepted.

    `varied` and `customers` ask for the tables of varying demand, and of buy-up and cancellations,
    even where the scenario has no need of them.
    """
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

    nothing = np.zeros(1, OFFER)
    nothing["fare_class"] = -1
    layout = layout_of(scenario)
    params = EnvParams(
        seats=for_kernels(scenario.seats),
        routes=np.zeros((1, len(scenario.legs)), np.int8),
        offers=nothing,
        periods=periods,
        alias=alias,
        script=np.zeros(0, SCRIPT),
        poisson=scenario.poisson,
        fair=False,
        days=scenario.days,
        seat_scale=1 / layout.largest_coach,
        number_scale=layout.number_scale,
        varied=by_trip,
        open_coaches=np.array(scenario.open_coaches, np.int8) if scenario.has_cabins else ALL_OPEN,
    )
    types = np.arange(len(scenario.type_size))
    requests = requests_of(scenario, types, np.zeros(len(types)))
    if not customers:
        return _with_offers(params, scenario, requests)
    return _with_reactions(params, scenario, requests)


def _with_reactions(params: EnvParams, scenario: Scenario, types: Requests) -> EnvParams:
    """Return `params` extended by the scenario's request types, with buy-up and cancellations."""
    shares = shares_of(scenario)
    behaviour = Behaviour(np.zeros(1, REACTION), shares.buy_up, np.array(shares.cancel_edges))
    ladder = ladder_of(scenario, types)
    reactions = np.zeros(ladder.trip.shape, REACTION)
    reactions["cancel"] = shares.cancel[ladder.trip]
    reactions["first_share"] = shares.first[ladder.trip]
    reactions["slices"] = shares.slices[ladder.trip]
    buy_up = (reactions["slices"][:, :-1] > 0).cumprod(axis=1).sum(axis=1)
    return _with_asks(
        params._replace(behaviour=behaviour), scenario, types, ladder, buy_up, reactions
    )


def replay_params(scenario: Scenario, fair: bool, requests: Requests) -> EnvParams:
    """Return the kernels' tables for replaying a list of requests, which must be `completed`."""
    params = build_params(scenario, fair, customers=requests.buy_up is not None)
    script = np.zeros(len(requests), SCRIPT)
    script["day"], script["offer"] = requests.day, len(params.offers) + np.arange(len(requests))
    params = params._replace(script=script)
    if params.behaviour is None:
        return _with_offers(params, scenario, requests)
    ladder, buy_up, cancel_day = asks_of(scenario, requests)
    reactions = np.zeros(cancel_day.shape, REACTION)
    reactions["cancel"], reactions["cancel_day"] = np.isfinite(cancel_day), cancel_day
    reactions["slices"] = 1
    return _with_asks(params, scenario, requests, ladder, buy_up, reactions)


def _with_asks(
    params: EnvParams,
    scenario: Scenario,
    requests: Requests,
    ladder: Ladder,
    buy_up: np.ndarray,
    reactions: np.ndarray,
) -> EnvParams:
    """Return `params` with these requests in its table of offers, in every class they may try.

    A request gets a row for its own class, and one for each of its `buy_up` dearer classes.
    `reactions` [request, attempt] has the customer's behaviour at each of those attempts, and lacks
    only the links from each row to the next dearer one.
    """
    asks, rows = np.nonzero(np.arange(reactions.shape[1])[:, None] <= buy_up)
    offers = np.full(reactions.shape, NO_REQUEST)
    offers[rows, asks] = len(params.offers) + np.arange(len(rows))
    reactions["dearer"][:, :-1] = offers[:, 1:]
    reactions = np.concatenate([params.behaviour.reactions, reactions[rows, asks]], dtype=REACTION)
    fare_class, price = ladder.fare_class[rows, asks], ladder.price[rows, asks]
    params = _with_offers(
        params, scenario, replace(requests[rows], fare_class=fare_class, price=price)
    )
    return params._replace(behaviour=params.behaviour._replace(reactions=reactions))


def _with_offers(params: EnvParams, scenario: Scenario, requests: Requests) -> EnvParams:
    layout, offers = layout_of(scenario), np.zeros(len(requests), OFFER)
    offers["route"] = len(params.routes) + np.arange(len(requests))
    offers["size"], offers["price"] = requests.size, requests.price
    offers["fare_class"] = requests.fare_class
    offers["size_seen"] = squash(requests.size, layout.size_scale)
    offers["price_seen"] = squash(requests.price, layout.price_scale)
    return params._replace(
        routes=np.ascontiguousarray(np.concatenate([params.routes, requests.legs], dtype=np.int8)),
        offers=np.concatenate([params.offers, offers], dtype=OFFER),
    )


def _alias(weights: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Return Walker's alias table for each row of `weights`, to draw a column in constant time."""
    keep = weights / np.where(totals > 0, totals, 1.0)[:, None] * weights.shape[1]
    alias = np.zeros(weights.shape, ALIAS)
    alias["keep"] = keep
    small = weights.size < _WORTH_COMPILING
    pair = unwrap(pair_columns) if small else pair_columns
    for kept, other in zip(alias["keep"], alias["other"], strict=True):
        pair(kept, other)
    return alias


def _tables_by_trip(scenario: Scenario) -> tuple[np.ndarray, Varied]:
    """Return the alias tables of the group sizes within each trip, and the trips' arrival rates."""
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
    """Allocate the state of `count` trains. The options are those of `build_params`."""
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
    """Return the state with new arrays for buy-up and cancellations if `wanted`, else with none."""
    if not wanted:
        return state._replace(customers=None, cancellations=None)
    bookings = min(int(scenario.seats.sum()), limits.REQUESTS)  # each takes a seat on some leg
    return state._replace(
        customers=np.zeros(len(state.sales), CUSTOMERS),
        cancellations=np.zeros((len(state.sales), bookings), CANCELLATION),
    )


def writable(value: Any) -> Any:
    """Return a named tuple with its read-only arrays copied. Ray makes such; Numba refuses them."""
    if isinstance(value, tuple):
        return type(value)(*map(writable, value))
    return value.copy() if isinstance(value, np.ndarray) and not value.flags.writeable else value
