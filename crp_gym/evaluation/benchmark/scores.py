"""From the revenue of each episode to an entry's scores."""

from typing import Any

import numpy as np

from crp_gym.evaluation.results.statistics import estimate, percent_of

from .tracks import episodes_a_line, lines_in, shipped

ByLine = dict[str, list[list[float]]]  # for each line, a figure of each [training seed, episode]


def episode_scores(part: str, revenue: ByLine) -> np.ndarray:
    """Return a part's scores in the shape that `estimate` takes: [training seed, unit, episode]."""
    count = episodes_a_line(part)
    by_line = {n: percent_of(revenue[n], shipped(n)["optimum"][:count]) for n in lines_in(part)}
    return _by_unit(part, by_line)


def part_scores(part: str, revenue: ByLine, regrets: ByLine) -> dict[str, Any]:
    """Return the `mean` score on a part, its `ci95`, and the mean of each training seed.

    Where the episodes have `regrets`, the result has the same three for `regret`.
    """
    figures = _figures(episode_scores(part, revenue))
    if regrets.keys() >= set(lines_in(part)):
        figures["regret"] = _figures(_by_unit(part, regrets))
    return figures


def _by_unit(part: str, by_line: dict[str, Any]) -> np.ndarray:
    """Stack the lines' figures. A suite's independent units are lines, and a line's episodes."""
    stacked = np.stack([by_line[line] for line in lines_in(part)], axis=1)
    return stacked if stacked.shape[1] > 1 else stacked.swapaxes(1, 2)


def _figures(values: np.ndarray) -> dict[str, Any]:
    found = estimate(values)
    return {"mean": found["mean"], "ci95": found["ci95"], "seeds": values.mean((1, 2)).tolist()}
