"""The estimator of remaining demand, against closed forms and against simulated sales."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import line

from crp_gym.core import sample_arrivals
from crp_gym.lines.demand import Forecast

TRIPS = [("A", "B", 10, 300, "curve = [3, 0, 1]"), ("B", "C", 20, 120), ("A", "C", 25, 4)]
STEADY = line([9], TRIPS, sizes=[0.7, 0.3])
SEEN, EXPECTED = np.array([300, 20, 0]), np.array([225, 60, 2])  # on day 5


def varied(departure, trip):
    return replace(STEADY, variation={"departure": departure, "trip": trip})


def test_one_factor_has_the_conjugate_posterior():
    shared = (4 + SEEN.sum()) / (4 + EXPECTED.sum())
    assert Forecast(varied(0.5, 0), SEEN, 5).factors == pytest.approx([shared] * 3, rel=1e-5)
    assert Forecast(varied(0, 0.5), SEEN, 5).factors == pytest.approx((4 + SEEN) / (4 + EXPECTED))


def test_two_factors_have_the_posterior_that_quadrature_gives():
    departure = np.linspace(1e-3, 6, 6000)[:, None]
    chance = stats.nbinom.pmf(SEEN, 4, 4 / (4 + departure * EXPECTED)).prod(axis=1)
    weights = chance * stats.gamma.pdf(departure[:, 0], 16, scale=1 / 16)
    mean = weights @ (departure * (4 + SEEN) / (4 + departure * EXPECTED)) / weights.sum()
    assert Forecast(varied(0.25, 0.5), SEEN, 5).factors == pytest.approx(mean, rel=1e-4)


def test_steady_demand_learns_nothing():
    assert Forecast(STEADY, SEEN, 5).remaining.sum() == pytest.approx(75 + 60 + 2)


@pytest.mark.parametrize(
    ("departure", "trip", "day"), [(0.25, 0.3, 0), (0.25, 0.3, 1), (0.8, 0.1, 5), (0.1, 1, 0.2)]
)
@pytest.mark.slow
def test_the_mean_is_unbiased_and_the_intervals_cover_as_often_as_they_say(departure, trip, day):
    scenario, sales = varied(departure, trip), 600
    errors, inside, strictly = [], np.zeros(2), np.zeros(2)
    levels = np.array([0.5, 0.9])
    for types, days in sample_arrivals(scenario, range(sales)).each():
        seen = np.bincount(scenario.type_trip[types[days <= day]], minlength=3)
        forecast, coming = Forecast(scenario, seen, day), (days > day).sum()
        low, high = np.transpose([forecast.interval(level, 500) for level in levels])
        inside += (low <= coming) & (coming <= high)
        strictly += (low < coming) & (coming < high)  # counts are whole, so the ends hold some
        errors.append(coming - forecast.remaining.sum())
    margin = 3 * np.sqrt(levels * (1 - levels) / sales)
    assert (strictly / sales - margin < levels).all()
    assert (levels < inside / sales + margin).all()
    assert abs(np.mean(errors)) < 3 * stats.sem(errors)
