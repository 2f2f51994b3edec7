"""The plumbing between an observation and a rule written in the railway's words."""

from abc import abstractmethod

import numpy as np

from crp_gym import Policy, Scenario
from crp_gym.core import Layout, Request, layout_of


class Coaches:
    """The train as the request on show finds it."""

    __slots__ = ("_layout", "_obs", "fits")

    def __init__(self, layout: Layout, obs: np.ndarray, mask: np.ndarray) -> None:
        self._layout, self._obs = layout, obs
        self.fits = mask[:-1]  # [coach]

    @property
    def free(self) -> np.ndarray:
        """[coach, leg]: the free seats, decoded anew at each use."""
        return self._layout.free(self._obs)

    def first_fit(self) -> int | None:
        coach = int(self.fits.argmax())
        return coach if self.fits[coach] else None


class Baseline(Policy):
    """A policy that writes `choose`. It is asked about every request, even one that cannot fit."""

    def __init__(self, scenario: Scenario, fairness: str = "none") -> None:
        super().__init__(scenario, fairness)
        self._layout = layout_of(scenario)

    @abstractmethod
    def choose(self, request: Request, coaches: Coaches) -> int | None:
        """A coach that fits the request, or None to reject it."""

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        self._expect_one(obs)
        request = self._layout.request(obs)
        coach = None if request is None else self.choose(request, Coaches(self._layout, obs, mask))
        return len(mask) - 1 if coach is None else int(coach)
