"""Demand that changes over the months, which a fit averages away."""

import numpy as np
from scipy.special import fdtrc

from crp_gym.sales.fitting.bookings import date_of
from crp_gym.sales.fitting.part import Part

_SIGNIFICANCE = 0.005  # for each of two tests
_MATTERS = 0.1  # a smaller change in the logarithm of demand is not worth a warning


def drift(parts: list[Part]) -> str | None:
    """Return a clause on how demand follows a trend or differs by month, or None if it is level."""
    estimates = [part.found.estimate for part in parts if part.cabin == parts[0].cabin]
    dates = [each.bookings.dates for each in estimates if each.bookings.dates is not None]
    if not dates or len(days := np.concatenate(dates)) < 4 or not np.ptp(days):
        return None
    level = np.log(np.concatenate([each.sales_ratio for each in estimates]))
    level = level.clip(*np.sort(level)[[1, -2]])  # one odd departure is no drift
    time = (days - days.min()) / np.ptp(days)
    slope = np.polyfit(time, level, 1)[0]
    if abs(slope) >= _MATTERS and _explains(slope * time, level, 1):
        change = f"{'rises' if slope > 0 else 'falls'} by about {abs(np.expm1(slope)):.0%}"
        return f"it {change} from the first departure to the last"
    months, month = np.unique([f"{date_of(day):%Y-%m}" for day in days], return_inverse=True)
    means = np.bincount(month, level) / np.bincount(month)
    if np.ptp(means) >= _MATTERS and _explains(means[month], level, len(months) - 1):
        busy, quiet = months[[means.argmax(), means.argmin()]]
        return f"it is about {np.expm1(np.ptp(means)):.0%} higher in {busy} than in {quiet}"
    return None


def about_drift(words: str | None) -> list[str]:
    """Return a warning that demand changes over the months, in these `words`; none for None."""
    if words is None:
        return []
    return [
        f"Demand drifts over the months: {words}. The fit is their average. To fit seasons apart, "
        "name them in a column and pass --kinds COLUMN, or keep one with --where."
    ]


def _explains(fitted: np.ndarray, level: np.ndarray, terms: int) -> bool:
    """Return whether a least-squares fit of so many `terms` explains `level`, by the F test."""
    freedom = len(level) - terms - 1
    ratio = fitted.var() / terms / ((level - fitted).var() + 1e-12) * freedom
    return bool(freedom > 0 and fdtrc(terms, freedom, ratio) < _SIGNIFICANCE)
