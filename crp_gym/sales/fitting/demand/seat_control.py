"""Whether a railway refuses groups that fit, by rules that the user has not stated.

Two signs show it. A trip falls silent while it has room. Or the departures fill too much alike:
take a leg's passengers less those expected in the time on sale. Its square has the mean Σ size²,
whenever the sale was stopped, or more where demand varies. Seat control falls far short of that.
"""

import numpy as np
from scipy.special import chdtr, gammaincc

from .estimate import Estimate
from .on_sale import last_rows

_FALSE_ALARM = 0.002  # the chance of each sign on a railway that holds nothing back
_SILENCE = 1.3  # a silence counts from so many times what chance gives; less does no harm
_EVEN = 0.6  # loads are too alike below this share of the variance that chance gives
_FEWEST = 10  # tickets a departure on a leg, for its variance to be judged


def fell_silent(estimate: Estimate) -> np.ndarray:
    """Return the indices of the trips that stopped selling, with seats left, too early for chance.

    The railway has likely closed them. Each trip is tested alone, and together with its class.

    Given n sales, the share q of the expected ones that precede the last has q ** n uniform. So -n
    log q is exponential however busy the departure is, and its sum over departures is gamma.
    """
    bookings, until = estimate.bookings, estimate.on_sale.until
    last = bookings.moment[last_rows(bookings, estimate.on_sale)]
    last = last + bookings.resolution / bookings.days
    by_last, in_all = (
        (estimate.requests_by(end) * estimate.shares).sum(axis=2) + 1e-12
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


def held_back(estimate: Estimate) -> np.ndarray:
    """Return the indices of the trips that the railway seems to open and close as the train fills.

    The sign is a leg whose sales vary less between departures than chance would make them, in all
    classes or in those up to some price. Of the trips on such a leg, those that pay no more than
    the mean are returned, since seat control refuses them first.
    """
    bookings, found = estimate.bookings, np.zeros(0, np.int64)
    trips, rides = bookings.trips, bookings.trip_legs
    paid, people = (
        np.bincount(bookings.trip, x, len(trips)) for x in (bookings.price, bookings.size)
    )
    classes, surplus = bookings.by_price, _surplus(estimate)
    for dearest in classes:
        nest = rides & bookings.nest(dearest)[:, None]
        alike = _too_alike(estimate, surplus, nest, _FALSE_ALARM / len(classes) / rides.shape[1])
        seats = people * nest[:, alike].sum(axis=1)
        cheap = paid * seats.sum() <= seats * paid[seats > 0].sum() * 1.001
        found = np.union1d(found, np.flatnonzero((seats > 0) & cheap))
    return found


def _surplus(estimate: Estimate) -> np.ndarray:
    """Return [departure, trip]: the passengers sold while it was on sale, less those expected."""
    bookings, (until, counted) = estimate.bookings, estimate.on_sale
    sold = np.zeros(estimate.counts.shape)
    np.add.at(sold, (bookings.departure, bookings.trip), bookings.size * counted)
    return sold - (estimate.requests_by(until) * estimate.shares) @ bookings.sizes


def _too_alike(
    estimate: Estimate, surplus: np.ndarray, rides: np.ndarray, false_alarm: float
) -> np.ndarray:
    """Return for each leg whether its sales vary less between departures than chance allows.

    That is a sign of seat control. Only the trips in the mask `rides` [trip, leg] count, and
    `false_alarm` is the level of the chi-squared test.
    """
    bookings, departures = estimate.bookings, len(surplus)
    squares = np.bincount(bookings.trip, bookings.size**2 * estimate.on_sale.counted, len(rides))
    by_chance = np.maximum(squares @ rides / departures, 1e-9)
    chi_squared = (surplus @ rides).var(axis=0) * departures / by_chance
    unlikely = chdtr(max(departures - 1, 1), chi_squared) < false_alarm
    busy = estimate.counts.mean(axis=0) @ rides >= _FEWEST
    return unlikely & busy & (chi_squared < _EVEN * (departures - 1))
