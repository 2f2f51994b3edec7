"""The plumbing between an observation with seat numbers and a policy that chooses seats."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from crp_gym.core.observation import layout_of
from crp_gym.errors import UnsupportedError
from crp_gym.scenario import Scenario
from crp_gym.solvers.seat_runs import check_together

from ..base import Policy
from .view import SeatView, view_of


class SeatController(Policy):
    """A policy for `CRP-Seats-v0` that is written as `choose(view)`, in place of `act`.

    It is asked about every request, even one that cannot fit.
    """

    rules: ClassVar[tuple[str, ...]] = ("none", "fcfs")
    chooses_seats = True
    refuses_wrapped = True
    together: str

    def __init__(
        self, scenario: Scenario, fairness: str = "none", together: str | None = None
    ) -> None:
        super().__init__(scenario, fairness)
        if together is None:
            raise UnsupportedError(
                'it chooses seats. Play it on CRP-Seats-v0, with together "near" or "coach".'
            )
        self.together, self._layout = check_together(together), layout_of(scenario, seats=True)

    @abstractmethod
    def choose(self, view: SeatView) -> int | None:
        """Return the group's first seat, which `view.firsts` allows, or None to reject it."""

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        view = view_of(self._layout, self.together, obs, mask)
        seat = None if view is None else self.choose(view)
        return len(mask) - 1 if seat is None else int(seat)
