"""A policy's score as its training goes on, drawn against the baselines."""

import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from crp_gym.errors import InputError, UnsupportedError
from crp_gym.lines.scenario_file import load_scenario
from crp_gym.scenario import Scenario, check_fairness
from crp_gym.seeds import CHOOSING

from .compare import compare
from .results.comparison import Comparison
from .results.statistics import percent_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Far into the seeds for choosing, since many a user trains from the first of those.
_FIRST_SEED = CHOOSING[2**38]
_FIRST_FIT = "first-fit"
# The strongest quick policies without a network, by fairness.
_RIVALS = {"none": ("resolve", "coach-dp"), "fcfs": ("tuned-fit",), "strict": ()}


def curve_seeds(episodes: int) -> range:
    """Return the seeds of the episodes on which every learning curve is scored."""
    return range(_FIRST_SEED, _FIRST_SEED + episodes)


class LearningCurve:
    """Scores a policy again and again while it trains, and draws that against the baselines.

    Every score is on the same episodes, in percent of their hindsight optimum. No published figure
    and no training of ours uses those episodes. Their optima are solved once, except under a rule
    with `constrain`, where each score takes the time to solve them again.

    Args:
        scenario: anything that `load_scenario` takes.
        fairness: "none", "fcfs" or "strict".
        together: "near" or "coach", to score on `CRP-Seats-v0`.
        rule: a `Rule` of your own, as `compare` takes it.
        episodes: how many to play for each score.
        time_limit: seconds for each episode's optimum; an unproven one is replaced by its bound.
        rivals: the names of the baselines, of which the best is drawn beside first fit. By
            default they are the strongest quick ones that can play here.

    Attributes:
        steps: the steps of training at each recorded score, in rising order.
        scores: the mean score at each of those.
        seeds: the seeds of the episodes.
    """

    def __init__(
        self,
        scenario: str | Path | Mapping[str, Any] | Scenario,
        fairness: str = "none",
        together: str | None = None,
        rule: Any = None,
        *,
        episodes: int = 20,
        time_limit: float = 1.0,
        rivals: Sequence[str] | None = None,
    ) -> None:
        self.scenario, self.fairness = load_scenario(scenario), check_fairness(fairness)
        self._rivals = [rivals] if isinstance(rivals, str) else rivals
        self._points: dict[int, float] = {}
        optima = tempfile.mkdtemp(prefix="crp-optima-")
        weakref.finalize(self, shutil.rmtree, optima, ignore_errors=True)
        self._settings: dict[str, Any] = {
            "together": together,
            "rule": rule,
            "episodes": episodes,
            "time_limit": time_limit,
            "optima": optima,
        }
        self._first_fit = self._compare(_FIRST_FIT)  # which checks the settings before any training
        self.seeds = curve_seeds(len(self._first_fit.optimum))

    @property
    def steps(self) -> list[int]:
        return sorted(self._points)

    @property
    def scores(self) -> list[float]:
        return [self._points[steps] for steps in self.steps]

    @property
    def proven(self) -> bool:
        """Whether every episode's optimum was proven. If not, the scores are lower bounds."""
        return all(self._first_fit.data["proven"])

    def record(self, steps: int, policy: Any) -> float:
        """Score a policy as it is after `steps` of training, add that point, and return the score.

        The policy is anything that `compare` takes. A second score at the same `steps` replaces
        the first.

        Raises:
            InputError: the policy cannot play here, or raised an error while it played.
        """
        if isinstance(steps, bool) or not isinstance(steps, int | np.integer) or steps < 0:
            raise InputError(f"steps must be a whole number from 0, not {steps!r}.")
        self._points[int(steps)] = score = self._score(policy)
        return score

    def score_of(self, revenues: ArrayLike) -> float:
        """Return the mean score of a policy that earned these revenues, one for each of `seeds`."""
        if np.shape(revenues) != (len(self.seeds),):
            raise InputError(
                f"score_of needs one revenue for each of the {len(self.seeds)} episodes in "
                f"`seeds`, not an array of the shape {np.shape(revenues)}."
            )
        return float(percent_of(revenues, self._first_fit.optimum).mean())

    @cached_property
    def baselines(self) -> dict[str, float]:
        """The score of first fit, and of each rival that can play here, on the same episodes."""
        scores = {_FIRST_FIT: self.score_of(self._first_fit.policies[_FIRST_FIT]["revenue"])}
        if self._rivals is not None:
            return scores | {name: self._score(name) for name in self._rivals}
        on_seats = self._settings["together"] is not None and self.fairness == "none"
        for name in _RIVALS[self.fairness] + ("gap-price",) * on_seats:
            with suppress(UnsupportedError):
                scores[name] = self._score(name)
        return scores

    def plot(self) -> "Figure":
        """Return a Matplotlib figure of the curve, over lines for first fit and the best rival."""
        from .report.curve_plot import curve_plot

        if not self._points:
            raise InputError("The curve has no point yet. Call record(steps, policy) first.")
        subject = self.scenario.name, self.fairness
        return curve_plot(self._points, self.baselines, subject, self.proven)

    def _score(self, policy: Any) -> float:
        (entry,) = self._compare(policy).policies.values()
        return self.score_of(entry["revenue"])

    def _compare(self, policy: Any) -> Comparison:
        """Play one policy on the curve's episodes, and raise its error if it has one."""
        name = policy if isinstance(policy, str) else "the policy"
        line: dict[str, Any] = {
            "scenario": self.scenario,
            "fairness": self.fairness,
            "seed": _FIRST_SEED,
        }
        result = compare({name: policy}, **line, **self._settings)
        if failures := result.data["failures"].get(name):
            raise InputError(f"{name} has no score, since it failed: {failures[0]['error']}")
        return result
