"""Who buys up and who cancels, for a whole list of requests at once.

A group's *asks* are its request, which is ask 0, and each repeat of it in a dearer class. Its
*draws* are three random numbers from [0, 1): they decide how far it buys up, whether it
cancels, and when. `core/customers.py` reads the same draws a step at a time.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .requests import Requests
from .scenario import Scenario

BUY_UP, CANCEL, WHEN = range(3)  # the columns of draws


class Ladder(NamedTuple):
    """The trip, class and price of each request, and of each dearer class that it could buy up to.

    Along the axis `ask`, 0 is the request itself, 1 is the next dearer class, and so on.
    """

    trip: np.ndarray  # [request, ask]; -1 past the dearest class, or for a trip that is not on sale
    fare_class: np.ndarray  # [request, ask]
    price: np.ndarray  # [request, ask], for the whole group


def ladder_of(scenario: Scenario, requests: Requests) -> Ladder:
    """Return each request's class and price, and those of each dearer class it could buy up to.

    The request keeps its own price, and the dearer classes have the scenario's.
    """
    asks = [(trips_of(scenario, requests), requests.fare_class, requests.price)]
    classes = np.array([trip.fare_class for trip in scenario.trips])
    while (trips := np.append(scenario.dearer, -1)[asks[-1][0]]).max(initial=-1) >= 0:
        sizes, of_size = np.unique(requests.size, return_inverse=True)
        price = np.array([_prices(scenario, size) for size in sizes.tolist()])[of_size, trips]
        trips[np.isnan(price)] = -1
        asks.append((trips, classes[trips], np.nan_to_num(price)))
    return Ladder(*map(np.column_stack, zip(*asks, strict=True)))


@lru_cache(maxsize=32)
def _prices(scenario: Scenario, size: int) -> np.ndarray:
    """Return [trip + 1]: what a group of `size` pays; NaN if it cannot book, and for trip -1."""
    return np.array([*(trip.price(size) for trip in scenario.trips), None], float)


def trips_of(scenario: Scenario, requests: Requests) -> np.ndarray:
    """[request]: its trip, or -1 where the scenario does not sell that journey in that class."""
    shape = len(scenario.stations), len(scenario.stations), len(scenario.classes) + 1
    classes = np.array([trip.fare_class for trip in scenario.trips])
    sold = np.ravel_multi_index((*scenario.trip_ends.T, classes + 1), shape)
    columns = requests.origin, requests.destination, requests.fare_class + 1
    asked, order = np.ravel_multi_index(columns, shape), sold.argsort(kind="stable")
    nearest = order.take(sold.searchsorted(asked, sorter=order), mode="clip")
    return np.where(sold[nearest] == asked, nearest, -1)


class Shares(NamedTuple):
    """The shares of a scenario's groups who buy up or cancel, as flat arrays for all its trips."""

    buy_up: np.ndarray  # a 1, and then the trips' shares
    first: np.ndarray  # [trip]: where its own begin there
    slices: np.ndarray  # [trip]: how many it has
    cancel: np.ndarray  # [trip]
    cancel_edges: np.ndarray  # as a scenario's


def shares_of(scenario: Scenario) -> Shares:
    slices = np.array([len(trip.buy_up) for trip in scenario.trips])
    buy_up = np.array([1.0, *(share for trip in scenario.trips for share in trip.buy_up)])
    cancel = np.array([trip.cancel for trip in scenario.trips])
    return Shares(buy_up, 1 + slices.cumsum() - slices, slices, cancel, scenario.cancel_edges)


def with_behaviour(
    scenario: Scenario,
    requests: Requests,
    draws: np.ndarray,
    after: float = 0.0,
    shares: Shares | None = None,
) -> Requests:
    """Return the requests, with who buys up and who cancels drawn afresh by the scenario.

    Args:
        draws: [request, 3], evenly from [0, 1).
        after: a day up to which nobody has cancelled. Later cancellations allow for that.
        shares: others to draw from. Building a scenario for them is slow on a long line.
    """
    trips, shares = ladder_of(scenario, requests).trip, shares or shares_of(scenario)
    buy_up = _buy_ups(scenario, shares, trips, requests.day, draws)
    cancel_day = _cancel_days(scenario, shares, trips, requests.day, draws, after)
    return with_columns(requests, buy_up, cancel_day)


def completed(scenario: Scenario, requests: Requests) -> Requests:
    """Return the requests, with any buy-up or cancellations that they leave unstated drawn.

    The draw is seeded by the first request, so a list has the same customers in every replay, for
    every policy and for the optimum. Either both columns of the result are None, or neither is.
    """
    buy_up, cancel_day = requests.buy_up, requests.cancel_day
    if buy_up is None and cancel_day is None and not (scenario.buys_up or scenario.cancels):
        return requests
    if buy_up is None or cancel_day is None:
        first = [requests.day, requests.origin, requests.destination, requests.size]
        seed = np.array([column[:1] for column in first], float).ravel().view(np.uint64)
        draws = np.random.default_rng(seed).random((len(requests), 3))
        trips, shares = ladder_of(scenario, requests).trip, shares_of(scenario)
        if buy_up is None:
            buy_up = _buy_ups(scenario, shares, trips, requests.day, draws)
        if cancel_day is None:
            cancel_day = _cancel_days(scenario, shares, trips, requests.day, draws, 0.0)
    elif cancel_day.shape[1] > buy_up.max(initial=0):
        return requests
    return with_columns(requests, buy_up, cancel_day)


def with_columns(requests: Requests, buy_up: np.ndarray, cancel_day: np.ndarray) -> Requests:
    """Return the requests with this `buy_up`, and a column of `cancel_day` for each class tried."""
    asks = np.arange(buy_up.max(initial=0) + 1)
    cancel_day = cancel_day[:, np.minimum(asks, cancel_day.shape[1] - 1)]
    cancel_day = np.where(asks <= buy_up[:, None], cancel_day, np.inf)
    return replace(requests, buy_up=buy_up, cancel_day=cancel_day)


def _buy_ups(
    scenario: Scenario, shares: Shares, trips: np.ndarray, days: np.ndarray, draws: np.ndarray
) -> np.ndarray:
    asking = trips[:, :-1]
    at = shares.first[asking] + scenario.slice_of(days[:, None], shares.slices[asking])
    share = np.where((shares.slices[asking] > 0) & (trips[:, 1:] >= 0), shares.buy_up[at], 0.0)
    return (draws[:, BUY_UP, None] < share.cumprod(axis=1)).sum(axis=1)


def _cancel_days(
    scenario: Scenario,
    shares: Shares,
    trips: np.ndarray,
    days: np.ndarray,
    draws: np.ndarray,
    after: float,
) -> np.ndarray:
    share = np.append(shares.cancel, 0.0)[trips]
    past = np.where(days < after, scenario.cancelled_by(days, after), 0.0)
    # By Bayes' rule, the chance is share · (1 − past) / (1 − share · past).
    cancels = draws[:, CANCEL, None] * (1 - share * past[:, None]) < share * (1 - past[:, None])
    day = cancel_day_at(
        shares.cancel_edges, scenario.days, days, past + draws[:, WHEN] * (1 - past)
    )
    return np.where(cancels, day[:, None], np.inf)


def cancel_day_at(
    edges: np.ndarray, days: float, booked: np.ndarray, share: np.ndarray
) -> np.ndarray:
    """Return a quantile of the day of cancellation, for bookings that were made on day `booked`.

    That is the day by which this `share` of their cancellations has come.

    It inverts `Scenario.cancelled_by`, given the scenario's `cancel_edges` and its `days` on sale.
    """
    part = np.interp(share, edges, np.linspace(0, 1, len(edges)))
    return np.minimum(booked + part * (days - booked), days)


def asks_of(scenario: Scenario, requests: Requests) -> tuple[Ladder, np.ndarray, np.ndarray]:
    """Return how each customer would buy up and cancel, drawing whatever the list leaves unstated.

    The results are the `Ladder` of classes and prices that each could try, how often each would buy
    up [request], and the day of cancelling [request, class tried], which is infinite for never.
    """
    requests, count = completed(scenario, requests), len(requests)
    buy_up = np.zeros(count, np.int64) if requests.buy_up is None else requests.buy_up
    cancel_day = np.full((count, 1), np.inf) if requests.cancel_day is None else requests.cancel_day
    ladder, asks = ladder_of(scenario, requests), buy_up.max(initial=0) + 1
    dearer = (ladder.trip[:, 1:] >= 0).sum(axis=1)
    for number in np.flatnonzero(buy_up > dearer)[:1]:
        raise InputError(
            f"Request {number} has buy_up {buy_up[number]}, but {scenario.name} has "
            f"{dearer[number]} dearer classes with a price for that group and journey. Lower it."
        )
    return Ladder(*(column[:, :asks] for column in ladder)), buy_up, cancel_day[:, :asks]


def as_asked(scenario: Scenario, requests: Requests, buy_ups: ArrayLike | None) -> Requests:
    """Return the requests in the classes in which they were finally decided, after their `buy_ups`.

    Each has that class's price and day of cancellation, and buys up no further.
    """
    requests = completed(scenario, requests)
    if requests.buy_up is None:
        return requests
    ladder, _, cancel_day = asks_of(scenario, requests)
    at = np.arange(len(requests)), np.asarray(0 if buy_ups is None else buy_ups, np.int64)
    return replace(
        requests,
        fare_class=ladder.fare_class[at],
        price=ladder.price[at],
        buy_up=np.zeros(len(requests), np.int64),
        cancel_day=cancel_day[at],
    )


def at_best(scenario: Scenario, requests: Requests) -> tuple[Requests, np.ndarray]:
    """Return each request at the highest fare that it would pay and not cancel, in hindsight.

    The second result is how often each must buy up to reach that fare.

    Nobody in the result buys up or cancels. One who cancels in every class has the price 0.
    """
    requests = completed(scenario, requests)
    if requests.buy_up is None:
        return requests, np.zeros(len(requests), np.int64)
    ladder, buy_up, cancel_day = asks_of(scenario, requests)
    made = np.arange(cancel_day.shape[1]) <= buy_up[:, None]
    kept = np.where(made & np.isinf(cancel_day), ladder.price, 0.0)
    buy_ups, never = kept.argmax(axis=1), np.full(len(requests), np.inf)
    best = as_asked(scenario, requests, buy_ups)
    return replace(best, price=kept.max(axis=1), cancel_day=never), buy_ups


def released_before(asked: Requests) -> np.ndarray:
    """Return [request]: the number of the first request that finds this booking's seats free.

    `asked` comes from `as_asked`. The number is `len(asked)` for a cancellation after the last
    request, and one more for a booking that is never cancelled.
    """
    if asked.cancel_day is None:
        return np.full(len(asked), len(asked) + 1)
    first = np.maximum(asked.day.searchsorted(asked.cancel_day[:, 0]), np.arange(len(asked)) + 1)
    return np.where(asked.cancelled, first, len(asked) + 1)
