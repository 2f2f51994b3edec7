"""Which request comes next. It depends on the sale's stream alone, never on a decision.

Where demand varies, an episode first draws its hidden factors. On entering a period it weighs the
trips by them. A request is then a waiting time, a trip, and a group size within that trip.

A kernel that takes `varied` apart from `params` does so because Numba drops a branch on an argument
that is None, and so compiles no more than a steady scenario needs.
"""

import math
from typing import Any

import numpy as np

from crp_gym.runtime.jit import hot_kernel

from .chance import GOLDEN, factor, mix, pair_columns, pick, uniform
from .machine import prefetch_row
from .state import NO_REQUEST, EnvParams, EnvState


@hot_kernel
def open_sales(varied: Any, state: EnvState, i: Any, replaying: Any) -> None:
    """Start train `i`'s next episode: reset its clock, and seed its random numbers.

    Where demand varies, this also draws the episode's hidden demand multipliers. `draw` then gives
    the first request.
    """
    sale = state.sales[i]
    sale.episodes += GOLDEN
    sale.stream = mix(sale.episodes)
    sale.clock = 0.0
    sale.day = 0.0
    sale.period = 0
    sale.number = 0
    sale.replaying = replaying
    sale.over = False
    if varied is not None:  # noqa: SIM102  Numba drops only a branch with this one condition
        if not replaying:
            hidden = state.hidden[i]
            departure = factor(sale, varied.departure)
            for trip in range(len(hidden)):
                hidden[trip].factor = departure * factor(sale, varied.trip)
            _limit(varied, hidden, 0)
            _weigh_trips(varied, sale, hidden)


@hot_kernel
def draw(params: EnvParams, varied: Any, state: EnvState, i: Any) -> None:
    """Put the next request of train `i` on show."""
    sale = state.sales[i]
    periods, types = params.alias.shape
    if sale.replaying:
        if sale.number < len(params.script):
            listed = params.script[sale.number]
            sale.offer, sale.day = listed.offer, listed.day
            return
    elif varied is None:
        if params.poisson:
            sale.clock -= math.log(1.0 - uniform(sale))
        while sale.period < periods:
            now = sale.period
            period = params.periods[np.uintp(now)]
            if params.poisson:
                arrives = sale.clock < period.before + period.expected
                part = (sale.clock - period.before) / period.expected
            else:
                arrives = uniform(sale) < period.expected
                part = 0.5
            if not (arrives and params.poisson):
                sale.period += 1
            if arrives:
                sale.offer = 1 + pick(sale, params.alias, now, 0, types)
                day = period.start + part * period.length
                sale.day = day if day < params.days else params.days
                return
    elif _draw_varied(params, sale, state.hidden, i):
        return
    sale.offer = NO_REQUEST
    sale.day = params.days


@hot_kernel
def _draw_varied(params: EnvParams, sale: Any, hidden: np.ndarray, i: int) -> bool:
    """Draw the next request where demand varies, and return False if the sale is over instead.

    A Poisson wait has no memory, so each period starts the wait afresh.
    """
    periods = len(params.periods)
    while sale.period < periods:
        now, following = np.uintp(sale.period), np.uintp(sale.period + 1)
        if sale.clock > 0.0:
            sale.day -= math.log(1.0 - uniform(sale)) * params.periods[now].length / sale.clock
            end = params.periods[following].start if sale.period + 1 < periods else params.days
            if sale.day < end:
                chosen = pick(sale, hidden, i, 0, hidden.shape[1])
                trip = params.varied.trips[now, np.uintp(chosen)]
                size = pick(sale, params.alias, sale.period, trip.first_type, trip.types)
                sale.offer = 1 + trip.first_type + size
                return True
        sale.period += 1
        if sale.period < periods:
            sale.day = params.periods[sale.period].start
            _weigh_trips(params.varied, sale, hidden[i])
    return False


@hot_kernel
def fetch_ahead(varied: Any, state: EnvState, i: int) -> None:
    """Start to load the cell of the table of trips that the next `draw` will most likely read.

    The tables of many trains outgrow the processor's cache. This changes nothing but the speed.
    """
    if varied is not None:
        bits = mix(state.sales[i].stream + GOLDEN + GOLDEN) >> np.uint64(32)
        prefetch_row(state.hidden[i], np.int64(bits) * state.hidden.shape[1] >> 32)


@hot_kernel
def _weigh_trips(varied: Any, sale: Any, hidden: np.ndarray) -> None:
    """Prepare to draw requests in the current period, given the episode's demand multipliers.

    It sets the period's expected number of requests, and the alias table that picks their trips.
    """
    trips, total = varied.trips[sale.period], 0.0
    for trip in range(len(hidden)):
        total += trips[trip].expected * hidden[trip].factor
    sale.clock = total
    if total > 0.0:
        for trip in range(len(hidden)):
            hidden[trip].keep = trips[trip].expected * hidden[trip].factor / total * len(hidden)
        pair_columns(hidden["keep"], hidden["other"])


@hot_kernel
def _limit(varied: Any, hidden: np.ndarray, first_period: int) -> None:
    """Scale the demand multipliers down if they bring more requests than an episode may have."""
    total = 0.0
    for period in range(first_period, len(varied.trips)):
        for trip in range(len(hidden)):
            total += varied.trips[period, trip].expected * hidden[trip].factor
    if total > varied.busiest:
        for trip in range(len(hidden)):
            hidden[trip].factor *= varied.busiest / total


@hot_kernel
def rewind(varied: Any, state: EnvState, i: int, saved: np.ndarray) -> None:
    """Undo a look at train `i`'s future requests, by restoring its clock and its random state.

    `saved[0]` is a copy of `state.sales[i]` from earlier in the same episode. `varied` is
    `params.varied`: None unless demand varies between departures.
    """
    state.sales[i] = saved[0]
    if varied is not None:  # noqa: SIM102
        if saved[0].offer != NO_REQUEST and not saved[0].replaying:
            _weigh_trips(varied, state.sales[i], state.hidden[i])


@hot_kernel
def _skip_to(
    params: EnvParams, varied: Any, sale: Any, hidden: Any, day: float, factors: Any
) -> None:
    """Move a new sale's clock to just after a request on `day`, so that only the rest is drawn.

    `factors` [trip] become the multipliers of the trips' demand.
    """
    while sale.period + 1 < len(params.periods) and params.periods[sale.period + 1].start <= day:
        sale.period += 1
    period = params.periods[sale.period]
    sale.day = day
    sale.clock = period.before + (day - period.start) / period.length * period.expected
    if not params.poisson or day >= params.days:
        sale.period += 1
    elif varied is not None:
        for trip in range(len(factors)):
            hidden[0, trip].factor = factors[trip]
        _limit(varied, hidden[0], sale.period)
        _weigh_trips(varied, sale, hidden[0])


@hot_kernel
def unroll(
    params: EnvParams,
    state: EnvState,
    keys: np.ndarray,
    day: float,
    factors: Any,
    drawn: Any,
) -> None:
    """Draw all the requests of one episode for each random key, into the `Arrivals` `drawn`.

    Given demand multipliers `factors` [key, trip], it draws only the requests after `day`. Train 0
    of `state` is used for the drawing. `starts` gets where each episode begins, and counts all the
    requests, also those for which `types` and `days` have no room.
    """
    sale, at = state.sales[0], 0
    types, days, starts = drawn
    for k in range(len(keys)):
        sale.episodes = keys[k]
        if factors is None:
            open_sales(params.varied, state, 0, False)
        else:
            open_sales(None, state, 0, False)
            _skip_to(params, params.varied, sale, state.hidden, day, factors[k])
        while True:
            draw(params, params.varied, state, 0)
            if sale.offer == NO_REQUEST:
                break
            if at < len(types):
                types[at], days[at] = sale.offer - 1, max(sale.day, day)
            at += 1
        starts[k + 1] = at
