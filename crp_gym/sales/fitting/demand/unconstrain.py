"""From bookings to an estimate: which reading of their time on sale the log bears out."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.fitting.cabin import StatedCabin

from .estimate import Estimate
from .on_sale import (
    OnSale,
    always,
    under_any_seating,
    under_first_fit,
    under_rules,
    unseated_share,
    until_last_sale,
)
from .seat_control import fell_silent, held_back

SLICES, FINE_SLICES, MOST_SLICES = 5, 15, 30  # of a booking curve: usually, if needed, at most
_CELLS = 6_000_000  # departures × trips × sizes or slices; a larger log is sampled
_FINE_TRIPS = 2_000  # more trips than this keep `SLICES`, for speed
_SLOWLY = 0.9  # of the sales expected; the estimate itself may be off by less
_FALSE_ALARM = 0.001  # the chance of taking fine slices where the usual ones are right


class Unconstrained(NamedTuple):
    """The demand estimated from sales, refusals included, and signs of unstated seat control."""

    estimate: Estimate
    by_rules: OnSale | None  # by the stated rules alone, where there are any
    as_stated: OnSale  # by those and the seats
    fell_silent: np.ndarray  # the trips that stopped selling within that time
    held_back: np.ndarray  # the trips that the railway seems to open and close as the train fills

    @property
    def controlled(self) -> np.ndarray:
        """The trips that seem to be closed by rules that were not stated."""
        return np.union1d(self.held_back, self.fell_silent)


def unconstrain(
    bookings: Bookings, cabin: StatedCabin, slices: int | None, sales: bool
) -> Unconstrained:
    """Estimate a cabin's demand from its bookings, with the requests that were turned away.

    `sales` says that the log lacks those; otherwise it holds every request. `slices` is the number
    of parts of a booking curve, and None lets the log decide.
    """
    may_refine = slices is None and len(bookings.trips) <= _FINE_TRIPS
    slices = min(slices or SLICES, MOST_SLICES)
    bookings = _within_memory(bookings, FINE_SLICES if may_refine and sales else slices)
    if not sales:
        estimate, nothing = Estimate(bookings, always(bookings), slices), np.zeros(0, np.int64)
        return Unconstrained(estimate, None, estimate.on_sale, nothing, nothing)

    inventory, by_rules = cabin.inventory(bookings), under_rules(bookings, cabin.rules)
    on_sale = cautious = under_any_seating(bookings, inventory).within(by_rules)
    if not unseated_share(bookings, inventory):
        on_sale = under_first_fit(bookings, inventory).within(by_rules)
    estimate = Estimate(bookings, on_sale, slices)
    if may_refine and _slices_too_coarse(estimate):
        estimate = Estimate(bookings, on_sale, FINE_SLICES)
    if _last_seats_sold_slowly(estimate, cautious):
        estimate = Estimate(bookings, cautious, estimate.slices)

    as_stated, silent, held = estimate.on_sale, fell_silent(estimate), held_back(estimate)
    if len(silent):
        estimate = Estimate(bookings, until_last_sale(bookings, as_stated, silent), estimate.slices)
        held = np.union1d(held, held_back(estimate))
    estimate.level_off(np.asarray((by_rules.until < 1).any(axis=(0, 2))))
    return Unconstrained(estimate, by_rules if cabin.rules else None, as_stated, silent, held)


def _within_memory(bookings: Bookings, slices: int) -> Bookings:
    """Return the bookings, or those of a sample of the departures if the arrays would be huge."""
    most = max(_CELLS // (len(bookings.trips) * max(len(bookings.sizes), slices)), 2)
    if bookings.departures <= most:
        return bookings
    return bookings.only(np.sort(np.random.default_rng(0).permutation(bookings.departures)[:most]))


def _slices_too_coarse(estimate: Estimate) -> bool:
    """Return whether the sale must be split into shorter periods of constant request rate.

    It must if a class's rate clearly changes within the periods, by a chi-squared test. A trip that
    closes early in one would then be given the wrong rate for the rest of it.
    """
    bookings, (until, counted) = estimate.bookings, estimate.on_sale
    edges = np.linspace(0, 1, FINE_SLICES + 1)
    by_trip = np.diff([estimate.expected_by(np.minimum(until, edge)) for edge in edges], axis=0).T
    expected, sold = np.zeros((2, len(bookings.classes), FINE_SLICES))
    np.add.at(expected, bookings.trips[:, 2], by_trip)
    fine = np.minimum(bookings.moment * FINE_SLICES, FINE_SLICES - 1).astype(np.int64)
    np.add.at(sold, (bookings.fare_class, fine), counted)
    expected, sold = (x.reshape(-1, FINE_SLICES // SLICES) for x in (expected, sold))
    expected *= (sold.sum(axis=1) / np.maximum(expected.sum(axis=1), 1e-9))[:, None]
    large = expected >= 5
    freedom = (large.sum(axis=1) - 1).clip(0).sum()
    statistic = ((sold - expected)[large] ** 2 / expected[large]).sum()
    return bool(freedom and chdtrc(freedom, statistic) < _FALSE_ALARM)


def _last_seats_sold_slowly(estimate: Estimate, cautious: OnSale) -> bool:
    """Return whether the trips seem to have sold out earlier than a replay with first fit says.

    The sign is too few sales in the time when first fit still had room, but the `cautious` replay,
    under other ways of choosing coaches, had none.
    """
    in_all, surely = (estimate.expected_by(x.until).sum() for x in (estimate.on_sale, cautious))
    expected = max(in_all - surely, 0)
    sold = (estimate.on_sale.counted & ~cautious.counted).sum()
    return bool(sold < min(expected - 3 * expected**0.5, _SLOWLY * expected))
