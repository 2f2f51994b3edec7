"""Scores and their 95% intervals."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

FEWEST_SAMPLES = 5  # for a useful interval. With fewer, Student's quantile is over 3, and not 2
_RESAMPLES = 2000  # the bootstrap's standard error is then within about 2% of its limit
_DRAWS_AT_ONCE = 1_000_000  # bounds the bootstrap's memory


def percent_of(revenue: ArrayLike, optimum: ArrayLike) -> np.ndarray:
    """Return each episode's revenue in percent of its optimum; 100 if nothing could be earned."""
    best = np.asarray(optimum, float)
    return np.where(best > 0, 100 * (np.asarray(revenue) / np.where(best > 0, best, 1)), 100.0)


def describe(values: np.ndarray) -> dict[str, Any]:
    """Return the mean, the sample sd, and Student's 95% interval for the mean as [low, high]."""
    mean = float(values.mean())
    if len(values) == 1:
        return {"mean": mean, "sd": None, "ci95": None}
    sd = float(values.std(ddof=1))
    half = float(stdtrit(len(values) - 1, 0.975)) * sd / len(values) ** 0.5
    return {"mean": mean, "sd": sd, "ci95": [mean - half, mean + half]}


def estimate(scores: np.ndarray, less: np.ndarray | None = None) -> dict[str, Any]:
    """Return the mean, sd and 95% interval of `scores`, or of their paired lead over `less`.

    Both are [training seed, unit, episode]. The *units* are what was sampled independently: the
    lines of a suite, or the episodes of one line, each alone in its unit. With one training seed,
    the interval is Student's over the units' means.

    With several, a bootstrap gives the standard error. The interval is that error times Student's
    quantile, since the bootstrap's own percentiles are far too narrow for three or five seeds.
    """
    terms = [scores] if less is None else [scores, -less]
    figures = describe(np.sum([term.mean(axis=(0, 2)) for term in terms], axis=0))
    if figures["ci95"] is None or all(len(term) == 1 for term in terms):
        return figures
    variance = float(_bootstrap(terms).var(ddof=1))
    half = variance and float(stdtrit(_degrees_of_freedom(terms, variance), 0.975)) * variance**0.5
    return figures | {"ci95": [figures["mean"] - half, figures["mean"] + half]}


def _bootstrap(terms: list[np.ndarray]) -> np.ndarray:
    """Return bootstrap replicates of a mean score, or of a paired difference of two mean scores.

    Each of `terms` is a policy's scores [training seed, unit, episode], negated if it is to be
    subtracted, and a replicate is the sum of their means. A *unit* is a line of a suite, or one
    episode of a single line. Seeds, units and episodes are all resampled.

    Episodes are drawn within their unit, and for all the terms together, which keeps the pairing.
    A seed is drawn for all units at once, as one network plays them all. Drawing one seed and one
    unit fewer than there are keeps the variance from being too low (McCarthy and Snowden, 1985).
    It is rather too high, since a unit's mean already holds the luck of its episodes.
    """
    rng = np.random.default_rng(0)
    _, units, episodes = terms[0].shape
    batch = min(max(_DRAWS_AT_ONCE // (units * episodes), 1), _RESAMPLES)
    means = np.zeros((-(-_RESAMPLES // batch), batch))
    for sums in means:
        unit = rng.integers(units, size=(batch, units - 1, 1))
        episode = rng.integers(episodes, size=(batch, units - 1, episodes))
        for term in terms:
            by_seed = term[:, unit, episode].mean(axis=(2, 3))
            seed = rng.integers(len(term), size=(max(len(term) - 1, 1), batch))
            sums += np.take_along_axis(by_seed, seed, axis=0).mean(axis=0)
    return means.ravel()


def _degrees_of_freedom(terms: list[np.ndarray], variance: float) -> float:
    """Return Satterthwaite's degrees of freedom for the interval of a mean score.

    Its variance has a part from the training seeds, and one from the sampled lines or episodes.
    """
    seed_means = [term.mean(axis=(1, 2)) for term in terms if len(term) > 1]
    parts = [(means.var(ddof=1) / len(means), len(means) - 1) for means in seed_means]
    parts.append((max(variance - sum(part for part, _ in parts), 0), terms[0].shape[1] - 1))
    total = sum(part for part, _ in parts)
    return 1 / sum((part / total) ** 2 / freedom for part, freedom in parts)


def with_margin(figures: dict[str, Any], sign: str = "") -> str:
    """Format a mean with half the width of its interval, as in "98.15 ± 0.11"."""
    margin = "" if figures["ci95"] is None else f" ± {figures['ci95'][1] - figures['mean']:.2f}"
    return f"{figures['mean']:{sign}.2f}{margin}"
