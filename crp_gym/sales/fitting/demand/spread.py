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
    """How much demand varies between departures, as the variances of two random multipliers.

    Both are gamma with mean 1. One is shared by a departure's trips, and one is each trip's own.
    """

    departure: float = _LEAST  # D is shared by all trips of a departure
    trip: float = _LEAST  # T is one trip's on one departure


def departure_factors(spread: Spread, counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Estimate the multiplier of each departure's demand: how much busier than usual it was.

    It is the posterior mode, given the real and the `expected` sales, both [departure, trip].
    """
    prior = 1 / spread.departure
    factors = (prior + counts.sum(axis=1)) / (prior + expected.sum(axis=1))
    for _ in range(30):
        slope, bend = _slope_and_bend(spread, counts, expected, factors)
        factors = factors * np.exp((slope / bend).clip(-1, 1))
        if np.abs(slope / bend).max() < 1e-5:
            break
    return factors


def trip_factors(spread: Spread, counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return the posterior mean of each trip's own demand multiplier, as [departure, trip].

    `counts` are the sales, and `expected` must already allow for how busy each departure was.
    """
    return (1 + spread.trip * counts) / (1 + spread.trip * expected)


def fit_spread(counts: np.ndarray, expected: np.ndarray, start: Spread) -> Spread:
    """Estimate by maximum likelihood how much demand varies between departures and their trips.

    `counts` are the sales [departure, trip]. One departure shows neither variance. With one trip,
    all of the variance is put down to the departure.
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
    """Convert the two variances of demand between departures to coefficients of variation.

    One that is not significant by a likelihood-ratio test becomes 0.
    """
    best, found = _log_likelihood(spread, counts, expected), {}
    for name, variance in spread._asdict().items():
        without = _log_likelihood(spread._replace(**{name: _LEAST}), counts, expected)
        found[name] = round(variance**0.5, 3) if best - without > _CLEAR else 0.0
    return Variation(**found)


def draw_variation(
    spread: Spread, counts: np.ndarray, expected: np.ndarray, rng: np.random.Generator
) -> Variation:
    """Draw how much demand varies between departures, from the uncertainty of its estimate.

    Each variance in `spread` gets a normal error: the standard error of a weighted mean square.
    """
    weights = expected / (1 + spread.trip * expected)
    total = weights.sum(axis=1)
    information = ((total / (1 + spread.departure * total)) ** 2).sum(), (weights**2).sum()
    errors = np.sqrt(2 / np.maximum(information, 1.0)) * [1, counts.shape[1] > 1]
    return Variation(*np.sqrt(rng.normal(spread, errors).clip(0, _MOST)).tolist())


def _slope_and_bend(
    spread: Spread, counts: np.ndarray, expected: np.ndarray, factors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the derivatives for a Newton step on the log of each departure's demand multiplier.

    They are the log posterior's first derivative and its negated second, at the multipliers
    `factors`.
    """
    expected = expected * factors[:, None]
    mean = expected * trip_factors(spread, counts, expected)
    slope = (1 - factors) / spread.departure + (counts - mean).sum(axis=1)
    return slope, factors / spread.departure + (mean / (1 + spread.trip * expected)).sum(axis=1)


def _log_likelihood(spread: Spread, counts: np.ndarray, expected: np.ndarray) -> float:
    """Return the log-likelihood of the variances in `spread`, given the sales `counts`.

    The random multipliers of demand are integrated out, and a constant is dropped.
    """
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
