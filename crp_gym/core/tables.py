"""A scenario, laid out for the kernels."""

from functools import lru_cache
from inspect import unwrap
from typing import Any

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.requests import Requests
from crp_gym.scenario import Scenario

from .chance import pair_columns
from .observation import layout_of, squash
from .state import ALIAS, HIDDEN, KIND, PERIOD, SALE, TRIP, EnvParams, EnvState, Varied

_WORTH_COMPILING = 20_000  # cells of Walker's tables; Python pairs this many in 20 ms


def build_params(scenario: Scenario, fair: bool, varied: bool = False) -> EnvParams:
    """`varied` asks for the tables that take factors, also where the scenario is steady."""
    return _params(scenario, varied or bool(scenario.variation))._replace(fair=fair)


@lru_cache(maxsize=16)
def _params(scenario: Scenario, varied: bool) -> EnvParams:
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
        seats=np.array(scenario.seats.T, np.int16, order="C"),
        routes=np.zeros((1, len(scenario.legs)), np.int8),
        kinds=nothing,
        periods=periods,
        alias=alias,
        script=np.zeros(0),
        poisson=scenario.poisson,
        fair=False,
        days=scenario.days,
        seat_scale=1 / layout.largest_coach,
        number_scale=layout.number_scale,
        varied=by_trip,
    )
    columns = scenario.type_legs, scenario.type_size, scenario.type_class, scenario.type_price
    return _with_kinds(params, scenario, *columns)


def with_script(params: EnvParams, scenario: Scenario, requests: Requests) -> EnvParams:
    """Parameters from `build_params`, able to replay `requests` too."""
    columns = requests.legs, requests.size, requests.fare_class, requests.price
    return _with_kinds(params, scenario, *columns)._replace(script=np.array(requests.day, float))


def _with_kinds(
    params: EnvParams,
    scenario: Scenario,
    legs: np.ndarray,
    size: np.ndarray,
    fare_class: np.ndarray,
    price: np.ndarray,
) -> EnvParams:
    layout = layout_of(scenario)
    kinds = np.zeros(len(size), KIND)
    kinds["route"] = len(params.routes) + np.arange(len(size))
    kinds["size"], kinds["fare_class"], kinds["price"] = size, fare_class, price
    kinds["size_seen"] = squash(size, layout.size_scale)
    kinds["price_seen"] = squash(price, layout.price_scale)
    return params._replace(
        routes=np.ascontiguousarray(np.concatenate([params.routes, legs], dtype=np.int8)),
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


def build_state(scenario: Scenario, count: int, varied: bool = False) -> EnvState:
    varied = varied or bool(scenario.variation)
    coaches, legs = scenario.seats.shape
    return EnvState(
        sales=np.zeros(count, SALE),
        free=np.zeros((count, legs, coaches), np.int16),
        obs=np.zeros((count, layout_of(scenario).width), np.float32),
        mask=np.zeros((count, coaches + 1), np.int8),
        hidden=np.zeros((count, len(scenario.trips)), HIDDEN) if varied else None,
    )


def writable(value: Any) -> Any:
    """A named tuple with read-only arrays copied: Ray hands over such, and Numba refuses them."""
    if isinstance(value, tuple):
        return type(value)(*map(writable, value))
    return value.copy() if isinstance(value, np.ndarray) and not value.flags.writeable else value
