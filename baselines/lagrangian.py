"""Topaloglu's capacity-dependent bid prices, extended to groups."""

import numpy as np

from crp_gym import InputError, Scenario
from crp_gym.core import Request

from .baseline import Baseline, Coaches
from .models.leg_values import leg_cost, leg_values
from .models.placement import most_level


class Lagrangian(Baseline):
    """Accept a group that pays what its seats are worth to each leg's dynamic programme."""

    rules = ("none",)
    episodes_per_task = 50

    def __init__(self, scenario: Scenario, fairness: str = "none", iterations: int = 300) -> None:
        super().__init__(scenario, fairness)
        if iterations < 1:
            raise InputError(f"iterations must be 1 or more, not {iterations}.")
        self.table = leg_values(scenario, iterations)

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        free = np.ascontiguousarray(coaches.free.T)
        coach, _ = most_level(free, request.legs, request.size)
        if coach < 0:
            return None
        cost = leg_cost(self.table, request.day, free, request.legs, request.size)
        return coach if request.price >= cost else None
