"""A learning curve for any algorithm of Stable-Baselines3."""

from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from crp_gym import InputError, LearningCurve, wrapped


class CurveCallback(BaseCallback):
    """Records a Stable-Baselines3 model on a `LearningCurve` while it learns.

    It scores the model before its first update, then after the first update that follows each
    multiple of `every` steps, and at the end. The model's logger gets each as `curve/score`.

    Args:
        curve: where the scores go.
        every: the steps of training between two scores.
        wrap: if the model trains behind wrappers, the function that `crp_gym.wrapped` takes.
    """

    def __init__(
        self, curve: LearningCurve, every: int = 10_000, wrap: Callable[..., Any] | None = None
    ) -> None:
        if not isinstance(curve, LearningCurve):
            raise InputError(f"CurveCallback needs a crp_gym.LearningCurve, not {curve!r}.")
        if isinstance(every, bool) or not isinstance(every, int | np.integer) or every < 1:
            raise InputError(f"every must be a whole number of steps from 1, not {every!r}.")
        super().__init__()
        self.curve, self.every, self.wrap = curve, every, wrap
        self._scored_at = 0

    def _on_training_start(self) -> None:
        if self.model.num_timesteps < max(self.curve.steps, default=0):
            raise InputError(
                f"The curve already reaches {self.curve.steps[-1]:,} steps, and this model counts "
                f"from {self.model.num_timesteps:,}. Give a new run a new curve, or go on with "
                "learn(..., reset_num_timesteps=False)."
            )
        self._record()

    def _on_rollout_start(self) -> None:
        # Only here has the model learnt from all the steps that it has counted.
        if self.model.num_timesteps // self.every > self._scored_at // self.every:
            self._record()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        if self.model.num_timesteps > self._scored_at:
            self._record()

    def _record(self) -> None:
        self._scored_at = self.model.num_timesteps
        policy = self.model if self.wrap is None else wrapped(self.model, self.wrap)
        self.logger.record("curve/score", self.curve.record(self._scored_at, policy))
        self.logger.dump(self._scored_at)  # the model's own dump comes a rollout later, or never
