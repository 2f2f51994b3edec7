"""From bookings to an estimate: which reading of their time on sale the log bears out."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from crp_gym.sales.fitting.bookings import Bookings

from .estimate import Estimate
from .on_sale import (
    OnSale,
    always,
    first_fit_seats_all,
    last_rows,
    under_any_rule,
    under_first_fit,
    until_last_sale,
)
from .seat_control import held_back, steered_legs

MOST_SLICES = 30
_CELLS = 6_000_000  # departures × trips × sizes or slices; a larger log is sampled
_FALSE_ALARM = 0.002
_SLOWLY = 0.9  # of the sales expected; the estimate itself may be off by less
_SILENCE = 1.3  # times what chance gives; less does no harm


class Unconstrained(NamedTuple):
    estimate: Estimate
    exact: bool  # first fit explains the log, so its closing times are known
    closed_by_rule: np.ndarray  # the trips that stopped selling while they had room
    if_never_closed: Estimate | None  # if those trips' demand just stopped, where there are any
    held_back: np.ndarray  # the trips that the railway seems to open and close as the train fills

    @property
    def controlled(self) -> np.ndarray:
        """The trips that were not simply sold to whoever came."""
        return np.union1d(self.held_back, self.closed_by_rule)


def unconstrain(bookings: Bookings, coaches: np.ndarray, slices: int, sales: bool) -> Unconstrained:
    """Without `sales`, the log holds every request."""
    bookings, slices = _within_memory(bookings, slices), min(slices, MOST_SLICES)
    nothing = np.zeros(0, np.int64)
    if not sales:
        estimate = Estimate(bookings, always(bookings), slices)
        return Unconstrained(estimate, True, nothing, None, nothing)
    cautious = under_any_rule(bookings, coaches)
    exact = first_fit_seats_all(bookings, coaches)
    if exact:
        estimate = Estimate(bookings, under_first_fit(bookings, coaches), slices)
        exact = not _last_seats_sold_slowly(estimate, cautious)
    if not exact:
        estimate = Estimate(bookings, cautious, slices)
    if_never_closed, steered = None, steered_legs(estimate)
    if len(closed := _fell_silent(estimate)):
        shorter = until_last_sale(bookings, estimate.on_sale, closed)
        estimate, if_never_closed = Estimate(bookings, shorter, slices), estimate
        steered |= steered_legs(estimate)
    return Unconstrained(estimate, exact, closed, if_never_closed, held_back(estimate, steered))


def _within_memory(bookings: Bookings, slices: int) -> Bookings:
    width = len(bookings.trips) * max(len(bookings.sizes), min(slices, MOST_SLICES))
    most = max(_CELLS // width, 2)
    if bookings.departures <= most:
        return bookings
    return bookings.only(np.sort(np.random.default_rng(0).permutation(bookings.departures)[:most]))


def _last_seats_sold_slowly(estimate: Estimate, cautious: OnSale) -> bool:
    """Whether too little was sold where first fit has room, and another seating might not."""
    doubtful = estimate.by(estimate.on_sale.until) - estimate.by(cautious.until)
    expected = np.einsum("dt,dts,ts->", estimate.factors, doubtful, estimate.shares)
    sold = (estimate.on_sale.counted & ~cautious.counted).sum()
    return bool(sold < min(expected - 3 * expected**0.5, _SLOWLY * expected))


def _fell_silent(estimate: Estimate) -> np.ndarray:
    """The trips whose last sales came too early for chance, judged alone or with their class.

    Given n sales, the share q of the expected ones that precede the last has q ** n uniform. So
    -n log q is exponential whatever the factors, and its sum over departures is gamma.
    """
    bookings, until = estimate.bookings, estimate.on_sale.until
    last = bookings.moment[last_rows(bookings, estimate.on_sale)]
    last = last + bookings.resolution / bookings.days
    by_last, in_all = (
        (estimate.by(end) * estimate.shares).sum(axis=2) + 1e-12
        for end in (np.minimum(until, last[:, :, None]), until)
    )
    silence = (estimate.counts * np.log(in_all / by_last)).sum(axis=0)
    chances = (estimate.counts > 0).sum(axis=0)

    def too_long(silence: np.ndarray, chances: np.ndarray) -> np.ndarray:
        unlikely = gammaincc(np.maximum(chances, 1), silence.clip(0)) < _FALSE_ALARM / len(silence)
        return unlikely & (silence > _SILENCE * chances)

    fare_class, alone = bookings.trips[:, 2], too_long(silence, chances)
    # A trip that is plain by itself casts no suspicion on the rest of its class.
    of_class = too_long(*(np.bincount(fare_class, x * ~alone) for x in (silence, chances)))
    return np.flatnonzero(alone | (of_class[fare_class] & (silence > chances)))
