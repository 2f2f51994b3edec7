"""The gain and its interval, on figures whose distribution is known."""

import numpy as np
import pytest

from crp_gym.sales.assessment.gain import Regression, gain_of, weighted_sum


@pytest.mark.parametrize(("of_fit", "peculiar"), [(20, 0), (0, 8), (12, 6)])
def test_the_interval_spans_the_demands_and_not_the_luck_of_a_departure(of_fit, peculiar):
    rng, (demands, each) = np.random.default_rng(0), (2000, 10)
    shortfall = rng.normal(400, of_fit, (demands, 1)) + rng.normal(
        0, 10 + 5 * of_fit, (demands, 50)
    )
    earned = rng.normal(1000, 1, shortfall.shape)
    regression = Regression(np.stack([earned, shortfall], axis=2), demands, each)
    gains = shortfall[:, :each] / 2 + rng.normal(0, peculiar, (demands, 1))
    extra = regression.mean((gains + rng.normal(0, 10, gains.shape)).ravel())
    gain = gain_of(extra, regression.mean(earned[:, :each].ravel()))
    half = 1.96 * np.hypot(of_fit / 2, peculiar)
    assert gain["amount_ci95"] == pytest.approx([200 - half, 200 + half], abs=2)
    assert gain["ci95"] == pytest.approx([20 - half / 10, 20 + half / 10], abs=0.2)
    assert regression.weights.sum() == pytest.approx(1)


def test_the_errors_of_independent_parts_add_in_quadrature():
    rng, extras, bases = np.random.default_rng(0), [], []
    for weight, mean, error in ((0.75, 100, 8), (0.25, 300, 32)):
        shortfall = rng.normal(mean, error, (2000, 1)) + rng.normal(0, 1, (2000, 12))
        earned = rng.normal(1000, 1, shortfall.shape)
        regression = Regression(np.stack([earned, shortfall], axis=2), 2000, 3)
        extras.append((weight, regression.mean(shortfall[:, :3].ravel())))
        bases.append((weight, regression.mean(earned[:, :3].ravel())))
    gain = gain_of(weighted_sum(extras), weighted_sum(bases))
    assert gain["amount_ci95"] == pytest.approx([150 - 19.6, 150 + 19.6], abs=1.5)  # 6, 8 and 10
