"""The network's inputs, computed from an observation and the scenario alone.

A row is the *context* (the train and the request), then a block for each coach. The bare factors
only bring each input into a range that suits the network, and were set by hand. Stored agents
depend on every entry: a change here needs a new agent format.
"""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.core import layout_of
from crp_gym.policies import (
    SteadySamples,
    build_steady_samples,
    measure_steady_capacity,
    steady_displacement_cost,
)
from crp_gym.runtime import hot_kernel, inlined
from crp_gym.solvers import fits, for_kernels, products_of, seats_needed, unevenness_added

# The context begins with log(residual capacity / passengers to come), for each leg and route.
# Then each leg has these:
FREE = 0  # the root of the share of its seats that is free
SINGLE_SEATS = 1  # the share of the coaches with one free seat
RISE = 2  # seats of difference from the next leg, over all coaches, beyond the pooled train's
STEPPED = 3  # the share of the coaches that have such a difference
# The time left follows, then the legs that the request rides, and its class. These end the context:
SIZE = -6  # over the largest group's
ALONE = -5  # whether it is one passenger
PRICE = -4  # the log of that over the usual price of its seats
MARGIN = -3  # the price less what it would displace in the demand samples, over the usual price
MARGIN_SIGN = -2  # the same, magnified
WORTHWHILE = -1  # the share of samples in which the price covers that
# A coach's block has its free seats on each leg with the group in it, their differences, and:
UNEVEN_A_HEAD = -9  # the seats of difference between neighbouring legs that the group adds, a head
UNEVEN = -8  # the same, over the largest group
STEPS = -7  # the number of such differences that it adds
LEFT = -6  # the fewest seats that it leaves on its own legs, over the largest coach
LEFT_IN_GROUPS = -5  # the same over the largest group, up to 1
FILLED = -4  # whether that is 0
ONE_LEFT = -3  # whether it is 1
UNTOUCHED = -2  # whether the coach is still empty
PLACE = -1  # its place in the train, from -1 to 1
# The observation ends with these.
SEEN_PRICE, SEEN_NUMBER, SEEN_TIME_LEFT = range(-3, 0)


class Shape(NamedTuple):
    """The layout of the network's input: those of the train and request, then a block per coach."""

    context: int  # entries in the context
    coaches: int  # blocks
    coach: int  # entries in a block

    @property
    def width(self) -> int:
        return self.context + self.coaches * self.coach


def shape_of(scenario: Scenario) -> Shape:
    """Return the shape of a row of inputs on this line."""
    coaches, legs = scenario.seats.shape
    routes = len(products_of(scenario).routes)
    return Shape(6 * legs + routes + len(scenario.classes) + 7, coaches, 2 * legs + 8)


class Tables(NamedTuple):
    """A scenario's numbers, laid out for the kernels of this file."""

    seats: np.ndarray  # [leg, coach]
    demand: np.ndarray  # [moment, leg + route]: passengers still expected
    largest_coach: float  # in seats. With the next two, it undoes the observation's scaling
    largest_group: float  # in seats
    price_scale: float  # in money
    seat_fare: float  # the mean fare of a seat on a leg
    with_lp: bool  # false leaves MARGIN and the two after it at 0
    free: np.ndarray  # [leg, coach], scratch


class Inputs:
    """Turns observations of up to `trains` trains into rows of the network's inputs.

    `futures` is the number of demand samples. With 0, no input comes from an LP.
    """

    def __init__(self, scenario: Scenario, futures: int, trains: int) -> None:
        layout, (coaches, legs) = layout_of(scenario), scenario.seats.shape
        self._samples = build_steady_samples(scenario, max(futures, 1), trains)
        products = self._samples.products
        on_route = products.route[:, None] == np.arange(len(products.routes))
        coming = self._samples.passengers.mean(axis=1)
        self._tables = Tables(
            seats=for_kernels(scenario.seats),
            demand=coming @ np.hstack([products.legs, on_route]).astype(float),
            largest_coach=layout.largest_coach,
            largest_group=layout.size_scale,
            price_scale=layout.price_scale,
            seat_fare=products.seat_fare,
            with_lp=futures > 0,
            free=np.zeros((legs, coaches), np.int16),
        )
        self.shape = shape_of(scenario)

    def __call__(self, obs: np.ndarray, trains: np.ndarray | None = None) -> np.ndarray:
        """Return a row of inputs for each observation.

        `trains` gives each row's train a number, so that its LPs start from its last solution.
        """
        trains = np.arange(len(obs)) if trains is None else trains
        rows = np.zeros((len(obs), self.shape.width), np.float32)
        obs = np.require(obs, np.float32, ["C", "W"])
        _fill(self._tables, self._samples, obs, trains, rows, self.shape.context)
        return rows


@hot_kernel
def _fill(
    tables: Tables,
    samples: SteadySamples,
    obs: np.ndarray,
    trains: np.ndarray,
    rows: np.ndarray,
    context: int,
) -> None:
    """Write the inputs of each observation into its row of `rows`."""
    free = tables.free
    legs, coaches = free.shape
    block = (rows.shape[1] - context) // coaches
    for i in range(len(obs)):
        for coach in range(coaches):
            for leg in range(legs):
                free[leg, coach] = int(obs[i, coach * legs + leg] * tables.largest_coach + 0.5)
        measure_steady_capacity(samples, free)
        request = obs[i, legs * coaches :]
        size = int(tables.largest_group * request[legs] / (1.0 - request[legs]) + 0.5)
        room = False
        for coach in range(coaches):
            at = context + coach * block
            room |= _coach(tables, request[:legs], size, coach, rows[i, at : at + block])
        at = _train(tables, samples, request[SEEN_TIME_LEFT], rows[i])
        if size:
            _request(tables, request, size, rows[i, at:context])
        if room and tables.with_lp:
            _margin(tables, samples, trains[i], request, size, rows[i, at:context])


@inlined
def _train(tables: Tables, samples: SteadySamples, time_left: float, row: np.ndarray) -> int:
    """Write the inputs on the whole train into `row`, and return how many they are.

    They hold its free seats against the expected demand, and say how broken up they are.
    """
    free, pooled = tables.free, samples.pooled
    legs, coaches = free.shape
    position = (1.0 - time_left) * (len(tables.demand) - 1)
    moment = min(int(position), len(tables.demand) - 2)
    now, later = tables.demand[moment], tables.demand[moment + 1]
    for k in range(len(now)):
        coming = now[k] + (position - moment) * (later[k] - now[k])
        seats = pooled[k] if k < legs else samples.capacity[k - legs]
        row[k] = 0.5 * np.log(np.float32((seats + 2.0) / (coming + 2.0)))
    at = len(now)
    for leg in range(legs):
        singles = rise = steps = 0
        for coach in range(coaches):
            change = free[min(leg + 1, legs - 1), coach] - free[leg, coach]
            singles += free[leg, coach] == 1
            rise += abs(change)
            steps += change != 0
        rise -= abs(int(pooled[min(leg + 1, legs - 1)] - pooled[leg]))  # what no seating avoids
        row[at + FREE] = np.sqrt(pooled[leg] / (coaches * tables.largest_coach))
        row[at + SINGLE_SEATS] = 2.0 * singles / coaches
        row[at + RISE] = np.sqrt(2.0 * rise / (coaches * tables.largest_coach))
        row[at + STEPPED] = steps / coaches
        at += 4
    row[at] = time_left
    return at + 1


@hot_kernel
def _prices(tables: Tables, request: np.ndarray, size: int) -> tuple[float, float]:
    """Return the price of the observed request, and the usual price of as many seats."""
    ridden = 0.0
    for leg in range(len(tables.free)):
        ridden += request[leg]
    price = tables.price_scale * request[SEEN_PRICE] / (1.0 - request[SEEN_PRICE])
    return price, tables.seat_fare * size * ridden


@inlined
def _request(tables: Tables, request: np.ndarray, size: int, row: np.ndarray) -> None:
    """Write the observed request's legs, class, size and price into `row`."""
    legs, (price, usual) = len(tables.free), _prices(tables, request, size)
    for leg in range(legs):
        row[leg] = request[leg]
    for k in range(legs + 1, len(request) + SEEN_PRICE):
        row[k - 1] = request[k]
    row[SIZE] = size / tables.largest_group
    row[ALONE] = size == 1
    row[PRICE] = np.log(price / usual + 0.05)


@inlined
def _margin(
    tables: Tables,
    samples: SteadySamples,
    train: int,
    request: np.ndarray,
    size: int,
    row: np.ndarray,
) -> None:
    """Write into `row` how the request's price compares with the revenue that it would displace."""
    price, usual = _prices(tables, request, size)
    day = (1.0 - request[SEEN_TIME_LEFT]) * samples.days
    cost = steady_displacement_cost(samples, train, day, request[: len(tables.free)], size)
    worthwhile = 0
    for future_cost in samples.costs:
        worthwhile += future_cost < price * 1.0001  # a tie counts, despite the LP's rounding
    row[MARGIN] = min(max(3 * (price - cost) / usual, -3.0), 3.0)
    row[MARGIN_SIGN] = np.tanh(20 * (price - cost) / usual)
    row[WORTHWHILE] = 2 * worthwhile / len(samples.costs) - 1


@inlined
def _coach(tables: Tables, ridden: np.ndarray, size: int, coach: int, row: np.ndarray) -> bool:
    """Write into `row` the coach as it would be with the group in it, and return whether it fits.

    Where it does not fit, the row is left at 0.
    """
    free = tables.free
    legs, coaches = free.shape
    if size == 0 or not fits(free, coach, ridden, size):
        return False
    need, left, untouched = seats_needed(size), 32767, True
    for leg in range(legs):
        untouched &= free[leg, coach] == tables.seats[leg, coach]
        if ridden[leg]:
            left = min(left, free[leg, coach] - need)
    before = 0.0
    for leg in range(legs):
        after = free[leg, coach] - need * ridden[leg]
        row[leg] = after / tables.largest_coach
        if leg:
            row[legs + leg - 1] = min(max(2 * (after - before) / tables.largest_group, -2.0), 2.0)
        before = after
    seats, steps = unevenness_added(free, coach, ridden, size)
    row[UNEVEN_A_HEAD] = seats / size
    row[UNEVEN] = seats / tables.largest_group
    row[STEPS] = steps
    row[LEFT] = left / tables.largest_coach
    row[LEFT_IN_GROUPS] = min(left / tables.largest_group, 1.0)
    row[FILLED] = left == 0
    row[ONE_LEFT] = left == 1
    row[UNTOUCHED] = untouched
    row[PLACE] = 2 * coach / coaches - 1
    return True
