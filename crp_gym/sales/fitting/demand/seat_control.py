"""Whether a railway already steers its sales, by opening and closing trips as the train fills.

Unsteered sales are at least as uneven as chance. Take a leg's passengers less those expected in
the time on sale: its square has the mean Σ size², whenever the sale was stopped, or more where
demand varies. Steering fills every departure alike, so it falls far short of that.
"""

import numpy as np
from scipy.special import chdtr

from .estimate import Estimate

_FALSE_ALARM = 0.002
_EVEN = 0.6  # of the variance that chance gives
_FEWEST = 10  # tickets on the leg, a departure
HIDDEN = 4.0  # the most by which steering is taken to have thinned a trip's sales


def steered_legs(estimate: Estimate) -> np.ndarray:
    """[leg]: whether its sales are too alike from one departure to the next."""
    bookings, (until, counted) = estimate.bookings, estimate.on_sale
    departures, trips = estimate.counts.shape
    cells, size = (bookings.departure * trips + bookings.trip)[counted], bookings.size[counted]
    sold, squares = (
        np.bincount(cells, size**power, departures * trips).reshape(departures, trips)
        for power in (1, 2)
    )
    expected = (estimate.by(until) * estimate.shares) @ bookings.sizes
    rides = _rides(estimate)
    spread = ((sold - expected) @ rides).var(axis=0) * departures
    ratio = spread / np.maximum(squares.mean(axis=0) @ rides, 1e-9)  # chi-squared, by chance
    unlikely = chdtr(max(departures - 1, 1), ratio) < _FALSE_ALARM / rides.shape[1]
    busy = estimate.counts.mean(axis=0) @ rides >= _FEWEST
    return unlikely & busy & (ratio < _EVEN * (departures - 1))


def held_back(estimate: Estimate, legs: np.ndarray) -> np.ndarray:
    """The trips that steering would refuse first: those that pay under a steered leg's mean."""
    bookings, rides = estimate.bookings, _rides(estimate)[:, legs]
    paid, people = (
        np.bincount(bookings.trip, x, len(rides)) for x in (bookings.price, bookings.size)
    )
    seats = people * rides.sum(axis=1)
    return np.flatnonzero(
        (seats > 0) & (paid * seats.sum() <= seats * paid[seats > 0].sum() * 1.001)
    )


def hidden_factors(trips: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """[trip]: a guess at demand over sales, which is 1 but for the `trips` held back."""
    factors = np.ones(count)
    factors[trips] = HIDDEN ** (rng.random() ** 2 * rng.uniform(0.5, 1, len(trips)))
    return factors


def _rides(estimate: Estimate) -> np.ndarray:
    """[trip, leg], 0 or 1."""
    trips, legs = estimate.bookings.trips, np.arange(len(estimate.bookings.stations) - 1)
    return ((trips[:, :1] <= legs) & (legs < trips[:, 1:2])).astype(float)
