"""A scenario as the agent's kernels read it.

Money is counted in mean fares a head. Time is counted in *slices*: parts of the sale that each
expect the same number of requests. A *route* is the set of legs that a trip rides.
"""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.lines import Prior, prior_of
from crp_gym.solvers import for_kernels, products_of

from ..waste import WasteTables, build_waste_tables

# These trade time for precision. They were set by hand, and stored agents freeze them.
SLICES = 24
_REQUESTS_A_FLOW = 128  # a long sale can afford several flows at each slice
_MOST_FLOWS = 8


class LineTables(NamedTuple):
    """A scenario and each route's order of coaches, as arrays for the agent's kernels."""

    seats: np.ndarray  # [leg, coach]: of the empty train
    routes: np.ndarray  # [route, leg]: whether it rides the leg
    legs: np.ndarray  # [route, k]: its k-th leg
    length: np.ndarray  # [route]: its legs
    orders: np.ndarray  # [route, rank]: its coaches, in the order in which it tries them
    joints: np.ndarray  # [joint, 2]: two legs that some route rides one after the other
    through: np.ndarray  # [joint]: the share of their passengers who ride both
    edges: np.ndarray  # [slice + 1], in days
    trip_route: np.ndarray  # [trip]
    passengers: np.ndarray  # [slice, trip], at the mean
    money: np.ndarray  # [slice, trip]: what they would pay
    fitting: np.ndarray  # [n]: the share of passengers in groups of at most n
    group: float  # the mean size
    shocks: np.ndarray  # [flow, route]: demand's distance from its mean, in standard deviations
    prior: Prior  # of how busy the departure and its trips are
    waste: WasteTables


def build_tables(scenario: Scenario, orders: np.ndarray) -> LineTables:
    """Lay out a scenario. `orders` [route, rank] has the coaches that each route tries in turn."""
    products = products_of(scenario)
    routes, route = np.array(products.routes, order="C"), products.route[products.of_type]
    trip_route = np.zeros(len(scenario.trips), np.int64)
    trip_route[scenario.type_trip] = route

    so_far = np.vstack([np.zeros(len(route)), scenario.arrivals.cumsum(axis=0)])
    # The small slope keeps the slices apart where no request is expected.
    clock = so_far.sum(axis=1) + 1e-6 * scenario.period_edges / scenario.days
    edges = np.interp(np.linspace(0, clock[-1], SLICES + 1), clock, scenario.period_edges)
    requests = np.diff([np.interp(edges, scenario.period_edges, each) for each in so_far.T])
    passengers, money = np.zeros((2, len(scenario.trips), SLICES))
    np.add.at(passengers, scenario.type_trip, requests * scenario.type_size[:, None])
    np.add.at(money, scenario.type_trip, requests * scenario.type_price[:, None])
    if money.any():
        money *= passengers.sum() / money.sum()

    by_size = np.bincount(scenario.type_size, (so_far[-1] + 1e-12) * scenario.type_size, 3)
    joints, through = _joints(scenario, routes, np.bincount(trip_route, passengers.sum(axis=1)))
    flows = int(np.clip(scenario.expected_requests / _REQUESTS_A_FLOW, 1, _MOST_FLOWS))
    shocks = np.random.RandomState(0).randn(flows, len(routes))  # a frozen generator
    return LineTables(
        seats=for_kernels(scenario.seats),
        routes=routes,
        legs=np.array(np.argsort(~routes, axis=1, kind="stable"), np.uint32, order="C"),
        length=routes.sum(axis=1),
        orders=np.array(orders, np.int64, order="C"),
        joints=joints,
        through=through,
        edges=edges,
        trip_route=trip_route,
        passengers=np.ascontiguousarray(passengers.T),
        money=np.ascontiguousarray(money.T),
        fitting=by_size.cumsum() / by_size.sum(),
        group=float(by_size.sum() / (so_far[-1] + 1e-12).sum()),
        shocks=shocks - shocks.mean(axis=0),
        prior=prior_of(scenario),
        waste=build_waste_tables(scenario),
    )


def _joints(
    scenario: Scenario, routes: np.ndarray, passengers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of legs that a route rides in a row, and the share who ride both of each.

    `passengers` [route] is the demand of the whole sale.
    """
    origin, destination = np.array(scenario.legs).T
    both = (routes.T * (passengers + 1e-12)) @ routes
    first, second = np.nonzero((destination[:, None] == origin) & (both > 0))
    either = both[first, first] + both[second, second] - both[first, second]
    return np.array([first, second]).T.copy(), both[first, second] / either
