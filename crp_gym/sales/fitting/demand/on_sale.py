"""How long each trip was on sale to each size of group.

While a trip is on sale, its sales are its requests. Any moment will do as the end of that time if
it is no later than the true one, and is chosen from earlier sales alone: ending early wastes
sales, and biases nothing. So a trip that a cancellation opens again stays closed here, and a
booking whose cancellation has no date keeps its seats.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crp_gym.policies.seat_control import Customers, Inventory, no_controls, sell
from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.fitting.cabin import SalesRules, StatedCabin
from crp_gym.solvers.seating import for_kernels

from .closing import AT_RANDOM, FIRST_FIT, closing_rows

_RANDOM_SEATINGS = 6  # these break up the free seats most, and so close long trips first
# The share of the sales that first fit may fail to seat again, where it did sell them. A railway
# that gives each passenger one seat for the whole trip fills its coaches a little differently.
_UNSEATED = 0.01
_LARGEST_LIMIT = np.iinfo(np.int16).max  # passengers, as kernels count seats


class OnSale(NamedTuple):
    """Until when each trip was on sale to each size of group, and which bookings came by then.

    Up to that time sales equal requests. After it, the demand is censored.
    """

    until: np.ndarray  # [departure, trip, size], as a share of the sale
    counted: np.ndarray  # [row]: whether it came within that time

    def within(self, other: "OnSale") -> "OnSale":
        """Combine two limits on how long the trips were on sale, by taking the earlier end."""
        return OnSale(np.minimum(self.until, other.until), self.counted & other.counted)


def always(bookings: Bookings) -> OnSale:
    """Return an `OnSale` with no censoring: every trip is on sale until the train leaves."""
    shape = bookings.departures, len(bookings.trips), len(bookings.sizes)
    return OnSale(np.ones(shape), np.ones(len(bookings.trip), bool))


def unseated_share(bookings: Bookings, inventory: Inventory) -> float:
    """Return the share of the bookings for which first fit finds no coach."""
    return float((sell(inventory, as_customers(bookings), no_controls(inventory)) < 0).mean())


def with_filling_order(cabin: StatedCabin, sales: Bookings) -> StatedCabin:
    """Infer from the sales whether the coaches that run only a part of the way are filled first.

    The cabin comes back with `short_coaches_first` set if only that order explains its sales. A
    railway may well fill a coach that is detached on the way before the through coaches. What that
    earns is then no gain of a policy's.
    """
    if cabin.seats.all() or not len(sales.trip):
        return cabin
    listed, short_first = (unseated_share(sales, cabin.inventory(sales, x)) for x in (False, True))
    return replace(cabin, short_coaches_first=listed > max(_UNSEATED, 2 * short_first))


def under_first_fit(bookings: Bookings, inventory: Inventory) -> OnSale:
    """Return until when each trip had room, found by replaying the sales with first fit.

    It is exact if the railway chose the coaches that way.
    """
    return _replayed(bookings, as_customers(bookings), inventory, [FIRST_FIT], twice=False)


def under_any_seating(bookings: Bookings, inventory: Inventory) -> OnSale:
    """Return until when each trip surely had room, however the railway chose the coaches.

    The sales are replayed under many ways of choosing, and all must leave room for two groups.
    """
    seatings = range(AT_RANDOM + _RANDOM_SEATINGS)
    return _replayed(bookings, as_customers(bookings), inventory, seatings, twice=True)


def under_rules(bookings: Bookings, rules: SalesRules) -> OnSale:
    """Return until when the booking limits and closing days let each trip be sold, seats aside."""
    until, counted = always(bookings)
    of_trip, of_row = bookings.trips[:, 2], bookings.fare_class
    for fare_class, days in rules.advance.items():
        end = min(bookings.moment_after(bookings.days - days), 1)
        until[:, of_trip == fare_class] = end
        counted &= (of_row != fare_class) | (bookings.moment <= end)
    for fare_class, limit in rules.limits.items():
        # A nested limit is a coach of so many seats, in which the dearer classes take none.
        sales, nested = as_customers(bookings), bookings.nest(fare_class)
        dearer = ~nested[bookings.trip]
        sales.size[dearer] = 0
        seats = np.full((1, bookings.trip_legs.shape[1]), min(limit, _LARGEST_LIMIT))
        quota = Inventory(for_kernels(seats), bookings.trip_legs, np.ones((len(nested), 1), bool))
        allowed = _replayed(bookings, sales, quota, [FIRST_FIT], twice=False)
        ends = allowed.until[:, nested] * (bookings.sizes <= limit)
        until[:, nested] = np.minimum(until[:, nested], ends)
        counted &= dearer | (allowed.counted & (bookings.size <= limit))
    return OnSale(until, counted)


def last_rows(bookings: Bookings, on_sale: OnSale) -> np.ndarray:
    """Return the index of each trip's last booking while on sale, as [departure, trip], or -1."""
    last = np.full(on_sale.until.shape[:2], -1)
    rows = np.flatnonzero(on_sale.counted)
    np.maximum.at(last, (bookings.departure[rows], bookings.trip[rows]), rows)
    return last


def until_last_sale(bookings: Bookings, on_sale: OnSale, trips: np.ndarray) -> OnSale:
    """Treat these `trips`, which the railway seems to close, as on sale until their last sale.

    They were surely open until then. That sale marks the end and is not counted, which keeps sales
    over time unbiased.
    """
    last = last_rows(bookings, on_sale)[:, trips]
    until, counted = on_sale.until.copy(), on_sale.counted.copy()
    ends = np.where(last >= 0, bookings.moment[last], 0)
    until[:, trips] = np.minimum(until[:, trips], ends[:, :, None])
    counted[last[last >= 0]] = False
    return OnSale(until, counted)


def as_customers(bookings: Bookings) -> Customers:
    """Convert logged bookings into the simulator's requests, so that they can be replayed.

    Nobody buys up, and a cancellation without a date gives no seats back.
    """
    cancelled = np.nan_to_num(bookings.moment_after(bookings.cancel_day), nan=np.inf, posinf=np.inf)
    by_ask = bookings.trip, bookings.price, cancelled * bookings.days
    return Customers(
        bookings.starts,
        bookings.size.copy(),
        bookings.moment * bookings.days,
        *(np.ascontiguousarray(column[:, None]) for column in by_ask),
    )


def _replayed(
    bookings: Bookings, sales: Customers, inventory: Inventory, seatings: Sequence[int], twice: bool
) -> OnSale:
    """Replay the `sales`, and return until when each trip had room for each size of group.

    `seatings` and `twice` are as for `closing_rows`.
    """
    closing = closing_rows(inventory, sales, bookings.sizes, seatings, twice)
    own_closing = closing[bookings.departure, bookings.trip, bookings.size_index]
    counted = np.arange(len(own_closing)) <= own_closing
    return OnSale(np.append(bookings.moment, 1.0)[closing], counted)
