"""The paper's policies for the random order model. They use no forecast but the expected count."""

from collections import Counter
from typing import Literal

import numpy as np

from crp_gym import InputError, Scenario
from crp_gym.core import Request
from crp_gym.solvers import build_simplex, products_of, solve

from .baseline import Baseline, Coaches
from .guarantees import group_share, nr_best_q


class History:
    """The pooled LP over the requests so far."""

    def __init__(self, scenario: Scenario) -> None:
        products = products_of(scenario)
        self.seats = scenario.seats.sum(axis=0).astype(float)
        self.legs, self.fares = products.legs, products.fare
        keys = map(self._key, self.legs, self.fares)
        self.product = {key: index for index, key in enumerate(keys)}
        self.groups: list[Counter[int]] = [Counter() for _ in self.fares]  # by product and size
        self.passengers = np.zeros(len(self.fares))
        self.lp = build_simplex(self.legs, self.fares)

    @staticmethod
    def _key(legs: np.ndarray, fare: float) -> tuple[bytes, float]:
        return legs.tobytes(), float(np.float32(fare))

    def add(self, request: Request) -> int:
        """Record a request, and return its product."""
        fare = request.price / request.size
        product = self.product.setdefault(self._key(request.legs, fare), len(self.fares))
        if product == len(self.fares):  # a replayed log can bring new ones
            self.legs, self.fares = (
                np.vstack([self.legs, request.legs]),
                np.append(self.fares, fare),
            )
            self.groups.append(Counter())
            self.passengers = np.append(self.passengers, 0)
            self.lp = build_simplex(self.legs, self.fares)
        self.groups[product][request.size] += 1
        self.passengers[product] += request.size
        return product

    def served(self, product: int, size: int, ties: str) -> float:
        """How many groups of this product and size the LP serves."""
        solve(self.lp, 0, self.seats, self.passengers)
        seats, groups = self.lp.x[0, product], self.groups[product]
        if ties == "proportional":
            return groups[size] * seats / self.passengers[product]
        seats -= sum(larger * count for larger, count in groups.items() if larger > size)
        return min(max(seats / size, 0), groups[size])


class Rom(Baseline):
    """NR(q): watch the first q·n requests; then accept as the LP over all so far would."""

    rules = ("none",)

    def __init__(
        self,
        scenario: Scenario,
        fairness: str = "none",
        q: float | None = None,
        ties: Literal["proportional", "largest"] = "proportional",
    ) -> None:
        super().__init__(scenario, fairness)
        self.q = nr_best_q(group_share(scenario)) if q is None else q
        if not 0 <= self.q <= 1:
            raise InputError(f"q must be from 0 to 1, not {q}.")
        self.ties = ties
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.history = History(self.scenario)
        self.accepted: Counter[tuple[int, int]] = Counter()

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        product = self.history.add(request)
        coach = coaches.first_fit()
        if request.number + 1 <= self.q * self.scenario.expected_requests or coach is None:
            return None
        served = self.history.served(product, request.size, self.ties)
        if self.rng.random() >= served - self.ahead(product, request.size):
            return None
        self.accepted[product, request.size] += 1
        return coach

    def ahead(self, product: int, size: int) -> int:
        """The groups of this kind that the LP serves before the one on show: all earlier ones."""
        return self.history.groups[product][size] - 1


class AdaptiveRom(Rom):
    """As `rom`, but the LP's places for a type are used up only by the groups accepted."""

    def ahead(self, product: int, size: int) -> int:
        return self.accepted[product, size]
