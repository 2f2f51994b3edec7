"""A quick simulator of a booking system: nested limits, closing days and bid prices.

The policy `limits` tunes its limits here, and an assessment sells millions of requests here. The
tests hold it to the environment. An *ask* is a class that a group tries: ask 0 is its request, and
each later ask repeats that in a dearer class.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.customers import asks_of
from crp_gym.requests import Requests
from crp_gym.runtime.jit import hot_kernel, kernel
from crp_gym.scenario import Scenario
from crp_gym.solvers.seating import close_coaches, fits, for_kernels, mark_fits, release, seat

from .placement import most_level

NO_LIMIT = 2**40  # passengers: more than any train holds


class Inventory(NamedTuple):
    """The empty train, and which of its seats each trip can use."""

    seats: np.ndarray  # [leg, coach], from `for_kernels`
    legs: np.ndarray  # [trip, leg]: whether the trip rides the leg
    is_open: np.ndarray  # [trip, coach]: whether the coach takes the trip's class


class Customers(NamedTuple):
    """The requests of several departures, as arrays for the fast simulator of a booking system.

    Along the axis `ask`, 0 is the request itself, and each later entry is the next dearer class
    that the group would try if refused.
    """

    starts: np.ndarray  # [departure + 1]: where each departure's requests begin
    size: np.ndarray  # [request]: the people in the group
    day: np.ndarray  # [request]
    trip: np.ndarray  # [request, ask]; -1 once the group gives up
    price: np.ndarray  # [request, ask]: for the whole group
    cancel_day: np.ndarray  # [request, ask]: infinite if that booking would stand


class Controls(NamedTuple):
    """When a booking system refuses a group that fits, and how it chooses the coach."""

    last_day: np.ndarray  # [trip]: the last day on which it is on sale
    rank: np.ndarray  # [trip]: the place of its class by price, from 0 for the cheapest
    limits: np.ndarray  # [rank, leg]: the most passengers of that rank and the lower ones
    stage_days: np.ndarray  # [stage]: the day from which the stage's bid prices hold
    band: np.ndarray  # [seats left on a leg]: the column of `bid_prices`
    bid_prices: np.ndarray  # [stage, leg, band]: what a passenger must pay for the leg
    keeps_level: bool = False  # a group takes the most level coach, not the first with room


def inventory_of(scenario: Scenario) -> Inventory:
    """Return the scenario's train and trips as the simulator takes them."""
    legs = np.array([scenario.route(*ends) for ends in scenario.trip_ends.tolist()])
    is_open = scenario.open_coaches[[trip.fare_class for trip in scenario.trips]]
    return Inventory(for_kernels(scenario.seats), legs, is_open)


def customers_of(scenario: Scenario, requests: Requests, starts: np.ndarray) -> Customers:
    """Convert requests into `Customers`, the arrays that the fast simulator `sell` takes.

    It adds the dearer classes that each group would try, and when it would cancel.

    `requests` holds several departures end to end, and `starts` says where each begins.
    """
    ladder, buy_up, cancel_day = asks_of(scenario, requests)
    trip = np.where(np.arange(cancel_day.shape[1]) <= buy_up[:, None], ladder.trip, -1)
    columns = starts, requests.size, requests.day, trip, ladder.price, cancel_day
    return Customers(*(np.array(column, order="C") for column in columns))


def no_controls(inventory: Inventory) -> Controls:
    """Return the controls of first fit, which sells to every group that fits."""
    trips, legs = inventory.legs.shape
    return Controls(
        last_day=np.full(trips, np.inf),
        rank=np.zeros(trips, np.int64),
        limits=np.zeros((0, legs), np.int64),
        stage_days=np.zeros(0),
        band=np.zeros(0, np.int64),
        bid_prices=np.zeros((0, legs, 0)),
    )


def sell(inventory: Inventory, customers: Customers, controls: Controls) -> np.ndarray:
    """Simulate the sale of each departure under these booking limits, closing days and bid prices.

    Returns [request]: how many classes the group bought up before it got seats, or -1 if it got
    none.
    """
    return _sell(inventory, customers, controls)[0]


def revenue_under(inventory: Inventory, customers: Customers, controls: Controls) -> float:
    """Sell each departure, and return the revenue of them all, less the refunds."""
    return _sell(inventory, customers, controls)[1]


@kernel
def _sell(
    inventory: Inventory, customers: Customers, controls: Controls
) -> tuple[np.ndarray, float]:
    """Return the results of both `sell` and `revenue_under`."""
    starts, sizes, _, trips, prices, cancel_days = customers
    bought, coach_of, revenue = np.full(len(sizes), -1), np.full(len(sizes), -1), 0.0
    cancelled, marks = no_cancellations(len(sizes)), np.zeros(inventory.seats.shape[1], np.int8)
    for departure in range(len(starts) - 1):
        free, quota, end = inventory.seats.copy(), controls.limits.copy(), starts[departure + 1]
        for request in range(starts[departure], end):
            gone = cancelled.first[request]
            while gone >= 0:
                trip = trips[gone, bought[gone]]
                release(free, coach_of[gone], inventory.legs[trip], sizes[gone])
                _use_quota(quota, controls.rank[trip], inventory.legs[trip], -sizes[gone])
                gone = cancelled.next[gone]

            legs, size = inventory.legs[trips[request, 0]], sizes[request]
            ask = _first_ask_on_sale(customers, request, legs, controls, free, quota)
            if ask < 0:
                continue
            trip = trips[request, ask]
            if not controls.keeps_level:
                coach = first_open_fit(free, inventory.is_open[trip], legs, size)
            elif mark_fits(free, legs, size, marks) and close_coaches(
                inventory.is_open[trip], marks
            ):
                coach = most_level(free, marks, legs, size)[0]
            else:
                coach = -1
            if coach < 0:
                continue
            bought[request], coach_of[request] = ask, coach
            seat(free, coach, legs, size)
            _use_quota(quota, controls.rank[trip], legs, size)
            if cancel_days[request, ask] == np.inf:
                revenue += prices[request, ask]
            else:
                add_cancellation(cancelled, customers, request, ask, end)
    return bought, revenue


@hot_kernel
def first_open_fit(free: np.ndarray, is_open: np.ndarray, legs: np.ndarray, size: int) -> int:
    """Return the first coach that `is_open` to the group and has room for it, or -1."""
    for coach in range(len(is_open)):
        if is_open[coach] and fits(free, coach, legs, size):
            return coach
    return -1


class CancellationLists(NamedTuple):
    """A sale's cancellations. Each request has a linked list of those that come just before it."""

    first: np.ndarray  # [request]: the first booking of its list, or -1
    next: np.ndarray  # [booking]: the one after it in the same list, or -1


@kernel
def no_cancellations(requests: int) -> CancellationLists:
    """Return empty lists of cancellations for so many requests."""
    return CancellationLists(np.full(requests, -1), np.full(requests, -1))


@hot_kernel
def add_cancellation(
    lists: CancellationLists, customers: Customers, booking: int, ask: int, end: int
) -> None:
    """List a booking under the first request that finds it cancelled, if one comes before `end`."""
    low, high = booking + 1, end
    while low < high:
        middle = (low + high) // 2
        if customers.day[middle] < customers.cancel_day[booking, ask]:
            low = middle + 1
        else:
            high = middle
    if low < end:
        lists.next[booking], lists.first[low] = lists.first[low], booking


@hot_kernel
def _first_ask_on_sale(
    customers: Customers,
    request: int,
    legs: np.ndarray,
    controls: Controls,
    free: np.ndarray,
    quota: np.ndarray,
) -> int:
    """Return how many classes the group must buy up to reach one that the controls sell, or -1.

    It is -1 if they sell none of the classes that the group would try.
    """
    day, size = customers.day[request], customers.size[request]
    least = _bid_price(controls, free, legs, day) * size * (1 - 1e-9)
    for ask in range(customers.trip.shape[1]):
        trip = customers.trip[request, ask]
        if trip < 0:
            break
        allowed = (day <= controls.last_day[trip]) & (customers.price[request, ask] >= least)
        for rank in range(controls.rank[trip], len(quota)):
            for leg in range(len(legs)):
                allowed &= quota[rank, leg] >= size * legs[leg]
        if allowed:
            return ask
    return -1


@hot_kernel
def _use_quota(quota: np.ndarray, own_rank: int, legs: np.ndarray, passengers: int) -> None:
    """Count passengers against the nested booking limits of their class and of all dearer ones.

    `quota` [rank, leg] is what is left of each limit, from the cheapest class up.
    """
    for rank in range(own_rank, len(quota)):
        for leg in range(len(legs)):
            quota[rank, leg] -= passengers * legs[leg]


@hot_kernel
def _bid_price(controls: Controls, free: np.ndarray, legs: np.ndarray, day: float) -> float:
    """Return the least that a passenger must pay for these legs, given the seats still free."""
    stage, total = len(controls.stage_days) - 1, 0.0
    if stage < 0:
        return 0.0
    while stage > 0 and controls.stage_days[stage] > day:
        stage -= 1
    for leg in range(len(legs)):
        if legs[leg]:
            left = 0
            for coach in range(free.shape[1]):
                left += free[leg, coach]
            total += controls.bid_prices[stage, leg, controls.band[left]]
    return total
