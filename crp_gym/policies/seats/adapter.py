"""How a policy that only chooses coaches plays with seat numbers."""

import operator
from typing import Any

import numpy as np

from crp_gym.errors import InputError, UnsupportedError
from crp_gym.scenario import Scenario
from crp_gym.solvers.seating import legal_action

from .controller import SeatController
from .planner import SeatPlanner
from .view import SeatView


class CoachAdapter(SeatController):
    """Lets a policy choose the coach, and seats the group there as `gap-price` would.

    The policy sees `CRP-v0`'s observation, and a mask of the coaches that can really seat the
    group. On a line too large for the gap prices, the seats are chosen without them.

    Attributes:
        policy: the one that chooses coaches.
    """

    def __init__(self, scenario: Scenario, fairness: str, together: str, policy: Any) -> None:
        super().__init__(scenario, fairness, together)
        if getattr(policy, "offline", False):
            raise UnsupportedError(
                "it plans coaches in hindsight, and no seats. Play it without seat numbers: the "
                "hindsight optimum is the same."
            )
        self.policy = policy
        self.trained_on = getattr(policy, "trained_on", ())
        self._planner, self._placing = SeatPlanner(scenario, fairness, together), True

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._planner.reset()
        if hasattr(self.policy, "reset"):
            self.policy.reset(seed=seed)

    def choose(self, view: SeatView) -> int | None:
        self._planner.see(view)
        coach, reject = self._coach(view), self.scenario.coaches
        if legal_action(view.coach_mask, coach) != reject:
            self._planner.book(view)
        if coach == reject:
            return None
        if not view.coach_mask[coach]:  # an illegal seat, which the environment counts and mends
            return int(view.firsts.argmin()) if not view.firsts.all() else None
        firsts = view.firsts & (self.scenario.seat_map.coach == coach)
        if not self._placing:
            return int(firsts.argmax())
        return self._planner.choose(view, firsts).first_seat

    def accepts(self, obs: np.ndarray, mask: np.ndarray) -> bool:
        """Return whether `act` would seat the group. It changes the policy as `act` does."""
        self._placing = False
        try:
            return legal_action(mask, self.act(obs, mask)) < len(mask) - 1
        finally:
            self._placing = True

    def _coach(self, view: SeatView) -> int:
        """Return the policy's action, as `CRP-v0` would take it."""
        answer = self.policy.act(view.coach_obs.copy(), view.coach_mask.copy())
        reject = self.scenario.coaches
        try:
            action = operator.index(answer)
        except TypeError:
            action = -1
        if not 0 <= action <= reject:
            raise InputError(
                f"The policy chose {answer!r}, but it is played as one that chooses a coach, from "
                f"0 to {reject - 1}, or {reject} to reject. If it chooses seats, give it the "
                "attribute chooses_seats = True."
            )
        return action
