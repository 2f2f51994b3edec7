"""Strict fairness: move accepted groups between coaches to let the next one in."""

import numpy as np

from crp_gym.requests import Requests
from crp_gym.scenario import Scenario
from crp_gym.solvers.groups import Refusals, occupancy, seating_problem
from crp_gym.solvers.packing import pack
from crp_gym.solvers.seating import seats_needed
from crp_gym.solvers.seating_mip import seat_all


class Rearranger:
    """Finds out whether a request fits if accepted groups change coaches. It sees no later one."""

    def __init__(self, scenario: Scenario, requests: Requests) -> None:
        self.seats, self.groups = seating_problem(scenario, requests)
        self.real_legs = len(scenario.legs)  # any further legs stand for closed coaches
        self.refusals = Refusals()

    def make_room(self, taken: list[int], free: np.ndarray) -> tuple[list[int], np.ndarray] | None:
        """Try to make room for the next request by moving accepted groups between coaches.

        Returns the groups' new coaches and the new free seats, or None if there is no way.
        """
        number, reject = len(taken), len(self.seats)
        legs, size = self.groups.legs[number], int(self.groups.size[number])
        pooled = free.sum(axis=0)[legs[: self.real_legs]].min()
        if pooled < seats_needed(size) or self.refusals.implies(legs, size):
            return None
        actions = np.array([*taken, -1])
        aboard = np.flatnonzero(actions != reject)
        groups = self.groups.pick(aboard)
        coaches = pack(self.seats, groups, start=actions[aboard])
        if coaches is None:
            coaches = seat_all(self.seats, groups)
        if coaches is None:
            self.refusals.add(legs, size)
            return None
        actions[aboard] = coaches
        coaches[-1] = -1  # the policy seats the newcomer
        free = self.seats - occupancy(reject, groups, coaches)
        return actions[:-1].tolist(), free[:, : self.real_legs]
