"""From the revenue of each episode to an entry's scores."""

from typing import Any

import numpy as np

from crp_gym.evaluation.results.statistics import estimate, percent_of

from .tracks import episodes_a_line, lines_in, shipped

Revenue = dict[str, list[list[float]]]  # for each line: [training seed, episode]


def episode_scores(part: str, revenue: Revenue) -> np.ndarray:
    """Return the scores on a benchmark line or suite, as an array [training seed, unit, episode].

    That is the shape that `estimate` takes. A *unit* is what was sampled independently: each line
    of a suite, or each episode of a single line.
    """
    count = episodes_a_line(part)
    by_line = [percent_of(revenue[n], shipped(n)["optimum"][:count]) for n in lines_in(part)]
    return np.stack(by_line, axis=1 if len(by_line) > 1 else 2)


def part_scores(part: str, revenue: Revenue) -> dict[str, Any]:
    """Return the `mean` score on a line or suite, its `ci95`, and each training seed's mean."""
    scores = episode_scores(part, revenue)
    found = estimate(scores)
    return {"mean": found["mean"], "ci95": found["ci95"], "seeds": scores.mean((1, 2)).tolist()}
