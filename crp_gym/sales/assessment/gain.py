"""A policy's mean gain, and an interval that includes the fit's uncertainty.

The gain on a played departure is regressed on its control variates:

    gain = a + b · control variates + what is peculiar to its demand + chance

The first two terms give the gain under every possible demand, and their spread is the main part
of the interval. The third, which is mostly the cost of a wrong forecast, is estimated from the
residuals of departures that share a demand. It is added in quadrature, as is the error of the mean.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from .control_variates import FIRST_FIT, SHORTFALL

_TAILS = 0.025, 0.975  # the ends of a 95% interval
_LEAST_KEPT = 0.25  # of the variance between demands, when the simulation's own is taken out


class Mean(NamedTuple):
    """An estimate of a departure's mean revenue or gain, with what its interval is made from."""

    typical: float  # over the middle half of the possible demands
    predicted: np.ndarray  # [demand, departure]: by the control variates
    margin: float  # half the 95% range of what they leave unexplained


class Regression:
    """Estimates a mean, such as a policy's revenue, by regression on control variates.

    `variates` is [draw of the demand, departure, variate], for many simulated departures. The
    policies sold only the first `each` departures of the first `demands` draws, and the regression
    extends their results to all.
    """

    def __init__(self, variates: np.ndarray, demands: int, each: int) -> None:
        self._all, self._shape = variates, (demands, each)
        played = variates[:demands, :each].reshape(demands * each, -1)
        self._centre = played.mean(axis=0)
        self._played = played - self._centre
        self._to_slopes = np.linalg.pinv(self._played, rtol=1e-6)
        # The middle half, since a few demands have an unseen part that is far too large.
        means = variates.mean(axis=1)
        order = np.argsort(means[:, SHORTFALL] / (means[:, FIRST_FIT] + 1e-300))
        self._typical = means[order[len(order) // 4 : -(len(order) // 4)]].mean(axis=0)

    @property
    def weights(self) -> np.ndarray:
        """A weight for each departure that the policies sold, to average any figure over them.

        The weighted sum is the regression's estimate of the mean under a typical demand, which is
        the middle half of the demands drawn from the posterior.
        """
        return 1 / len(self._played) + (self._typical - self._centre) @ self._to_slopes

    def mean(self, values: np.ndarray) -> Mean:
        """Estimate a figure's mean, from its `values` on the departures that the policies sold."""
        slopes, (demands, each) = self._to_slopes @ values, self._shape
        predicted = values.mean() + (self._all - self._centre) @ slopes
        residuals = (values - values.mean() - self._played @ slopes).reshape(demands, each)
        residuals *= (len(values) / (len(values) - len(slopes))) ** 0.5
        of_means = residuals.mean(axis=1).var(ddof=1)
        peculiar = max(of_means - residuals.var(axis=1, ddof=1).mean() / each, 0)
        margin = stdtrit(demands - 1, _TAILS[1]) * (peculiar + of_means / demands) ** 0.5
        return Mean(float(self.weights @ values), predicted, float(margin))


def weighted_sum(terms: Iterable[tuple[float, Mean]]) -> Mean:
    """Return the weighted sum of estimated means, whose simulation errors are independent."""
    weights, means = zip(*terms, strict=True)
    typical, predicted, margins = map(np.array, zip(*means, strict=True))
    margin = float(np.linalg.norm(weights * margins))
    return Mean(float(weights @ typical), np.tensordot(weights, predicted, 1), margin)


def gain_of(extra: Mean, base: Mean) -> dict[str, Any]:
    """Return an `extra` revenue in money and in percent of the `base`, with their 95% intervals."""
    to_percent = 100 / base.typical if base.typical else 0.0
    percent = extra.typical * to_percent
    shares = _linearised_ratio(extra.predicted, base.predicted)
    return {
        "amount": extra.typical,
        "amount_ci95": _interval(extra.typical, extra.predicted, extra.margin),
        "percent": percent,
        "ci95": _interval(percent, 100 * shares, extra.margin * to_percent),
    }


def _linearised_ratio(gains: np.ndarray, earned: np.ndarray) -> np.ndarray:
    """Linearise the ratio of mean gain to mean revenue, to find an interval for the percentage.

    All arrays are [draw of the demand, departure]. Each row of the result has that ratio as its
    mean, and varies as the ratio does, to first order.
    """
    base = np.maximum(earned.mean(axis=1, keepdims=True), 1e-3 * earned.mean() + 1e-300)
    ratio = gains.mean(axis=1, keepdims=True) / base
    return ratio + (gains - ratio * earned) / base


def _interval(estimate: float, values: np.ndarray, margin: float) -> list[float]:
    """Return a 95% interval round `estimate`, from how its mean varies between possible demands.

    `values` is [draw of the demand, departure]. The central 95% of its row means is narrowed to
    take out the simulation's noise, and the `margin` is added in quadrature.
    """
    means = values.mean(axis=1)
    noise = values.var(axis=1, ddof=1).mean() / values.shape[1]
    kept = max(1 - noise / (means.var(ddof=1) + 1e-300), _LEAST_KEPT)
    low, high = np.quantile(means, _TAILS, method="weibull") - estimate
    below, above = np.hypot(kept**0.5 * np.array([low, high]), margin).tolist()
    return [estimate - below, estimate + above]
