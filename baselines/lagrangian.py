"""Topaloglu's capacity-dependent bid prices, extended to groups."""

from crp_gym import InputError, Scenario
from crp_gym.core import Request
from crp_gym.policies import most_level

from .baseline import Baseline, Coaches
from .models.leg_values import leg_cost, leg_values


class Lagrangian(Baseline):
    """Accept a group that pays what its seats are worth to each leg's dynamic programme."""

    rules = ("none",)
    plans = True
    episodes_per_task = 50

    def __init__(
        self,
        scenario: Scenario,
        fairness: str = "none",
        iterations: int = 300,
        behaviour: bool = True,
    ) -> None:
        super().__init__(scenario, fairness, behaviour)
        if iterations < 1:
            raise InputError(f"iterations must be 1 or more, not {iterations}.")
        self.table = leg_values(self.line, iterations)

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        free = coaches.free_by_leg
        coach, _ = most_level(free, coaches.fits, request.legs, request.size)
        if coach < 0:
            return None
        cost = leg_cost(self.table, request.day, free, request.legs, request.size)
        return coach if request.price >= cost else None
