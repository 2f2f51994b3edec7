"""What the agent expects of the rest of the sale. It looks ahead anew once in each slice."""

from typing import NamedTuple

import numpy as np

from crp_gym.lines import mean_factors
from crp_gym.runtime import kernel

from .flow import Flow, FluidDemand, add_flow, empty_flow
from .tables import SLICES, LineTables

_POINTS = 8  # of the departure's posterior; only its mean is needed
# Set by hand, and frozen by stored agents:
_DISPERSION = 1.5  # the variance of a route's passengers over their mean, in mean groups
_LEAST_FACTOR = 0.05  # no sample has less than this share of a route's mean demand


class FlowForecast(NamedTuple):
    """The demand expected in the rest of the sale, and how it would fill the train as a fluid."""

    made: np.ndarray  # [1]: the slice in which it was made, or -1
    rates: np.ndarray  # [slice, route]: passengers
    fares: np.ndarray  # [slice, route]: a head
    later: np.ndarray  # [slice + 1, route]: passengers from then on
    later_money: np.ndarray  # [slice + 1, route]: what they would pay
    by_coach: Flow  # with each route in its order of coaches
    pooled: Flow  # with the train as one large coach


def empty_forecast(line: LineTables) -> FlowForecast:
    (legs, coaches), routes = line.seats.shape, len(line.routes)
    return FlowForecast(
        made=np.full(1, -1),
        rates=np.zeros((SLICES, routes)),
        fares=np.zeros((SLICES, routes)),
        later=np.zeros((SLICES + 1, routes)),
        later_money=np.zeros((SLICES + 1, routes)),
        by_coach=empty_flow(coaches, legs, routes),
        pooled=empty_flow(1, legs, routes),
    )


@kernel
def look_ahead(
    line: LineTables, forecast: FlowForecast, free: np.ndarray, seen: np.ndarray, day: float
) -> float:
    """Update the forecast of the demand and of how the train will fill, and return the time.

    Time is in *slices*: parts of the sale that each expect the same number of requests. The
    forecast is renewed only once in each slice.

    `free` is [leg, coach], and `seen` [trip] counts the requests so far.
    """
    first = 0
    while first < SLICES - 1 and line.edges[first + 1] <= day:
        first += 1
    part = (day - line.edges[first]) / max(line.edges[first + 1] - line.edges[first], 1e-12)
    now = first + min(max(part, 0.0), 0.999)
    if forecast.made[0] == first:
        return now
    forecast.made[0] = first

    (legs, coaches), routes = free.shape, len(line.routes)
    factors = mean_factors(line.prior, seen, day, _POINTS)
    rates, fares = forecast.rates, forecast.fares
    for each in range(SLICES - 1, first - 1, -1):
        for route in range(routes):
            rates[each, route] = fares[each, route] = 0.0
        for trip in range(len(factors)):
            rates[each, line.trip_route[trip]] += factors[trip] * line.passengers[each, trip]
            fares[each, line.trip_route[trip]] += factors[trip] * line.money[each, trip]
        for route in range(routes):
            money = fares[each, route]
            forecast.later[each, route] = forecast.later[each + 1, route] + rates[each, route]
            forecast.later_money[each, route] = forecast.later_money[each + 1, route] + money
            fares[each, route] = money / max(rates[each, route], 1e-12)

    pooled, one_coach = np.zeros((legs, 1), np.int64), np.zeros((routes, 1), np.int64)
    for coach in range(coaches):
        for leg in range(legs):
            pooled[leg, 0] += free[leg, coach]
    for flow in (forecast.by_coach, forecast.pooled):
        flow.worth.fill(0)
        flow.fills.fill(0)
        flow.left.fill(0)
        flow.closes.fill(0)
    demand = FluidDemand(rates, fares, np.zeros(routes))
    for draw in range(len(line.shocks)):
        for route in range(routes):
            spread = 1 / np.sqrt(forecast.later[first, route] / (_DISPERSION * line.group) + 1)
            demand.factors[route] = max(1 + spread * line.shocks[draw, route], _LEAST_FACTOR)
        add_flow(
            line,
            line.orders,
            free.astype(np.int64),  # typed as `pooled`, to compile once
            demand,
            now,
            forecast.by_coach,
        )
        add_flow(line, one_coach, pooled, demand, now, forecast.pooled)
    return now
