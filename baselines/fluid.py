"""The paper's Fluid LP, and the policy that follows it."""

from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from crp_gym import InputError, Scenario
from crp_gym.core import Request
from crp_gym.solvers import by_product, highs, products_of

from .baseline import Baseline, Coaches

CUTOFF = 0.001


class FluidPlan(NamedTuple):
    value: float
    by_step: bool  # otherwise by period
    acceptance: np.ndarray  # [step or period, product]


def step_chances(expected: float, cutoff: float) -> np.ndarray:
    """Pr[X ≥ i] for i = 1, 2, ... while it is at least `cutoff`; X is Poisson, given X ≥ 1."""
    chances = pdtrc(np.arange(int(expected + 10 * expected**0.5 + 30)), max(expected, 1e-9))
    return chances[chances >= cutoff * chances[0]] / chances[0]


def fluid_plan(scenario: Scenario, cutoff: float = CUTOFF) -> FluidPlan:
    """With x(p, i) the passengers of product p served at step i, and coaches pooled:

        max  Σ Pr[X ≥ i] · fare(p) · x(p, i)
        s.t. x(p, i) ≤ the passengers of p expected at a step
             Σ_{p rides l} Σ_i x(p, i) ≤ seats(l)

    Where demand changes over time, i is a period and its weight is 1. Steps whose weights are
    numerically equal share a variable, which serves the earliest first as exact arithmetic would.
    """
    products = products_of(scenario)
    demand = np.array([by_product(products, row * scenario.type_size) for row in scenario.arrivals])
    by_step = scenario.poisson and len(demand) == 1 and scenario.expected_requests > 0
    weights = np.ones(len(demand))
    if by_step:
        weights = step_chances(scenario.expected_requests, cutoff)
        demand = demand.repeat(len(weights), axis=0) / scenario.expected_requests
    _, starts = np.unique(-weights.round(9), return_index=True)
    blocks = np.add.reduceat(demand, starts)
    worth = np.outer(weights[starts], products.fare)

    model = highs.Matrix(-worth.ravel(), 0, blocks.ravel(), integer=False, proof=False)
    riders = np.tile(products.legs, (len(blocks), 1)).T
    pooled = scenario.seats.sum(axis=0)
    model.add(
        highs.Row(np.flatnonzero(riding), 1, upper=seats)
        for riding, seats in zip(riders, pooled, strict=True)
    )
    model.skip_preparation()  # presolve takes minutes over so many parallel columns
    solved, x = model.solve()
    if not solved.proven:
        raise RuntimeError("HiGHS did not solve the Fluid LP.")
    unserved_before = x.reshape(blocks.shape).sum(axis=0) - (demand.cumsum(axis=0) - demand)
    acceptance = (unserved_before / np.maximum(demand, 1e-12)).clip(0, 1)
    return FluidPlan(-solved.bound, by_step, acceptance)


class Fluid(Baseline):
    """Accept each request as often as the Fluid LP does, times `theta` (the paper's λ-policy)."""

    rules = default_under = ("none",)

    def __init__(self, scenario: Scenario, fairness: str = "none", theta: float = 1.0) -> None:
        super().__init__(scenario, fairness)
        if not 0 < theta <= 1:
            raise InputError(f"theta must be above 0 and at most 1, not {theta}.")
        self.theta = theta
        self.plan = fluid_plan(scenario)
        self.product = products_of(scenario).of_type

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        step = request.number if self.plan.by_step else self.scenario.period_of(request.day)
        if request.type is None or step >= len(self.plan.acceptance):
            return None
        if self.rng.random() < self.theta * self.plan.acceptance[step, self.product[request.type]]:
            return coaches.first_fit()
        return None
