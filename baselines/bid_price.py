"""The classic bid-price control."""

from crp_gym import InputError, Scenario
from crp_gym.core import Request
from crp_gym.solvers import pooled_lp, products_of

from .baseline import Baseline, Coaches


class BidPrice(Baseline):
    """Accept a group that pays its legs' LP dual prices, which are refreshed a few times."""

    rules = default_under = ("none",)

    def __init__(self, scenario: Scenario, fairness: str = "none", refreshes: int = 5) -> None:
        super().__init__(scenario, fairness)
        if refreshes < 1:
            raise InputError(f"refreshes must be 1 or more, not {refreshes}.")
        self.refreshes = refreshes
        self.products = products_of(scenario)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.stage = -1

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        stage = min(int(request.day / self.scenario.days * self.refreshes), self.refreshes - 1)
        if stage != self.stage:
            demand = self.scenario.demand_after(request.day) * self.scenario.type_size
            self.stage, self.bids = stage, pooled_lp(self.products, coaches.free, demand)[1]
        if request.price * (1 + 1e-6) >= request.size * (self.bids @ request.legs):
            return coaches.first_fit()
        return None
