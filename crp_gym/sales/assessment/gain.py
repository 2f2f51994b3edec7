"""A policy's mean gain over first fit, and an interval that includes the fit's uncertainty.

The gain on a played departure is regressed on its control_variates (control variates):

    gain = a + b · control_variates + what is peculiar to its demand + chance

The first two terms give the gain under every possible demand, and their spread is the main part
of the interval. The third, which is mostly the cost of a wrong forecast, is estimated from the
residuals of departures that share a demand. It is added in quadrature, as is the error of the mean.
"""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from .control_variates import FIRST_FIT, SHORTFALL

_TAILS = 0.025, 0.975
_LEAST_KEPT = 0.25  # of the variance between demands, when the simulation's own is taken out


class Regression:
    """From control_variates [demand, departure, yardstick], of which the first few were played."""

    def __init__(self, control_variates: np.ndarray, demands: int, each: int) -> None:
        self._all, self._shape = control_variates, (demands, each)
        self._means = control_variates.mean(axis=1)
        played = control_variates[:demands, :each].reshape(demands * each, -1)
        self._centre = played.mean(axis=0)
        self._played = played - self._centre
        self._to_slopes = np.linalg.pinv(self._played, rtol=1e-6)
        # The middle half, since a few demands have an unseen part that is far too large.
        order = np.argsort(self._means[:, SHORTFALL] / (self._means[:, FIRST_FIT] + 1e-300))
        self._typical = self._means[order[len(order) // 4 : -(len(order) // 4)]].mean(axis=0)

    @property
    def weights(self) -> np.ndarray:
        """[played departure]: the weighted sum of any figure is its mean under a typical demand."""
        return 1 / len(self._played) + (self._typical - self._centre) @ self._to_slopes

    def gain(self, gains: np.ndarray) -> dict[str, Any]:
        """From the gain on each played departure."""
        slopes, (demands, each) = self._to_slopes @ gains, self._shape
        predicted = gains.mean() + (self._all - self._centre) @ slopes
        residuals = (gains - gains.mean() - self._played @ slopes).reshape(demands, each)
        residuals *= (len(gains) / (len(gains) - len(slopes))) ** 0.5
        of_means = residuals.mean(axis=1).var(ddof=1)
        peculiar = max(of_means - residuals.var(axis=1, ddof=1).mean() / each, 0)
        margin = stdtrit(demands - 1, _TAILS[1]) * (peculiar + of_means / demands) ** 0.5

        amount, base = float(self.weights @ gains), float(self._typical[FIRST_FIT])
        earned = self._all[:, :, FIRST_FIT]
        percent = 100 * amount / base
        shares = _linearised_ratio(predicted, earned)
        return {
            "amount": amount,
            "amount_ci95": _interval(amount, predicted, margin),
            "percent": percent,
            "ci95": _interval(percent, 100 * shares, 100 * margin / base),
        }


def _linearised_ratio(gains: np.ndarray, earned: np.ndarray) -> np.ndarray:
    """[demand, departure]: each row's mean is the ratio of the means, with that ratio's noise."""
    base = np.maximum(earned.mean(axis=1, keepdims=True), 1e-3 * earned.mean())
    ratio = gains.mean(axis=1, keepdims=True) / base
    return ratio + (gains - ratio * earned) / base


def _interval(estimate: float, values: np.ndarray, margin: float) -> list[float]:
    """The central range of the means of `values` [demand, departure], widened by `margin`."""
    means = values.mean(axis=1)
    noise = values.var(axis=1, ddof=1).mean() / values.shape[1]
    kept = max(1 - noise / (means.var(ddof=1) + 1e-300), _LEAST_KEPT)
    low, high = np.quantile(means, _TAILS, method="weibull") - estimate
    below, above = np.hypot(kept**0.5 * np.array([low, high]), margin).tolist()
    return [estimate - below, estimate + above]
