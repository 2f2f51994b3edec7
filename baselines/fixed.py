"""The paper's Fixed policy."""

from crp_gym import Scenario
from crp_gym.core import Request

from .baseline import Baseline, Coaches
from .models.a_priori import a_priori, prospects_from, take_planned


class Fixed(Baseline):
    """Solve the A-Priori MIP once, and follow its plan."""

    rules = default_under = ("none",)

    def __init__(self, scenario: Scenario, fairness: str = "none") -> None:
        super().__init__(scenario, fairness)
        self.plan = a_priori(scenario.seats, prospects_from(scenario, 0))
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.places = self.plan.copy()

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        return take_planned(self.places, request.type)
