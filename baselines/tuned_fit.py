"""An online policy for FCFS, which earns more only by its choice of coaches."""

from crp_gym import Scenario
from crp_gym.core import Request
from crp_gym.policies import tuned_orders

from .baseline import Baseline, Coaches
from .ordering import first_in


class TunedFit(Baseline):
    """First fit in an order of coaches for each trip, tuned by simulating the scenario."""

    rules = ("none", "fcfs")
    default_under = ("fcfs",)
    by_cabin = True

    def __init__(self, scenario: Scenario, fairness: str = "none") -> None:
        super().__init__(scenario, fairness)
        self.orders = tuned_orders(scenario)

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        return first_in(self.orders.get(request.legs.tobytes()), coaches)
