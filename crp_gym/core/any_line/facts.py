"""What a scenario says of its sale, laid out for the observer.

Demand is divided into *streams*, such as one trip's passengers at one fare level. Each stream adds
to some *cells* of the forecast, which has a row for each leg.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.lines.demand import Prior, prior_of
from crp_gym.scenario import Scenario
from crp_gym.solvers.products import products_of

from .observation import FARE_LEVELS, LARGEST, LEVELS, SIZES, check_one_cabin

# The columns of the forecast, after those of `demand`. Requests are counted in the first row.
THROUGH, CANCELLING, BUYING_UP, REQUESTS, COLUMNS = range(LEVELS, LEVELS + 5)

_CELL = np.dtype([("stream", "u4"), ("leg", "u2"), ("column", "u2")])
_TRIP = np.dtype(
    [
        ("fare", "f8"),  # the mean price a passenger
        ("cancel", "f8"),
        ("dearer", "i8"),  # the trip that it buys up to, or -1
    ]
)


class LineFacts(NamedTuple):
    """A scenario's seats, fares and expected demand, as arrays for `CRP-Lines-v0`'s observation.

    Prices are in units of `seat_fare`, the mean price of one seat on one leg.
    """

    seat_fare: float  # in money
    poisson: bool
    seats: np.ndarray  # [coach]
    group_sizes: np.ndarray  # [SIZES]
    prior: Prior
    edges: np.ndarray  # [span + 1], in days: within a span, rates and buy-up shares are constant
    coming: np.ndarray  # [span + 1, stream]: its mean after the edge. First, each trip's passengers
    stream_trip: np.ndarray  # [stream]
    cells: np.ndarray  # _CELL
    trips: np.ndarray  # _TRIP
    type_trip: np.ndarray  # [type]
    routes: np.ndarray  # [trip, leg]
    buy_up: np.ndarray  # [span, trip]
    prices: np.ndarray  # [trip, size]; only where customers buy up
    cancel_edges: np.ndarray  # the scenario's


def build_facts(scenario: Scenario) -> LineFacts:
    check_one_cabin(scenario)
    seat_fare = products_of(scenario).seat_fare
    edges, arrivals = _spans(scenario)
    buy_up = np.zeros((len(arrivals), len(scenario.trips)))
    if scenario.buys_up:
        buy_up[:] = [scenario.buy_up_on(day) for day in (edges[:-1] + edges[1:]) / 2]
    requests = arrivals.sum(axis=0)
    by_size = np.bincount(np.minimum(scenario.type_size, SIZES) - 1, requests, SIZES)

    trips = np.zeros(len(scenario.trips), _TRIP)
    weights = requests + 1e-30  # a trip that nobody is expected on has a fare too
    paid = np.bincount(scenario.type_trip, weights * scenario.type_price, len(trips))
    people = np.bincount(scenario.type_trip, weights * scenario.type_size, len(trips))
    trips["fare"] = np.minimum(paid / np.maximum(people, 1e-300) / seat_fare, LARGEST)
    trips["cancel"], trips["dearer"] = [trip.cancel for trip in scenario.trips], scenario.dearer
    routes = np.zeros((len(trips), len(scenario.legs)), bool)
    routes[scenario.type_trip] = scenario.type_legs
    sizes = range(scenario.type_size.max() + 1 if scenario.buys_up else 0)
    prices = [[size and (trip.price(size) or 0) for size in sizes] for trip in scenario.trips]

    rates, stream_trip, cells = _streams(scenario, arrivals, buy_up, routes, seat_fare)
    coming = np.zeros((len(edges), len(stream_trip)), np.float32)
    coming[:-1] = rates[::-1].cumsum(axis=0)[::-1]
    return LineFacts(
        seat_fare=seat_fare,
        poisson=scenario.poisson,
        seats=scenario.seats.max(axis=1).astype(np.float32),
        group_sizes=(by_size / (by_size.sum() or 1)).astype(np.float32),
        prior=prior_of(scenario),
        edges=edges,
        coming=coming,
        stream_trip=stream_trip.astype(np.uint32),
        cells=cells,
        trips=trips,
        type_trip=scenario.type_trip.astype(np.int32),
        routes=routes,
        buy_up=buy_up,
        prices=np.minimum(np.array(prices, float) / seat_fare, LARGEST),
        cancel_edges=np.array(scenario.cancel_edges),
    )


def _spans(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Cut the booking horizon into spans of constant arrival rates and buy-up shares.

    Returns their edges in days, and the requests expected [span, type].
    """
    edges = periods = np.array(scenario.period_edges, float)
    for slices in {len(trip.buy_up) for trip in scenario.trips if scenario.poisson}:
        edges = np.union1d(edges, np.linspace(0, scenario.days, slices + 1))
    period = periods.searchsorted(edges[:-1], "right") - 1
    return edges, scenario.arrivals[period] * (np.diff(edges) / np.diff(periods)[period])[:, None]


def _streams(
    scenario: Scenario,
    arrivals: np.ndarray,
    buy_up: np.ndarray,
    routes: np.ndarray,
    seat_fare: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Break the expected demand into the parts that the observation's forecast adds up.

    Each part is a *stream*, such as one trip's passengers at one fare level. Returns the streams'
    means [span, stream], their trips, and the cells of the forecast that each adds to.
    """
    trips, every_trip = len(routes), np.arange(len(routes))
    per_leg = scenario.type_price / (scenario.type_size * scenario.type_legs.sum(axis=1))
    # A fare that lies on a level, as a line's only fare does, must not fall below it by rounding.
    level = FARE_LEVELS.searchsorted(per_leg / seat_fare * (1 + 1e-9), "right") - 1
    keys, of_type = np.unique(scenario.type_trip * LEVELS + level, return_inverse=True)
    by_level = _summed(arrivals * scenario.type_size, of_type, len(keys))
    passengers = _summed(by_level, keys // LEVELS, trips)
    requests = _summed(arrivals, scenario.type_trip, trips)
    rides_on = routes & np.roll(routes, 1, axis=1) & _follows_on(scenario)
    on_first_leg = np.tile(np.arange(routes.shape[1]) == 0, (trips, 1))

    # Each family of streams: its means, its trips, the legs that it counts on, and its columns.
    families = [
        (passengers, every_trip, rides_on, np.full(trips, THROUGH)),
        (by_level, keys // LEVELS, routes[keys // LEVELS], keys % LEVELS),
        (requests, every_trip, on_first_leg, np.full(trips, REQUESTS)),
    ]
    if scenario.cancels:
        shares = np.array([trip.cancel for trip in scenario.trips])
        families.append((passengers * shares, every_trip, routes, np.full(trips, CANCELLING)))
    if scenario.buys_up:
        families.append((passengers * buy_up, every_trip, routes, np.full(trips, BUYING_UP)))
    means, stream_trips, legs, columns = zip(*families, strict=True)
    stream, leg = np.vstack(legs).nonzero()
    cells = np.zeros(len(stream), _CELL)
    cells["stream"], cells["leg"], cells["column"] = stream, leg, np.concatenate(columns)[stream]
    return np.hstack(means), np.concatenate(stream_trips), cells


def _summed(columns: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """Return [row, label]: in each row, the sum of the columns that have each label."""
    return np.array([np.bincount(labels, row, count) for row in columns])


def _follows_on(scenario: Scenario) -> np.ndarray:
    """Return [leg]: whether each leg starts at the station where the leg before it ends."""
    starts, ends = np.array(scenario.legs).T
    return np.append(False, starts[1:] == ends[:-1])
