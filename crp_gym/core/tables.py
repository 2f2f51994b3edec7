"""A scenario, laid out for the kernels."""

from functools import lru_cache

import numpy as np

from ..jit import hot_kernel
from ..requests import Requests
from ..scenario import Scenario
from .kernels import ALIAS, KIND, PERIOD, SALE, Model, Trains
from .observation import layout_of, squash


@lru_cache(maxsize=8)
def build_model(scenario: Scenario, fair: bool) -> Model:
    periods = np.zeros(len(scenario.arrivals), PERIOD)
    periods["start"] = scenario.period_edges[:-1]
    periods["length"] = np.diff(scenario.period_edges)
    periods["expected"] = scenario.arrivals.sum(axis=1)
    periods["before"][1:] = periods["expected"].cumsum()[:-1]

    alias = np.zeros(scenario.arrivals.shape, ALIAS)
    totals = np.where(periods["expected"] > 0, periods["expected"], 1.0)
    alias["keep"] = scenario.arrivals / totals[:, None] * len(scenario.type_size)
    _pair_columns(alias)

    nothing = np.zeros(1, KIND)
    nothing["fare_class"] = -1
    layout = layout_of(scenario)
    model = Model(
        seats=np.array(scenario.seats.T, np.int16, order="C"),
        routes=np.zeros((1, len(scenario.legs)), np.int8),
        kinds=nothing,
        periods=periods,
        alias=alias,
        script=np.zeros(0),
        poisson=scenario.poisson,
        fair=fair,
        days=scenario.days,
        seat_scale=1 / layout.largest_coach,
        number_scale=layout.number_scale,
    )
    columns = scenario.type_legs, scenario.type_size, scenario.type_class, scenario.type_price
    return _with_kinds(model, scenario, *columns)


def with_script(model: Model, scenario: Scenario, requests: Requests) -> Model:
    """A model from `build_model`, able to replay `requests` too."""
    columns = requests.legs, requests.size, requests.fare_class, requests.price
    return _with_kinds(model, scenario, *columns)._replace(script=np.array(requests.day, float))


def _with_kinds(
    model: Model,
    scenario: Scenario,
    legs: np.ndarray,
    size: np.ndarray,
    fare_class: np.ndarray,
    price: np.ndarray,
) -> Model:
    layout = layout_of(scenario)
    kinds = np.zeros(len(size), KIND)
    kinds["route"] = len(model.routes) + np.arange(len(size))
    kinds["size"], kinds["fare_class"], kinds["price"] = size, fare_class, price
    kinds["size_seen"] = squash(size, layout.size_scale)
    kinds["price_seen"] = squash(price, layout.price_scale)
    return model._replace(
        routes=np.ascontiguousarray(np.concatenate([model.routes, legs], dtype=np.int8)),
        kinds=np.concatenate([model.kinds, kinds], dtype=KIND),
    )


@hot_kernel
def _pair_columns(alias: np.ndarray) -> None:
    """Walker's method: top up each column lighter than 1 from one that is heavier."""
    for row in alias:
        heaviest = 0
        for column in range(len(row)):
            if row[column].keep > row[heaviest].keep:
                heaviest = column
        for cell in row:
            cell.other = heaviest  # for what rounding leaves unpaired
        heavy = 0
        for column in range(len(row)):
            light = column
            while row[light].keep < 1.0 and row[light].other >= 0:
                while heavy < len(row) and row[heavy].keep < 1.0:
                    heavy += 1
                if heavy == len(row):
                    break
                row[light].other = -1 - heavy  # negative marks it as paired
                row[heavy].keep -= 1.0 - row[light].keep
                if heavy > column:
                    break
                light = heavy
        for cell in row:
            if cell.other < 0:
                cell.other = -1 - cell.other


def build_trains(scenario: Scenario, count: int) -> Trains:
    coaches, legs = scenario.seats.shape
    return Trains(
        sales=np.zeros(count, SALE),
        free=np.zeros((count, legs, coaches), np.int16),
        obs=np.zeros((count, layout_of(scenario).width), np.float32),
        mask=np.zeros((count, coaches + 1), np.int8),
    )


def writable(arrays: Model | Trains) -> list[object]:
    """The fields with each array copied: Ray hands arrays over read-only, which Numba refuses."""
    return [field.copy() if isinstance(field, np.ndarray) else field for field in arrays]
