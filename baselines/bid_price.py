"""The classic bid-price control."""

import numpy as np

from crp_gym.core.observation import Request
from crp_gym.errors import InputError
from crp_gym.pooled.products import Products, by_product, products_of
from crp_gym.pooled.simplex import build_simplex, solve
from crp_gym.scenario import Scenario

from .baseline import Baseline, Coaches


def pooled_lp(
    products: Products, seats: np.ndarray, demand: np.ndarray
) -> tuple[float, np.ndarray]:
    """The value and the legs' dual prices of the pooled LP; `demand` is passengers by type."""
    lp = build_simplex(products.legs, products.fare)
    value = solve(lp, 0, seats.sum(axis=0).astype(float), by_product(products, demand))
    return value, np.maximum(-lp.tableau[0, -1, len(products.fare) :], 0)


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
