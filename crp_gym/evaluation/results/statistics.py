"""Scores and their intervals."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


def percent_of(revenue: ArrayLike, optimum: ArrayLike) -> np.ndarray:
    """Each episode's score. Where nothing could be earned, it is 100."""
    best = np.asarray(optimum, float)
    return np.where(best > 0, 100 * (np.asarray(revenue) / np.where(best > 0, best, 1)), 100.0)


def describe(values: np.ndarray) -> dict[str, Any]:
    """The mean, the sample sd, and Student's 95% interval for the mean as [low, high]."""
    mean = float(values.mean())
    if len(values) == 1:
        return {"mean": mean, "sd": None, "ci95": None}
    sd = float(values.std(ddof=1))
    half = float(stdtrit(len(values) - 1, 0.975)) * sd / len(values) ** 0.5
    return {"mean": mean, "sd": sd, "ci95": [mean - half, mean + half]}


def with_margin(figures: dict[str, Any], sign: str = "") -> str:
    """As "98.15 ± 0.11"."""
    margin = "" if figures["ci95"] is None else f" ± {figures['ci95'][1] - figures['mean']:.2f}"
    return f"{figures['mean']:{sign}.2f}{margin}"
