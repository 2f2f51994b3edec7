"""The plumbing between an observation and a rule written in the railway's words."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from crp_gym import Policy, Scenario
from crp_gym.core import Layout, Request, layout_of
from crp_gym.runtime import hot_kernel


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

    @property
    def free_by_leg(self) -> np.ndarray:
        """[leg, coach]: the same in int16, as kernels take it."""
        free = np.empty(self._layout.scenario.seats.shape[::-1], np.int16)
        _read_free(self._obs, self._layout.largest_coach, free)
        return free

    def first_fit(self) -> int | None:
        fits = self.fits if self.fits.itemsize == 1 else self.fits != 0
        coach = fits.tobytes().find(1)  # several times quicker than `argmax`
        return coach if coach >= 0 else None


@hot_kernel
def _read_free(obs: np.ndarray, largest_coach: float, free: np.ndarray) -> None:
    legs, coaches = free.shape
    for coach in range(coaches):
        for leg in range(legs):
            free[leg, coach] = obs[coach * legs + leg] * largest_coach + 0.5


class Baseline(Policy):
    """A policy that writes `choose`. It is asked about every request, even one that cannot fit."""

    def __init__(self, scenario: Scenario, fairness: str = "none") -> None:
        super().__init__(scenario, fairness)
        self._layout = layout_of(scenario)

    @abstractmethod
    def choose(self, request: Request, coaches: Coaches) -> int | None:
        """A coach that fits the request, or None to reject it."""

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        if obs.ndim != 1:
            self._expect_one(obs)
        request = self._layout.request(obs)
        coach = None if request is None else self.choose(request, Coaches(self._layout, obs, mask))
        return len(mask) - 1 if coach is None else int(coach)

    def _follow(self, obs: np.ndarray, mask: np.ndarray) -> Callable[[], int]:
        if type(self).act is not Baseline.act:
            return super()._follow(obs, mask)
        on_show, coaches = self._layout.follow(obs), Coaches(self._layout, obs, mask)
        choose, reject = self.choose, len(mask) - 1

        def act() -> int:
            request = on_show()
            coach = None if request is None else choose(request, coaches)
            return reject if coach is None else coach

        return act
