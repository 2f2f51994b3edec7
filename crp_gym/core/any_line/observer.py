"""Following a sale as its seller sees it, and writing `CRP-Lines-v0`'s observation.

An observer is shown the free seats, each request and each booking. It has no way to the coming
requests, and the environment and `structured` share it.

The forecast is the scenario's remaining demand, times a factor for each trip that follows the
requests seen. Within a span of time it falls linearly. So it is tabulated once a span, and after
each revision of the factors, and a step only interpolates.
"""

from typing import Any, NamedTuple

import numpy as np

from crp_gym.lines.demand import expected_by, likeliest_departure, trip_factor
from crp_gym.runtime.jit import hot_kernel
from crp_gym.scenario import Scenario

from ..customers import cancelled_by
from .facts import BUYING_UP, CANCELLING, COLUMNS, REQUESTS, THROUGH, LineFacts
from .observation import LARGEST, LEVELS, SIZES, Entries

REVISE_EVERY = 16  # requests between revisions of the factors; one costs as much as ten steps
_MOMENTS = 64  # equal parts of the sale, at whose ends the returning seats are tabulated
_AFTER, _WITHIN = range(2)

_PROGRESS = np.dtype(
    [
        ("day", "f8"),  # of the request on show
        ("start", "f8"),  # the days of the tabulated span
        ("end", "f8"),
        ("span", "i4"),
        ("requests", "i4"),  # seen so far
        ("trip", "i4"),  # of the request on show, or -1
    ],
    align=True,
)


class Observer(NamedTuple):
    """The requests that a seller has seen in one sale, and its forecast of those to come."""

    progress: np.ndarray  # one _PROGRESS
    seen: np.ndarray  # [trip]: its requests so far. Whoever shows them counts them
    expected: np.ndarray  # [trip]: those expected by the last revision
    factors: np.ndarray  # [trip]: what multiplies its remaining demand
    streams: np.ndarray  # [2, stream]: what comes after the span, and what comes within it
    forecast: np.ndarray  # [2, leg, COLUMNS]: likewise
    returning: np.ndarray  # [_MOMENTS + 1, leg]: seats yet to return; only where customers cancel


def build_observer(scenario: Scenario, facts: LineFacts) -> Observer:
    """Return the observer of a sale that has not begun."""
    legs, trips = len(scenario.legs), len(scenario.trips)
    return Observer(
        progress=np.zeros(1, _PROGRESS),
        seen=np.zeros(trips),
        expected=np.zeros(trips),
        factors=np.ones(trips),
        streams=np.zeros((2, len(facts.stream_trip)), np.float32),
        forecast=np.zeros((2, legs, COLUMNS), np.float32),
        returning=np.zeros((_MOMENTS + 1 if scenario.cancels else 0, legs)),
    )


@hot_kernel
def note_request(
    facts: LineFacts, observer: Observer, day: float, trip: int, requests: int
) -> None:
    """Show the observer the next request, and revise its forecast if that is due.

    `requests` counts those seen so far, with this one. `trip` is -1 for a trip that the scenario
    lacks, and at the end of the sale.
    """
    progress, prior = observer.progress[0], facts.prior
    revise = requests // REVISE_EVERY > progress.requests // REVISE_EVERY
    revise &= prior.departure + prior.trip > 0
    progress.day, progress.trip, progress.requests = day, trip, requests
    if revise:  # each trip's mean factor, given the likeliest factor of the whole departure
        seen, expected = observer.seen, observer.expected
        expected_by(prior, day, expected)
        departure = likeliest_departure(prior, seen, expected)
        for each in range(len(seen)):
            observer.factors[each] = trip_factor(prior, departure, seen[each], expected[each])
    if revise or day >= progress.end:
        _tabulate(facts, observer)


@hot_kernel
def _tabulate(facts: LineFacts, observer: Observer) -> None:
    """Tabulate the forecast for the current span of days, so that a step only interpolates."""
    progress, edges = observer.progress[0], facts.edges
    while progress.span < len(edges) - 2 and edges[progress.span + 1] <= progress.day:
        progress.span += 1
    progress.start, progress.end = edges[progress.span], edges[progress.span + 1]

    before, after = facts.coming[progress.span], facts.coming[progress.span + 1]
    streams, forecast = observer.streams, observer.forecast
    for stream in range(len(after)):
        factor = np.float32(observer.factors[facts.stream_trip[stream]])
        streams[_AFTER, stream] = factor * after[stream]
        streams[_WITHIN, stream] = factor * (before[stream] - after[stream])
    _clear(forecast)
    for index in range(len(facts.cells)):
        cell = facts.cells[index]
        for part in (_AFTER, _WITHIN):
            forecast[part, cell.leg, cell.column] += streams[part, cell.stream]
    for leg in range(forecast.shape[1]):
        later = now = np.float32(0)
        for level in range(LEVELS - 1, -1, -1):  # those who pay more also pay "at least"
            forecast[_AFTER, leg, level] = later = later + forecast[_AFTER, leg, level]
            forecast[_WITHIN, leg, level] = now = now + forecast[_WITHIN, leg, level]


@hot_kernel
def _clear(array: np.ndarray) -> None:
    """Set an array to zero. This loop compiles to one `memset`, which `fill` does not."""
    for index in range(array.size):
        array.flat[index] = 0


@hot_kernel
def note_booking(facts: LineFacts, observer: Observer, route: np.ndarray, size: int) -> None:
    """Note that the request on show was accepted, and when its seats may be given back."""
    progress = observer.progress[0]
    if len(observer.returning) == 0 or progress.trip < 0:
        return
    days, seats = facts.edges[-1], size * facts.trips[progress.trip].cancel
    first, part = _moment(progress.day, days)
    share = 0.0
    for moment in range(_MOMENTS - 1, first - 1, -1):
        if moment > first:
            day = days * moment / _MOMENTS
            share = 1.0 - cancelled_by(facts.cancel_edges, progress.day, day, days)
        elif part < 1.0:  # before the booking: what makes the interpolation 1 on its day
            share += (1.0 - share) / (1.0 - part)
        for leg in range(len(route)):
            observer.returning[moment, leg] += seats * share * route[leg]


@hot_kernel
def _moment(day: float, days: float) -> tuple[int, float]:
    """Return which of the sale's equal parts a day lies in, and how far into that part."""
    position = min(max(day / days, 0.0), 1.0) * _MOMENTS
    moment = min(int(position), _MOMENTS - 1)
    return moment, position - moment


@hot_kernel
def write(
    facts: LineFacts,
    observer: Observer,
    free: np.ndarray,
    mask: np.ndarray,
    request: tuple[np.ndarray, int, float],
    out: Entries,
    i: Any,
) -> None:
    """Write one train's observation to the blank row `i` of `out`.

    `free` is [leg, coach], and `request` has the group's legs, its size and its price in money.
    """
    route, size, price = request
    _clear(out.free[i])
    _clear(out.demand[i])
    legs, coaches = free.shape
    for coach in range(coaches):
        out.action_mask[i, coach] = mask[coach]
        out.seats[i, coach] = facts.seats[coach]
        for leg in range(legs):
            out.free[i, coach, leg] = free[leg, coach]
    out.action_mask[i, out.seats.shape[1]] = mask[coaches]
    for leg in range(legs):
        out.legs[i, leg] = 1.0
        out.route[i, leg] = route[leg]
    out.size[i, 0] = size
    out.price[i, 0] = min(price / facts.seat_fare, LARGEST)
    for entry in range(SIZES):
        out.group_sizes[i, entry] = facts.group_sizes[entry]
    out.variation[i, 0] = np.sqrt(facts.prior.departure)
    out.variation[i, 1] = np.sqrt(facts.prior.trip)

    progress = observer.progress[0]
    out.time_left[i, 0] = max(1.0 - progress.day / facts.edges[-1], 0.0)
    share = max(progress.end - progress.day, 0.0) / (progress.end - progress.start)
    left = np.float32(share * facts.poisson)  # otherwise the period's one request has come
    after, within = observer.forecast[_AFTER], observer.forecast[_WITHIN]
    for leg in range(legs):
        later, now, demand = after[leg], within[leg], out.demand[i, leg]
        for level in range(len(demand)):
            demand[level] = later[level] + left * now[level]
        out.through[i, leg] = later[THROUGH] + left * now[THROUGH]
    out.requests[i, 0] = progress.requests
    out.requests[i, 1] = after[0, REQUESTS] + left * within[0, REQUESTS]
    if len(observer.returning) or facts.prices.shape[1]:
        _write_customers(facts, observer, size, left, out, i)
    if out.trip_fare.shape[1]:
        _write_trips(facts, observer, left, out, i)


@hot_kernel
def _write_customers(
    facts: LineFacts, observer: Observer, size: int, left: Any, out: Entries, i: Any
) -> None:
    progress, returning = observer.progress[0], observer.returning
    after, within = observer.forecast[_AFTER], observer.forecast[_WITHIN]
    moment, part = _moment(progress.day, facts.edges[-1])
    for leg in range(returning.shape[1]):
        out.cancelling[i, leg] = after[leg, CANCELLING] + left * within[leg, CANCELLING]
        out.buying_up[i, leg] = after[leg, BUYING_UP] + left * within[leg, BUYING_UP]
        if len(returning):
            seats = (1.0 - part) * returning[moment, leg] + part * returning[moment + 1, leg]
            out.returning[i, leg] = seats
    if progress.trip >= 0:
        trip = facts.trips[progress.trip]
        out.cancel[i, 0] = trip.cancel
        share = facts.buy_up[progress.span, progress.trip]
        if share > 0 and size < facts.prices.shape[1] and facts.prices[trip.dearer, size] > 0:
            out.buy_up[i, 0], out.buy_up_price[i, 0] = share, facts.prices[trip.dearer, size]


@hot_kernel
def _write_trips(facts: LineFacts, observer: Observer, left: Any, out: Entries, i: Any) -> None:
    span, streams = observer.progress[0].span, observer.streams
    for trip in range(len(facts.trips)):
        for leg in range(facts.routes.shape[1]):
            out.trip_route[i, trip, leg] = facts.routes[trip, leg]
        out.trip_fare[i, trip] = facts.trips[trip].fare
        out.trip_demand[i, trip] = streams[_AFTER, trip] + left * streams[_WITHIN, trip]
        out.trip_cancel[i, trip] = facts.trips[trip].cancel
        out.trip_buy_up[i, trip] = facts.buy_up[span, trip]
