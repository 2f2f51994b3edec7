"""A policy that knows what a coach's remaining seats can still hold."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from crp_gym import Scenario
from crp_gym.core import Request
from crp_gym.policies import begin_sale, build_demand_samples
from crp_gym.runtime import bind
from crp_gym.scenario import STEADY

from .baseline import Baseline, Coaches
from .models.coach_fitting import fitted_rule
from .models.coach_programme import moment_of
from .models.coach_rule import REJECTED, Sale, sell

_FUTURES = 64


class CoachDp(Baseline):
    """Seat a group where a coach's dynamic programme loses least, if it pays for its seats.

    Their cost blends that loss with the pooled LP of sampled futures. Where demand varies, the
    futures follow the requests seen so far, unless `learn` is false. The programme and the blend
    are fitted to the line on simulated sales, which takes some seconds.
    """

    rules = ("none",)
    plans = True
    episodes_per_task = 20

    def __init__(
        self, scenario: Scenario, fairness: str = "none", learn: bool = True, behaviour: bool = True
    ) -> None:
        super().__init__(scenario, fairness, behaviour)
        believed = self.line if learn else replace(self.line, variation=STEADY)
        self.rule, self.weights = fitted_rule(believed)
        self.samples = build_demand_samples(believed, _FUTURES)
        self._sell: Callable[..., np.ndarray] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_sell": None}

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        begin_sale(self.samples)

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        if coaches.first_fit() is None:
            return None
        self.samples.seen[:] = self.seen
        day = np.array([request.day])
        on_show = Sale(
            legs=np.array([request.legs]),
            size=np.array([request.size]),
            price=np.array([request.price], float),
            day=day,
            moment=moment_of(self.line, day),
            trip=np.array([-1]),
        )
        train = coaches.free_by_leg, np.array(coaches.mask, np.int8)
        arguments = self.rule, self.weights, self.samples, on_show, *train
        self._sell = self._sell or bind(sell, *arguments)
        (coach,) = self._sell(*arguments)
        return None if coach == REJECTED else int(coach)
