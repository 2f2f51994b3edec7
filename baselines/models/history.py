"""The LP of `rom`: the offline problem over the requests so far, with its integrality relaxed.

Groups of every size often pay the same a head, so it has many optima. The two classes differ in
which of them they return, and that decides the policy's score.
"""

from collections import Counter
from typing import Literal, NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.core import Request
from crp_gym.solvers import (
    Groups,
    OfflineModel,
    build_simplex,
    fare_key,
    modelling,
    products_of,
    solve,
)

from ..formulations import pooled

Kind = tuple[int, int]  # a product and a group size
Ties = Literal["proportional", "largest"]
Columns = Literal["type", "type-coach", "request", "request-coach"]


class Served(NamedTuple):
    """How much the LP over the requests so far accepts of the latest one, and of groups like it."""

    itself: float  # the share of that request which it serves
    kind: float  # how many groups of its kind it serves


class History:
    """Counts the requests so far, and solves the pooled LP that would have served them best.

    `ties` says how a product's seats go to its group sizes: in proportion, or largest first.

    Attributes:
        legs: [product, leg], whether it rides the leg. A product is a route at one fare.
        fares: [product], a head.
        groups: [product], its requests so far by size.
        passengers: [product], the people in them.
    """

    def __init__(self, scenario: Scenario, ties: Ties = "proportional") -> None:
        products = products_of(scenario)
        self.seats, self.ties = scenario.seats.sum(axis=0).astype(float), ties
        self.legs, self.fares = products.legs, products.fare
        keys = zip(
            map(np.ndarray.tobytes, self.legs), fare_key(self.fares, 1).tolist(), strict=True
        )
        self._product = {key: index for index, key in enumerate(keys)}
        self.groups: list[Counter[int]] = [Counter() for _ in self.fares]
        self.passengers = np.zeros(len(self.fares))
        self._lp = build_simplex(self.legs, self.fares)

    def add(self, request: Request) -> Kind:
        """Count one more request, and return its product and its size."""
        fare = request.price / request.size
        key = request.legs.tobytes(), float(fare_key(request.price, request.size))
        product = self._product.setdefault(key, len(self.fares))
        if product == len(self.fares):  # a replayed log can bring new ones
            self.legs = np.vstack([self.legs, request.legs])
            self.fares = np.append(self.fares, fare)
            self.groups.append(Counter())
            self.passengers = np.append(self.passengers, 0)
            self._lp = build_simplex(self.legs, self.fares)
        self.groups[product][request.size] += 1
        self.passengers[product] += request.size
        return product, request.size

    def served(self, product: int, size: int) -> Served:
        """Solve the LP, and say how far it serves the latest request, of this product and size."""
        solve(self._lp, 0, self.seats, self.passengers)
        seats, groups = self._lp.x[0, product], self.groups[product]
        if self.ties == "proportional":
            count = groups[size] * seats / self.passengers[product]
        else:
            seats -= sum(larger * count for larger, count in groups.items() if larger > size)
            count = min(max(seats / size, 0), groups[size])
        return self._earliest_first(count, product, size)

    def _earliest_first(self, count: float, product: int, size: int) -> Served:
        """Return what the latest request gets if `count` places go to like groups in order."""
        return Served(count - (self.groups[product][size] - 1), count)


class HistoryInPulp(History):
    """A `History` whose LP is `formulations.offline`, solved afresh by a `solver` of PuLP's.

    It has `columns` for each type or for each request, and for each coach or for one large coach.
    """

    def __init__(self, scenario: Scenario, solver: str, columns: Columns) -> None:
        super().__init__(scenario)
        self.solver, self.by_request = solver, columns.startswith("request")
        self.coaches = scenario.seats if columns.endswith("coach") else pooled(scenario.seats)
        self.kinds: list[Kind] = []  # [request]

    def add(self, request: Request) -> Kind:
        self.kinds.append(super().add(request))
        return self.kinds[-1]

    def served(self, product: int, size: int) -> Served:
        kinds, count = np.array(self.kinds), np.ones(len(self.kinds), int)
        if not self.by_request:
            kinds, count = np.unique(kinds, axis=0, return_counts=True)
        products, sizes = kinds.T
        groups, price = Groups(self.legs[products], sizes), self.fares[products] * sizes
        problem = OfflineModel(self.coaches, groups, price, count, relaxed=True)
        modelling.solve_plan(problem, self.solver)
        y = modelling.values(problem.y[(products == product) & (sizes == size)])
        if self.by_request:
            return Served(y[-1], y.sum())
        return self._earliest_first(y[0], product, size)
