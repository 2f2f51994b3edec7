"""The paper's Fixed policy."""

import numpy as np

from crp_gym import Scenario
from crp_gym.core import Request
from crp_gym.solvers import modelling, with_cabin_legs

from .baseline import Baseline, Coaches
from .models.a_priori import APriori, take_planned
from .ordering import first_in, narrowest_first
from .prospects import prospects_from


class Fixed(Baseline):
    """Solve the A-Priori MIP once, with HiGHS or another `solver` of PuLP's, and follow it.

    Where the mask closes all of a group's planned places, as a user's rule may, the group gives up
    one of them and takes another coach.
    """

    rules = default_under = ("none",)
    by_cabin = True

    def __init__(
        self, scenario: Scenario, fairness: str = "none", solver: str | None = None
    ) -> None:
        super().__init__(scenario, fairness)
        planner = APriori(modelling.check_solver(solver) or modelling.HIGHS)
        prospects, is_open = prospects_from(scenario, 0), scenario.open_coaches[scenario.type_class]
        seats, groups = with_cabin_legs(scenario.seats, prospects.groups, is_open)
        self.plan = planner(seats, prospects._replace(groups=groups))
        self.order, self._anywhere = narrowest_first(scenario), np.ones(scenario.coaches, bool)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.places = self.plan.copy()

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        if coaches.first_fit() is None:
            return None
        if (coach := take_planned(self.places, request.type, coaches.fits)) is not None:
            return coach
        closed = take_planned(self.places, request.type, self._anywhere)
        return None if closed is None else first_in(self.order, coaches)
