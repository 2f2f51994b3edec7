"""A run's learning curve, on episodes that neither training nor any result uses.

A worker plays those episodes after each segment, and the checkpoint keeps what they earned. So a
resumed run has its whole curve.
"""

import io
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from crp_gym import InputError, LearningCurve, Scenario
from crp_gym.evaluation import curve_seeds
from crp_gym.lines import training_line
from crp_gym.runtime import write_atomically
from crp_gym.seeds import CHOOSING

from .recipes import Checkpoint, Segment, recipe_module, weights_in

PICTURE = "learning-curve.png"
_STEPS, _REVENUES = "curve.steps", "curve.revenues"  # in a checkpoint: [point], [point, episode]
_LINES = 4  # for a generalist: the first of the usual training mix, on other seeds
# These keep the curve's cost to a few percent of the training's:
_STEPS_A_REQUEST = 400  # steps of training, for each request in the held-out episodes
_REQUESTS = (2_000, 20_000)  # but at least and at most so many requests
_MOST_EPISODES = 50  # on a line
_STEPS_A_SECOND = 500_000  # steps of training, for each second that all the optima may take
_LEAST_SECONDS = 1.0
# `coach-dp` takes up to ten seconds to set up, and is about level with `resolve` unless few people
# travel alone. So it is a rival only in a run of so many steps for each line that is scored, or if
# every such line is below this share of lone travellers.
_LONG_RUN, _FEW_ALONE = 2_000_000, 0.1


def play_held_out(segment: Segment, checkpoint: Checkpoint) -> Checkpoint:
    """Play held-out episodes with the new `checkpoint`'s weights, for the run's learning curve.

    Returns the steps and revenues of all the curve's points so far. The first stretch of training
    also gives a point for the weights that the run began with.
    """
    points = [(int(checkpoint["steps"]), weights_in(checkpoint))]
    if not segment.checkpoint:
        first_weights = recipe_module(segment.config.recipe, "learner").first_weights
        points.insert(0, (0, first_weights(segment)))
    steps = [*segment.checkpoint.get(_STEPS, ()), *(at for at, _ in points)]
    revenues = list(segment.checkpoint.get(_REVENUES, ()))
    for _, weights in points:
        by_line = (_revenues(segment.config, weights, *each) for each in _episodes(segment))
        revenues.append(np.concatenate(list(by_line)))
    return {_STEPS: np.array(steps), _REVENUES: np.array(revenues)}


class HeldOutScores:
    """Turns the revenues that `play_held_out` found into scores, and into a picture."""

    def __init__(self, run: Segment) -> None:
        lines, fairness = _episodes(run), run.config.fairness
        seconds = max(run.config.steps / _STEPS_A_SECOND, _LEAST_SECONDS) / len(lines)
        self._subject = run.scenario.name if run.scenario else f"{_LINES} generated lines", fairness
        rivals = _rivals(run.config, [line for line, _ in lines])
        self._curves = [
            LearningCurve(line, fairness, episodes=count, time_limit=seconds / count, rivals=rivals)
            for line, count in lines
        ]

    def points(self, checkpoint: Checkpoint) -> dict[int, float]:
        """Return the mean score at each number of steps for which the checkpoint has revenues."""
        edges = np.cumsum([len(curve.seeds) for curve in self._curves])[:-1]
        points = {}
        for steps, revenues in zip(
            *(checkpoint.get(k, ()) for k in (_STEPS, _REVENUES)), strict=True
        ):
            by_line = zip(self._curves, np.split(revenues, edges), strict=True)
            points[int(steps)] = float(np.mean([curve.score_of(own) for curve, own in by_line]))
        return points

    def draw(self, folder: Path, checkpoint: Checkpoint) -> None:
        """Leave the run's learning curve in its folder. If that fails, say so and go on."""
        from crp_gym.evaluation import curve_plot  # Matplotlib is slow to import

        if not (points := self.points(checkpoint)):  # an earlier release trained all of it
            return
        try:
            each = [curve.baselines for curve in self._curves]
            names = [name for name in each[0] if all(name in scores for scores in each)]
            baselines = {name: float(np.mean([scores[name] for scores in each])) for name in names}
            proven, picture = all(curve.proven for curve in self._curves), io.BytesIO()
            curve_plot(points, baselines, self._subject, proven).savefig(picture, dpi=150)
            write_atomically(folder / PICTURE, picture.getvalue())
        except InputError as error:
            print(f"{error} The agent is saved without {PICTURE}.", file=sys.stderr)


def _episodes(run: Segment) -> list[tuple[Scenario, int]]:
    """Return the lines on which a run is scored, each with its number of episodes."""
    lines = [run.scenario] if run.scenario else [training_line(seed) for seed in CHOOSING[:_LINES]]
    steps = run.config.steps
    requests = min(np.clip(steps / _STEPS_A_REQUEST, *_REQUESTS) / len(lines), steps)
    counts = (round(requests / (line.expected_requests + 1)) for line in lines)
    return [(line, min(max(n, 1), _MOST_EPISODES)) for line, n in zip(lines, counts, strict=True)]


def _rivals(config: Any, lines: list[Scenario]) -> list[str] | None:
    """Return the baselines that the run can afford to draw, or None for all the usual ones."""
    is_long = config.steps >= _LONG_RUN * len(lines)
    if config.fairness != "none" or is_long or all(map(_is_hard_to_pack, lines)):
        return None
    return ["resolve"]


def _is_hard_to_pack(line: Scenario) -> bool:
    requests = line.arrivals.sum(axis=0)
    return bool(requests[line.type_size == 1].sum() < _FEW_ALONE * requests.sum())


def _revenues(config: Any, weights: Checkpoint, line: Scenario, episodes: int) -> np.ndarray:
    """Return what an agent with these weights earns in the environment, in each episode."""
    player = recipe_module(config.recipe, "player").Player(line, config.fairness, config, weights)
    env = gym.make("CRP-v0", scenario=line, fairness=config.fairness, disable_env_checker=True)
    revenues = np.zeros(episodes)
    for episode, seed in enumerate(curve_seeds(episodes)):
        (obs, info), over = env.reset(seed=seed), False
        player.reset(seed)
        while not over:
            obs, price, over, _, info = env.step(player.act(obs, info["action_mask"]))
            revenues[episode] += float(price)
    return revenues
