"""PuLP on HiGHS, alike on PuLP 3.3 and 4. Models here always minimise."""

import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import highspy
import numpy as np
import pulp

from crp_gym.errors import SolverError

from .deadline import Deadline

_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kTimeLimit, _Status.kSolutionLimit, _Status.kObjectiveTarget)
_GAP = 1e-6  # HiGHS's own absolute gap


class Solved(NamedTuple):
    """What HiGHS itself reports; PuLP calls a stopped search optimal too."""

    feasible: bool  # the variables hold a feasible point
    proven: bool  # that point is optimal, or there is none
    bound: float  # no point has a lower objective


class Row(NamedTuple):
    """lower ≤ Σ weights · x[columns] ≤ upper"""

    columns: Any
    weights: Any
    lower: float = -math.inf
    upper: float = math.inf


def new_problem(name: str) -> pulp.LpProblem:
    return pulp.LpProblem(name, pulp.LpMinimize)


def variable(problem: pulp.LpProblem, name: str, upper: float, *, integer: bool) -> Any:
    return problem.add_variable(name, 0, float(upper), "Integer" if integer else "Continuous")


def dot(weights: Iterable[Any], variables: Iterable[Any]) -> Any:
    """Σ weight · variable, with the plain floats that PuLP 4 insists on."""
    return pulp.lpSum(float(w) * v for w, v in zip(weights, variables, strict=True) if w)


def values(variables: Iterable[Any]) -> np.ndarray:
    """The solution, with 0 for a variable that the model never used."""
    return np.array([v.varValue or 0.0 for v in variables])


class _PulpSolver(pulp.HiGHS):
    """Starts the clock's remainder once PuLP has handed the model over."""

    deadline: Deadline
    target: float

    def callSolver(self, lp: pulp.LpProblem, **_: Any) -> None:
        highs = lp.solverModel
        unit = _rescale(
            highs, np.array(highs.getLp().col_cost_), np.array(highs.getLp().col_upper_)
        )
        highs.setOptionValue("objective_target", self.target / unit)
        self.solved = _run(highs, self.deadline.left, bool(lp.isMIP()), 0, unit)


def solve(
    problem: pulp.LpProblem, deadline: Deadline | None = None, target: float = -math.inf
) -> Solved:
    """Minimise to a gap of 0, or until a point reaches `target`."""
    solver = _PulpSolver(msg=False)
    solver.deadline, solver.target = deadline or Deadline(math.inf), target
    try:
        problem.solve(solver)
    except KeyError:  # PuLP 3.3 has no name for every status of HiGHS
        if not hasattr(solver, "solved"):
            raise
    return solver.solved


def _rescale(
    highs: highspy.Highs, cost: np.ndarray, upper: np.ndarray, proof: bool = True
) -> float:
    """Set the costs in a unit that gives the largest five digits, and return that unit.

    HiGHS's tolerances are absolute, so its proofs would otherwise depend on the unit of money.
    A power of ten keeps round prices round, which shortens its search.
    """
    cost = np.where(upper > 0, cost, 0.0)
    largest = np.abs(cost).max(initial=0)
    unit = 10.0 ** max(math.floor(math.log10(largest)) - 4, -300) if largest else 1.0
    if not proof and 1 <= largest < 1e9:
        unit = 1.0
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost / unit)
    return unit


def _run(highs: highspy.Highs, seconds: float, integer: bool, slack: float, unit: float) -> Solved:
    options = {"threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": max(slack / unit, _GAP)}
    for name, value in (options | {"time_limit": max(float(seconds), 0.0)}).items():
        highs.setOptionValue(name, value)
    # HiGHS keeps a scheduler for each calling thread, and fails where the thread count differs
    # from the first solve's. On a thread of its own, this solve and the user's never meet.
    with ThreadPoolExecutor(1) as thread:
        try:
            ran = thread.submit(_run_alone, highs).result()
        except KeyboardInterrupt:
            highs.setOptionValue("time_limit", 0.0)
            raise
    info, status = highs.getInfo(), highs.getModelStatus()
    if ran != highspy.HighsStatus.kError and status == _Status.kInfeasible:
        return Solved(False, True, math.inf)
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    optimal = feasible and status == _Status.kOptimal
    if ran == highspy.HighsStatus.kError or not (optimal or status in _STOPPED):
        raise SolverError(f"HiGHS failed, with the status {highs.modelStatusToString(status)!r}.")
    if integer:
        # Before its first LP, HiGHS has no bound, and some versions then report 0.
        known = optimal or info.simplex_iteration_count > 0
        return Solved(
            feasible, optimal and not slack, info.mip_dual_bound * unit if known else -math.inf
        )
    return Solved(feasible, optimal, info.objective_function_value * unit if optimal else -math.inf)


def _run_alone(highs: highspy.Highs) -> highspy.HighsStatus:
    try:
        return highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(False)  # or the thread's end can hang on Windows


class Matrix:
    """A model handed to HiGHS as arrays: one that grows, starts warm, or is built very often.

    A policy's plan is no `proof`, and keeps ordinary prices as they are: the unit decides which
    of several equally good plans HiGHS finds, and so a policy's published scores.
    """

    def __init__(self, cost: Any, lower: Any, upper: Any, integer: Any, proof: bool = True) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        cost, lower, upper, integer = np.broadcast_arrays(cost, lower, upper, integer)
        columns = np.arange(len(cost), dtype=np.int32)
        self._highs.addVars(len(cost), lower.astype(float), upper.astype(float))
        self._unit = _rescale(self._highs, cost, upper, proof)
        self._highs.changeColsIntegrality(len(cost), columns, integer.astype(np.uint8))
        self._integer = bool(integer.any())

    def skip_preparation(self) -> None:
        """For a model of few rows, presolve and sub-MIP heuristics cost more than the search."""
        self._highs.setOptionValue("presolve", "off")
        for heuristic in ("feasibility_jump", "rins", "rens", "root_reduced_cost"):
            self._highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)

    def limit_nodes(self, nodes: int) -> None:
        """Unlike a time limit, this stops the search at the same point on every machine."""
        self._highs.setOptionValue("mip_max_nodes", nodes)

    def add(self, rows: Iterable[Row]) -> None:
        if not (rows := list(rows)):
            return
        columns, weights, lower, upper = zip(*rows, strict=True)
        lengths = np.array([len(row) for row in columns])
        weights = [np.broadcast_to(w, n) for w, n in zip(weights, lengths, strict=True)]
        added = self._highs.addRows(
            len(rows),
            np.array(lower, float),
            np.array(upper, float),
            int(lengths.sum()),
            (lengths.cumsum() - lengths).astype(np.int32),
            np.concatenate(columns).astype(np.int32),
            np.concatenate(weights).astype(float),
        )
        if added == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the model's rows.")

    def solve(
        self, time_limit: float = math.inf, slack: float = 0.0, start: np.ndarray | None = None
    ) -> tuple[Solved, np.ndarray]:
        """Minimise, to within an absolute `slack`."""
        if start is not None:
            self._highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        solved = _run(self._highs, time_limit, self._integer, slack, self._unit)
        return solved, np.array(self._highs.getSolution().col_value)

    def row_prices(self) -> np.ndarray:
        """After an LP's solve: what one more unit of each row's upper limit would save."""
        return -np.array(self._highs.getSolution().row_dual) * self._unit
