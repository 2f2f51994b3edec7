"""The paper's λ-policy, which follows the Fluid LP."""

from typing import NamedTuple

import numpy as np

from crp_gym import InputError, Scenario
from crp_gym.core import Request
from crp_gym.solvers import alike, highs, modelling, products_of

from .baseline import Baseline, Coaches
from .formulations import fluid_model
from .ordering import first_in, narrowest_first
from .prospects import Stream, stream_of

_MOST_IN_PULP = 100_000  # variables, each of which costs PuLP a kilobyte; more go as arrays


class FluidPlan(NamedTuple):
    """The Fluid LP's optimum, and how often it accepts each kind of request at each step."""

    value: float  # its optimum
    by_request: bool  # whether a step is the i-th request, or else a period
    acceptance: np.ndarray  # [step, kind]: the share of its requests that the LP serves
    kind: np.ndarray  # [type]: its product, or itself where coaches differ in their classes


def fluid_plan(scenario: Scenario, solver: str | None = None) -> FluidPlan:
    """Solve the Fluid LP of a scenario, with HiGHS or another `solver` of PuLP's.

    Among steps that the LP merges, the earliest are served, as they weigh a little more.
    """
    stream = stream_of(scenario, by_passenger=not scenario.has_cabins)
    merged, (seats, is_open) = stream.merged(), _alike_coaches_joined(scenario)
    kind, open_to_kind = products_of(scenario).of_type, np.ones((1, len(seats)), bool)
    if scenario.has_cabins:
        kind, open_to_kind = np.arange(len(kind)), is_open[scenario.type_class]
    if solver is None and len(seats) == 1 and merged.rate.size > _MOST_IN_PULP:
        value, served = _solve_as_arrays(seats[0], merged)
    else:
        problem = fluid_model(seats, merged, open_to_kind)
        modelling.solve_plan(problem, solver, options=highs.FEW_ROWS)
        x = modelling.values(problem.x).sum(axis=2)
        value, served = merged.chance @ x @ merged.price, x.sum(axis=0)
    left = served - (stream.rate.cumsum(axis=0) - stream.rate)
    acceptance = (left / np.maximum(stream.rate, 1e-12)).clip(0, 1)
    return FluidPlan(float(value), stream.by_request, acceptance, kind)


def _alike_coaches_joined(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Join the coaches that run the same legs and take the same classes, which no LP tells apart.

    Returns their seats [joined coach, leg], and [class, joined coach] whether it takes the class.
    """
    seats, is_open = scenario.seats, scenario.open_coaches
    if (seats != (seats > 0) * seats.max(axis=1, keepdims=True)).any():  # seats differ by leg
        return seats, is_open
    members = alike(np.hstack([seats > 0, is_open.T]))
    joined = np.array([seats[coaches].sum(axis=0) for coaches in members])
    return joined, is_open[:, [coaches[0] for coaches in members]]


def _solve_as_arrays(seats: np.ndarray, stream: Stream) -> tuple[float, np.ndarray]:
    """Solve one coach's Fluid LP without PuLP. Return its optimum and the sales by product."""
    worth = np.outer(stream.chance, stream.price)
    model = highs.Matrix(-worth.ravel(), 0, stream.rate.ravel(), integer=False, proof=False)
    riders = np.tile(stream.groups.legs, (len(worth), 1)).T
    model.add(
        highs.Row(np.flatnonzero(riding), 1, upper=omega)
        for riding, omega in zip(riders, seats, strict=True)
    )
    model.set_options(highs.FEW_ROWS)  # presolve takes minutes over so many parallel columns
    solved, x = model.solve()
    return -solved.bound, x.reshape(worth.shape).sum(axis=0)


class Fluid(Baseline):
    """Accept each request as often as the Fluid LP does (the paper's λ-policy).

    Args:
        theta: a factor on every chance of accepting.
        solver: the solver of PuLP's for the LP, in place of HiGHS.
    """

    rules = default_under = ("none",)
    by_cabin = True

    def __init__(
        self,
        scenario: Scenario,
        fairness: str = "none",
        theta: float = 1.0,
        solver: str | None = None,
    ) -> None:
        super().__init__(scenario, fairness)
        if not 0 < theta <= 1:
            raise InputError(f"theta must be above 0 and at most 1, not {theta}.")
        self.theta = theta
        self.plan = fluid_plan(scenario, modelling.check_solver(solver))
        self.order = narrowest_first(scenario)

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        step = request.number if self.plan.by_request else self.scenario.period_of(request.day)
        if request.type is None or step >= len(self.plan.acceptance):
            return None
        chance = self.theta * self.plan.acceptance[step, self.plan.kind[request.type]]
        return first_in(self.order, coaches) if self.rng.random() < chance else None
