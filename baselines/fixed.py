"""The paper's Fixed policy."""

from crp_gym import Scenario
from crp_gym.core import Request
from crp_gym.solvers import modelling

from .baseline import Baseline, Coaches
from .models.a_priori import APriori, take_planned
from .prospects import prospects_from


class Fixed(Baseline):
    """Solve the A-Priori MIP once, with HiGHS or another `solver` of PuLP's, and follow it."""

    rules = default_under = ("none",)
    by_cabin = True

    def __init__(
        self, scenario: Scenario, fairness: str = "none", solver: str | None = None
    ) -> None:
        super().__init__(scenario, fairness)
        planner = APriori(modelling.check_solver(solver) or modelling.HIGHS)
        self.plan = planner(scenario.seats, prospects_from(scenario, 0))
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.places = self.plan.copy()

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        return take_planned(self.places, request.type)
