"""What the kernels work on: a scenario's tables, and the state of each train."""

from typing import Any, NamedTuple

import numpy as np

NO_REQUEST = 0  # the row of `kinds` that ends an episode; type t is row t + 1

KIND = np.dtype(
    [
        ("price", "f8"),
        ("route", "i4"),
        ("size", "i4"),
        ("fare_class", "i4"),
        ("size_seen", "f4"),
        ("price_seen", "f4"),
    ],
    align=True,
)
PERIOD = np.dtype([("start", "f8"), ("length", "f8"), ("before", "f8"), ("expected", "f8")])
ALIAS = np.dtype([("keep", "f8"), ("other", "i8")])
TRIP = np.dtype([("expected", "f8"), ("first_type", "i4"), ("types", "i4")])
HIDDEN = np.dtype([("factor", "f8"), ("keep", "f8"), ("other", "i8")])
# Checkpoints hold the bytes of these records, so the layout cannot change.
SALE = np.dtype(
    [
        ("episodes", "u8"),  # the stream that seeds each episode
        ("stream", "u8"),  # the stream of this episode's requests
        ("clock", "f8"),  # expected arrivals so far; where demand varies, those of this period
        ("day", "f8"),
        ("period", "i4"),
        ("kind", "i4"),  # the request on show
        ("number", "i4"),  # requests decided so far
        ("replaying", "?"),
        ("over", "?"),
    ],
    align=True,
)


class Varied(NamedTuple):
    """What drawing needs where demand varies between departures."""

    trips: np.ndarray  # TRIP [period, trip]
    departure: float  # the variance of the departure's factor
    trip: float  # the variance of each trip's factor
    busiest: float  # the most requests that an episode may expect


class EnvParams(NamedTuple):
    """What all the trains of one environment share."""

    seats: np.ndarray  # [leg, coach]
    routes: np.ndarray  # [route, leg], 0 or 1
    kinds: np.ndarray  # KIND: no request, then the types, then a replayed list
    periods: np.ndarray  # PERIOD
    alias: np.ndarray  # ALIAS [period, type]: Walker's tables; where demand varies, one a trip
    script: np.ndarray  # the days of the replayed list
    poisson: bool
    fair: bool
    days: float
    seat_scale: float
    number_scale: float
    varied: Any = None  # `Varied`. For None, Numba compiles none of the code that reads it


class EnvState(NamedTuple):
    """The state of each train on sale."""

    sales: np.ndarray  # SALE
    free: np.ndarray  # [train, leg, coach]
    obs: np.ndarray  # [train, field]
    mask: np.ndarray  # [train, action]
    # HIDDEN [train, trip], where demand varies: the factors, and this period's table of trips
    hidden: Any = None
