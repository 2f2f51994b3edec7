"""What the requests seen so far say about those still to come.

Trip t arrives at its rate times D · T(t): hidden gamma factors of mean 1, for the departure and for
the trip. Let n(t) be its requests so far, m(t) those expected by now, and v the variance of T.

    T(t) given D   is gamma, with shape 1/v + n(t) and rate 1/v + D·m(t)
    n(t) given D   is negative binomial

So D's posterior is one product over the trips, which is taken on a grid in log D. Every request
counts, also one that did not fit. Agents of format 2 read these values.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from crp_gym.runtime.jit import hot_kernel, inlined, kernel
from crp_gym.scenario import Scenario

_POINTS = 256
_TAIL = 12.0  # the grid ends where the log of the density has fallen by this much
_NO_VARIANCE = 1e-12


class Prior(NamedTuple):
    """What the scenario says of the demand before any request is seen."""

    edges: np.ndarray  # [period + 1], in days
    expected: np.ndarray  # [period + 1, trip]: requests by then, at the mean
    departure: float  # the variance of D
    trip: float  # the variance of each T


@lru_cache(maxsize=8)
def prior_of(scenario: Scenario) -> Prior:
    expected = np.zeros((len(scenario.period_edges), len(scenario.trips)))
    np.add.at(expected[1:].T, scenario.type_trip, scenario.arrivals.cumsum(axis=0).T)
    variation = scenario.variation
    return Prior(
        np.array(scenario.period_edges), expected, variation.departure**2, variation.trip**2
    )


class Forecast:
    """The demand after `day`, given the requests `seen` of each trip up to and including it."""

    def __init__(self, scenario: Scenario, seen: np.ndarray, day: float) -> None:
        self.scenario, self.day = scenario, float(day)
        self._prior, self._seen = prior_of(scenario), np.array(seen, float)
        if self._seen.shape != (len(scenario.trips),):
            raise ValueError(f"seen needs a count for each of {len(scenario.trips)} trips.")
        self._expected = np.empty(len(self._seen))
        expected_by(self._prior, self.day, self._expected)

    @property
    def factors(self) -> np.ndarray:
        """[trip]: how busy each trip is likely to be, as a multiple of its usual demand."""
        return mean_factors(self._prior, self._seen, self.day, _POINTS)

    @property
    def remaining(self) -> np.ndarray:
        """[type]: the mean of the requests still to come."""
        remaining = self.scenario.demand_after(self.day)
        if not self.scenario.variation:
            return remaining
        return remaining * self.factors[self.scenario.type_trip]

    def draw(self, rng: np.random.Generator, count: int = 1) -> np.ndarray:
        """Draw [count, trip] multipliers of the trips' usual demand, from their posterior."""
        grid, weights = np.empty((2, _POINTS))
        weigh(self._prior, self._seen, self._expected, grid, weights)
        levels = rng.choice(grid, count, p=weights)
        levels += (grid[1] - grid[0]) * (rng.random(count) - 0.5)
        factors = _factors_given(self._prior, np.exp(levels), self._seen, self._expected)
        if self._prior.trip > _NO_VARIANCE:
            shape = 1 / self._prior.trip + self._seen
            factors *= rng.gamma(shape, 1 / shape, factors.shape)
        return factors

    def interval(self, level: float = 0.9, draws: int = 2000) -> tuple[int, int]:
        """The central interval of the number of requests still to come."""
        rng = np.random.default_rng(0)
        coming = np.maximum(self._prior.expected[-1] - self._expected, 0)
        counts = rng.poisson(self.draw(rng, draws) @ coming)
        low, high = np.quantile(counts, [0.5 - level / 2, 0.5 + level / 2], method="inverted_cdf")
        return int(low), int(high)


@hot_kernel
def trip_factor(prior: Prior, departure: float, seen: float, expected: float) -> float:
    """Return the posterior mean of one trip's demand multiplier, given the whole departure's."""
    return departure * (1 + prior.trip * seen) / (1 + prior.trip * departure * expected)


@kernel
def mean_factors(prior: Prior, seen: np.ndarray, day: float, points: int) -> np.ndarray:
    """Return [trip]: the posterior mean of each trip's demand multiplier, given its requests.

    The multiplier that all trips of the departure share is integrated out on a grid.
    """
    expected, factors = np.zeros(len(seen)), np.zeros(len(seen))
    levels, weights = np.zeros(points), np.zeros(points)
    expected_by(prior, day, expected)
    weigh(prior, seen, expected, levels, weights)
    for point in range(points):
        departure = np.exp(levels[point])
        for trip in range(len(seen)):
            factors[trip] += weights[point] * trip_factor(
                prior, departure, seen[trip], expected[trip]
            )
    return factors


@kernel
def _factors_given(
    prior: Prior, departures: np.ndarray, seen: np.ndarray, expected: np.ndarray
) -> np.ndarray:
    """Return [departure, trip]: each trip's mean demand multiplier, for each of `departures`.

    Those are candidate values of the multiplier that all trips of the departure share.
    """
    factors = np.zeros((len(departures), len(seen)))
    for row in range(len(departures)):
        for trip in range(len(seen)):
            factors[row, trip] = trip_factor(prior, departures[row], seen[trip], expected[trip])
    return factors


@hot_kernel
def expected_by(prior: Prior, day: float, expected: np.ndarray) -> None:
    """Set `expected` [trip] to the requests that an average departure has had by `day`."""
    period = 0
    while period < len(prior.edges) - 2 and prior.edges[period + 1] <= day:
        period += 1
    part = (day - prior.edges[period]) / (prior.edges[period + 1] - prior.edges[period])
    part = min(max(part, 0.0), 1.0)
    before, after = prior.expected[period], prior.expected[period + 1]
    for trip in range(len(expected)):
        expected[trip] = before[trip] + part * (after[trip] - before[trip])


@hot_kernel
def weigh(
    prior: Prior, seen: np.ndarray, expected: np.ndarray, levels: np.ndarray, weights: np.ndarray
) -> None:
    """Compute on a grid the posterior of how busy this departure is, as a multiple of usual demand.

    `levels` gets evenly spaced logarithms of that multiplier, and `weights` their probabilities.
    `seen` and `expected` [trip] are the real and the usual numbers of requests so far.
    """
    points = len(levels)
    if prior.departure < _NO_VARIANCE:
        for point in range(points):
            levels[point], weights[point] = 0.0, 1 / points
        return
    mode, width = _mode(prior, seen, expected)
    peak = _log_density(prior, seen, expected, mode)
    below = above = min(4 * width, 1.0)
    while _log_density(prior, seen, expected, mode - below) > peak - _TAIL:
        below *= 1.3
    while _log_density(prior, seen, expected, mode + above) > peak - _TAIL:
        above *= 1.3
    total = 0.0
    for point in range(points):
        levels[point] = mode - below + (below + above) * point / (points - 1)
        weights[point] = np.exp(_log_density(prior, seen, expected, levels[point]) - peak)
        total += weights[point]
    for point in range(points):
        weights[point] /= total


@hot_kernel
def likeliest_departure(prior: Prior, seen: np.ndarray, expected: np.ndarray) -> float:
    """Return the departure's likeliest demand multiplier. It is near the mean and needs no grid."""
    return 1.0 if prior.departure < _NO_VARIANCE else np.exp(_mode(prior, seen, expected)[0])


@hot_kernel
def _log_density(prior: Prior, seen: np.ndarray, expected: np.ndarray, level: float) -> float:
    """Return the unnormalised log posterior that the departure's demand multiplier is e^level."""
    departure, variance = np.exp(level), prior.trip
    total = (level - np.expm1(level)) / prior.departure
    for trip in range(len(seen)):
        total += seen[trip] * level
        if variance > _NO_VARIANCE:
            total -= (1 / variance + seen[trip]) * np.log1p(variance * departure * expected[trip])
        else:
            total -= departure * expected[trip]
    return total


@inlined
def _mode(prior: Prior, seen: np.ndarray, expected: np.ndarray) -> tuple[float, float]:
    """Return the posterior mode of the log of the departure's demand multiplier, and the sd there.

    The sd is that of Laplace's approximation.
    """
    level, bend = 0.0, 1.0
    for _ in range(60):
        departure = np.exp(level)
        slope, bend = (1 - departure) / prior.departure, departure / prior.departure
        for trip in range(len(seen)):
            damping = 1 / (1 + prior.trip * departure * expected[trip])
            mean = departure * expected[trip] * (1 + prior.trip * seen[trip]) * damping
            slope += seen[trip] - mean
            bend += mean * damping
        level += min(max(slope / bend, -0.5), 0.5)
        if slope * slope < 1e-4 * bend:
            break
    return level, 1 / np.sqrt(bend)
