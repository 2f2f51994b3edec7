"""The paper's online policy for FCFS."""

import numpy as np

from crp_gym import Scenario
from crp_gym.core import Request
from crp_gym.solvers import Groups, coaches_with_room, modelling, with_cabin_legs

from .baseline import Baseline, Coaches
from .models.a_priori import APriori, take_planned
from .models.plan_search import searched_plan
from .prospects import prospects_from

# In many coaches that each hold few groups, the MIP takes seconds and a local search does as well.
_MANY_COACHES = 8
_SMALL_COACH = 2  # a coach is small if it holds at most so many of the largest groups


class PreAssign(Baseline):
    """Follow an A-Priori plan, solved each day and again for each unplanned group that fits.

    With a `solver` of PuLP's, that solver gets every one of these MIPs.
    """

    rules = ("none", "fcfs")
    episodes_per_task = 1
    by_cabin = True

    def __init__(
        self, scenario: Scenario, fairness: str = "none", solver: str | None = None
    ) -> None:
        super().__init__(scenario, fairness)
        small = scenario.seats.max() <= _SMALL_COACH * scenario.type_size.max()
        search = solver is None and small and scenario.coaches >= _MANY_COACHES
        self.planner = searched_plan if search else APriori(modelling.check_solver(solver))
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.today = -1
        self.places = np.zeros((len(self.scenario.type_size), self.scenario.coaches), np.int64)

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        if not coaches.fits.any():
            return None
        if int(request.day) != self.today:
            self.today = int(request.day)
            self.prospects = prospects_from(self.scenario, self.today)
            self.places = self._plan(coaches.free)
        if request.type is not None:
            self.prospects.worth[request.type] = self.prospects.worth[request.type][1:]
        if (coach := take_planned(self.places, request.type, coaches.fits)) is not None:
            return coach
        free, group = coaches.free, Groups(request.legs[None], np.array([request.size]))
        closed = coaches_with_room(free, request.legs, request.size) & (coaches.fits == 0)
        plan = self._plan(free, group, ~closed)
        self.places = plan[:-1]
        return int(plan[-1].argmax())

    def _plan(
        self, free: np.ndarray, forced: Groups | None = None, may_take: np.ndarray | None = None
    ) -> np.ndarray:
        """Return [type, coach]: the places to reserve in the `free` seats for likely requests.

        A `forced` group must be seated too, in a coach that `may_take` marks, and gets the last
        row.
        """
        groups, is_open = (
            self.prospects.groups,
            self.scenario.open_coaches[self.scenario.type_class],
        )
        types = np.arange(len(is_open))
        if forced is not None and may_take is not None:
            groups = Groups(*map(np.concatenate, zip(groups, forced, strict=True)))
            is_open = np.vstack([is_open, may_take])
        seats, groups = with_cabin_legs(free, groups, is_open)
        forced = None if forced is None else groups.pick(np.array([-1]))
        prospects = self.prospects._replace(groups=groups.pick(types))
        return self.planner(seats, prospects, forced, self.places)
