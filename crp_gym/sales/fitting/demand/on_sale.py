"""How long each trip was on sale to each size of group.

While a trip is on sale, its sales are its requests. Any moment will do as the end of that time if
it is no later than the true one, and is chosen from earlier sales alone: ending early wastes
sales, and biases nothing.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from crp_gym.sales.fitting.bookings import Bookings

from .replay import AT_RANDOM, FIRST_FIT, close_sales, sold_by_first_fit

_RANDOM_SEATINGS = 6  # these break up the free seats most, and so close long trips first


class OnSale(NamedTuple):
    until: np.ndarray  # [departure, trip, size], as a share of the sale
    counted: np.ndarray  # [row]: whether it came within that time


def always(bookings: Bookings) -> OnSale:
    shape = bookings.departures, len(bookings.trips), len(bookings.sizes)
    return OnSale(np.ones(shape), np.ones(len(bookings.trip), bool))


def first_fit_seats_all(bookings: Bookings, coaches: np.ndarray) -> bool:
    legs = len(bookings.stations) - 1
    return bool(sold_by_first_fit(coaches, legs, bookings.starts, _groups(bookings)).all())


def under_first_fit(bookings: Bookings, coaches: np.ndarray) -> OnSale:
    """Exact, if first fit sold the seats."""
    return _replayed(bookings, coaches, [FIRST_FIT], twice=False)


def under_any_rule(bookings: Bookings, coaches: np.ndarray) -> OnSale:
    """Cautious: while many ways of seating all leave room for two such groups."""
    return _replayed(bookings, coaches, range(AT_RANDOM + _RANDOM_SEATINGS), twice=True)


def last_rows(bookings: Bookings, on_sale: OnSale) -> np.ndarray:
    """[departure, trip]: the last counted row, or -1."""
    last = np.full(on_sale.until.shape[:2], -1)
    rows = np.flatnonzero(on_sale.counted)
    np.maximum.at(last, (bookings.departure[rows], bookings.trip[rows]), rows)
    return last


def until_last_sale(bookings: Bookings, on_sale: OnSale, trips: np.ndarray) -> OnSale:
    """For `trips` that the railway closed itself: they were surely open up to their last sale.

    That sale marks the end and is not counted, which keeps sales over time unbiased.
    """
    last = last_rows(bookings, on_sale)[:, trips]
    until, counted = on_sale.until.copy(), on_sale.counted.copy()
    ends = np.where(last >= 0, bookings.moment[last], 0)
    until[:, trips] = np.minimum(until[:, trips], ends[:, :, None])
    counted[last[last >= 0]] = False
    return OnSale(until, counted)


def _groups(bookings: Bookings) -> np.ndarray:
    return np.ascontiguousarray(np.column_stack([bookings.trips[bookings.trip, :2], bookings.size]))


def _replayed(bookings: Bookings, coaches: np.ndarray, rules: Iterable[int], twice: bool) -> OnSale:
    routes, route = np.unique(bookings.trips[:, :2], axis=0, return_inverse=True)
    routes, groups, rows = np.ascontiguousarray(routes), _groups(bookings), len(bookings.trip)
    sizes = np.minimum(bookings.sizes, coaches.max())  # a larger group was split
    closing = np.full((bookings.departures, len(routes), len(sizes)), rows)
    free = np.zeros((len(coaches), len(bookings.stations) - 1), np.int64)
    for rule in rules:
        close_sales(coaches, bookings.starts, groups, routes, sizes, rule, twice, free, closing)
    closing = closing[:, route.ravel()]
    counted = np.arange(rows) <= closing[bookings.departure, bookings.trip, bookings.size_index]
    return OnSale(np.append(bookings.moment, 1.0)[closing], counted)
