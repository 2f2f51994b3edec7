"""What the kernels work on: a scenario's tables, and the state of each train.

An *offer* is a request as the seller sees it: its legs, size, class and price. The table of offers
has a row for "no request", one for each request type, one for each request of a replayed list, and
one for each repeat of those in a dearer class. A field that is None on a line costs it nothing:
Numba compiles none of the code that reads it.
"""

from typing import Any, NamedTuple

import numpy as np

NO_REQUEST = 0  # the offer that ends an episode; type t is offer t + 1
# In place of `open_coaches` where every coach takes every class. Unlike None, it has the type of
# the real table, so trains with cabins need no kernels compiled for them alone.
ALL_OPEN = np.zeros((0, 0), np.int8)

OFFER = np.dtype(
    [
        ("price", "f8"),  # for the whole group
        ("route", "i4"),  # a row of `routes`
        ("size", "i4"),  # people
        ("fare_class", "i4"),  # -1 for none
        ("size_seen", "f4"),  # the size, as the observation scales it
        ("price_seen", "f4"),  # the price, likewise
    ],
    align=True,
)
PERIOD = np.dtype(
    [
        ("start", "f8"),  # in days
        ("length", "f8"),  # in days
        ("before", "f8"),  # requests expected in the earlier periods
        ("expected", "f8"),  # requests expected in this one
    ]
)
# A column of Walker's alias table: the chance to keep it, and the column to take otherwise.
ALIAS = np.dtype([("keep", "f8"), ("other", "i8")])
# A trip in one period: its expected requests, and the range of its types.
TRIP = np.dtype([("expected", "f8"), ("first_type", "i4"), ("types", "i4")])
# A trip in one episode: what multiplies its rate, and its column in this period's alias table.
HIDDEN = np.dtype([("factor", "f8"), ("keep", "f8"), ("other", "i8")])
# A request of a replayed list.
SCRIPT = np.dtype([("day", "f8"), ("offer", "i8")])
# Checkpoints hold the bytes of these records, so the layout cannot change.
SALE = np.dtype(
    [
        ("episodes", "u8"),  # the stream that seeds each episode
        ("stream", "u8"),  # the stream of this episode's requests
        ("clock", "f8"),  # expected arrivals so far; where demand varies, those of this period
        ("day", "f8"),  # of the request on show
        ("period", "i4"),  # that the next draw starts from
        ("offer", "i4"),  # the request on show
        ("number", "i4"),  # requests decided so far, without their repeats
        ("replaying", "?"),  # whether the requests come from `script`
        ("over", "?"),  # whether the episode has ended
    ],
    align=True,
)
# What a customer of one offer may do. For a replayed list the shares are 0 or 1.
REACTION = np.dtype(
    [
        ("cancel", "f8"),  # the share of bookings that are cancelled
        ("cancel_day", "f8"),  # when, for a replayed list
        ("dearer", "i4"),  # the offer that it buys up to, or NO_REQUEST
        ("first_share", "i4"),  # where its shares begin in `Behaviour.buy_up`
        ("slices", "i4"),  # how many it has
    ],
    align=True,
)
# What one sale adds to SALE where customers buy up or cancel.
CUSTOMERS = np.dtype(
    [
        ("refund", "f8"),  # paid in the last step
        ("next_cancellation", "f8"),  # its day, or infinity; spares a look into the heap
        ("chance", "f8"),  # that the customer on show would have bought up as far as it has
        ("repeats", "i4"),  # how often it has; 0 for a new request
        ("all_repeats", "i4"),  # in this episode. With `number`, the steps so far
        ("pending", "i4"),  # entries in the heap of cancellations
    ],
    align=True,
)
# A booking that will be cancelled on `day`.
CANCELLATION = np.dtype([("day", "f8"), ("offer", "i4"), ("coach", "i4")])


class Varied(NamedTuple):
    """The tables for drawing requests on a line whose demand varies between departures."""

    trips: np.ndarray  # TRIP [period, trip]
    departure: float  # the variance of the departure's factor
    trip: float  # the variance of each trip's factor
    busiest: float  # the most requests that an episode may expect


class Behaviour(NamedTuple):
    """The tables for simulating customers who buy up or cancel."""

    reactions: np.ndarray  # REACTION [offer]
    buy_up: np.ndarray  # a share of 1, and then each trip's shares by slice of the sale
    cancel_edges: np.ndarray  # [slice + 1]: `Scenario.cancel_edges`


class EnvParams(NamedTuple):
    """What all the trains of one environment share."""

    seats: np.ndarray  # [leg, coach], of the empty train
    routes: np.ndarray  # [route, leg], 0 or 1
    offers: (
        np.ndarray
    )  # OFFER: no request, the types and their repeats, then a list and its repeats
    periods: np.ndarray  # PERIOD
    alias: np.ndarray  # ALIAS [period, type]: Walker's tables; where demand varies, one a trip
    script: np.ndarray  # SCRIPT [request]; empty unless a list is replayed
    poisson: bool  # otherwise a period brings at most one request
    fair: bool  # whether a request that fits must be accepted
    days: float  # on sale
    seat_scale: float  # what one free seat is in the observation
    number_scale: float  # the number of requests that the observation shows as 0.5
    varied: Any = None  # `Varied`, or None where demand is steady
    behaviour: Any = None  # `Behaviour`, or None where nobody buys up or cancels
    open_coaches: np.ndarray = ALL_OPEN  # [class + 1, coach]: 1 where the coach takes the class


class EnvState(NamedTuple):
    """The state of each train on sale."""

    sales: np.ndarray  # SALE [train]
    free: np.ndarray  # [train, leg, coach], in seats
    obs: np.ndarray  # [train, entry]: the observation on show
    mask: np.ndarray  # [train, action]: 1 where it is legal
    hidden: Any = None  # HIDDEN [train, trip], with `varied`
    customers: Any = None  # CUSTOMERS [train], with `behaviour`
    cancellations: Any = None  # CANCELLATION [train, slot], with `behaviour`: a heap by day
