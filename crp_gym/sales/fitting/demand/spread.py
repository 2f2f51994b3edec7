"""How much demand differs between departures, beyond chance.

The count of a trip on a departure is Poisson at `expected` · D · T, with gamma factors of mean 1.
The T's integrate out to negative binomials, and each D by Laplace's method in its logarithm.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln

from crp_gym.scenario import Variation

_LEAST, _MOST = 1e-6, 4.0  # the bounds of each variance
_CLEAR = 2.7  # a gain in log-likelihood that chance gives once in a hundred times


class Spread(NamedTuple):
    """The variances of the two random factors that multiply a trip's demand on a departure."""

    departure: float = _LEAST  # D is shared by all trips of a departure
    trip: float = _LEAST  # T is one trip's on one departure


def departure_factors(spread: Spread, counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return how busy each departure likeliest was, from its sales [departure, trip]."""
    prior = 1 / spread.departure
    factors = (prior + counts.sum(axis=1)) / (prior + expected.sum(axis=1))
    for _ in range(30):
        slope, bend = _slope_and_bend(spread, counts, expected, factors)
        factors = factors * np.exp((slope / bend).clip(-1, 1))
        if np.abs(slope / bend).max() < 1e-5:
            break
    return factors


def trip_factors(spread: Spread, counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return [departure, trip]: the trip's own mean factor, if `expected` has the departure's."""
    return (1 + spread.trip * counts) / (1 + spread.trip * expected)


def fit_spread(counts: np.ndarray, expected: np.ndarray, start: Spread) -> Spread:
    """Fit both variances to the `counts` [departure, trip] by maximum likelihood.

    One departure shows neither. With one trip, all of the variance is put down to the departure.
    """
    departures, trips = counts.shape
    if departures < 2:
        return Spread()
    found = minimize(
        lambda spread: -_log_likelihood(Spread(*spread), counts, expected) / departures,
        np.array(start),
        method="L-BFGS-B",
        bounds=[(_LEAST, _MOST), (_LEAST, _MOST if trips > 1 else 2 * _LEAST)],
        options={"eps": 1e-5, "ftol": 1e-7, "maxiter": 30},
    )
    return Spread(*found.x.tolist())


def clear_variation(spread: Spread, counts: np.ndarray, expected: np.ndarray) -> Variation:
    """Return the spread as coefficients of variation, with 0 for one that chance could explain."""
    best, found = _log_likelihood(spread, counts, expected), {}
    for name, variance in spread._asdict().items():
        without = _log_likelihood(spread._replace(**{name: _LEAST}), counts, expected)
        found[name] = round(variance**0.5, 3) if best - without > _CLEAR else 0.0
    return Variation(**found)


def draw_variation(
    spread: Spread, counts: np.ndarray, expected: np.ndarray, rng: np.random.Generator
) -> Variation:
    """Draw a variation that the counts leave possible, by the error of a weighted mean square."""
    weights = expected / (1 + spread.trip * expected)
    total = weights.sum(axis=1)
    information = ((total / (1 + spread.departure * total)) ** 2).sum(), (weights**2).sum()
    errors = np.sqrt(2 / np.maximum(information, 1.0)) * [1, counts.shape[1] > 1]
    return Variation(*np.sqrt(rng.normal(spread, errors).clip(0, _MOST)).tolist())


def _slope_and_bend(
    spread: Spread, counts: np.ndarray, expected: np.ndarray, factors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the log posterior's slope and downward bend in each departure's log factor."""
    expected = expected * factors[:, None]
    mean = expected * trip_factors(spread, counts, expected)
    slope = (1 - factors) / spread.departure + (counts - mean).sum(axis=1)
    return slope, factors / spread.departure + (mean / (1 + spread.trip * expected)).sum(axis=1)


def _log_likelihood(spread: Spread, counts: np.ndarray, expected: np.ndarray) -> float:
    """Return this spread's log-likelihood, up to a constant, with the factors integrated out."""
    factors = departure_factors(spread, counts, expected)
    bend = _slope_and_bend(spread, counts, expected, factors)[1]
    of_d, of_t = 1 / spread.departure, 1 / spread.trip
    rising = np.log1p(spread.trip * np.arange(counts.max())).cumsum()  # exact for a tiny variance
    cells = np.append(0, rising)[counts]
    cells -= (of_t + counts) * np.log1p(spread.trip * expected * factors[:, None])
    prior = of_d * (np.log(of_d * factors) - factors) - gammaln(of_d)
    return float(
        cells.sum() + (counts.sum(axis=1) * np.log(factors) + prior - np.log(bend) / 2).sum()
    )
