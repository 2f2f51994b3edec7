"""HiGHS, run so that its answers can be trusted. Models here always minimise."""

import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import highspy
import numpy as np

from crp_gym.errors import SolverError

_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kTimeLimit, _Status.kSolutionLimit, _Status.kObjectiveTarget)
_GAP = 1e-6  # HiGHS's own absolute gap

# For a model of few rows, presolve and the sub-MIP heuristics cost more than the search.
FEW_ROWS = {"presolve": "off"} | {
    f"mip_heuristic_run_{name}": False
    for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
}


class Solved(NamedTuple):
    """How a solve ended."""

    feasible: bool  # the variables hold a feasible point
    proven: bool  # that point is optimal, or there is none
    bound: float  # no point is better; infinite where the solver knows no bound


class Row(NamedTuple):
    """One constraint: lower ≤ Σ weights · x[columns] ≤ upper."""

    columns: Any
    weights: Any
    lower: float = -math.inf
    upper: float = math.inf


def cost_unit(largest: float, proof: bool) -> float:
    """Return the unit of money in which the `largest` cost has five digits.

    A solver's tolerances are absolute, so its proofs would otherwise depend on the currency. A
    power of ten keeps round prices round, which shortens the search. A policy's plan is no `proof`,
    and keeps ordinary prices as they are: the unit decides which of several equally good plans
    HiGHS finds, and so a policy's published scores.
    """
    if not largest or (not proof and 1 <= largest < 1e9):
        return 1.0
    return 10.0 ** max(math.floor(math.log10(largest)) - 4, -300)


def run(highs: highspy.Highs, seconds: float, integer: bool, slack: float, unit: float) -> Solved:
    """Solve the model that `highs` holds, with costs in `unit`, to within an absolute `slack`."""
    # An LP's limit counts the time of the model's earlier solves too.
    limit = max(float(seconds), 0.0) + (0 if integer else highs.getRunTime())
    options = {"threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": max(slack / unit, _GAP)}
    for name, value in (options | {"time_limit": limit}).items():
        highs.setOptionValue(name, value)
    # HiGHS keeps a scheduler for each calling thread, and fails where the thread count differs
    # from the first solve's. On a thread of its own, this solve and the user's never meet.
    with ThreadPoolExecutor(1) as thread:
        try:
            running = thread.submit(_run_alone, highs)
            while not running.done():
                wait([running], 0.1)  # on Windows, Ctrl-C does not end a wait
        except KeyboardInterrupt:
            highs.setOptionValue("time_limit", 0.0)
            raise
    ran, info, status = running.result(), highs.getInfo(), highs.getModelStatus()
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
    """A model that goes to HiGHS as arrays, for one that grows or is built very often.

    `cost`, `lower`, `upper` and `integer` are by column. For `proof`, see `cost_unit`.
    """

    def __init__(self, cost: Any, lower: Any, upper: Any, integer: Any, proof: bool = True) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        cost, lower, upper, integer = np.broadcast_arrays(cost, lower, upper, integer)
        cost = np.where(upper > 0, cost, 0.0)
        self._unit = cost_unit(np.abs(cost).max(initial=0), proof)
        self._columns = np.arange(len(cost), dtype=np.int32)
        self._highs.addVars(len(cost), lower.astype(float), upper.astype(float))
        self._highs.changeColsCost(len(cost), self._columns, cost / self._unit)
        self._highs.changeColsIntegrality(len(cost), self._columns, integer.astype(np.uint8))
        self._integer = bool(integer.any())

    def set_options(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def set_bounds(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self._highs.changeColsBounds(
            len(lower), self._columns, lower.astype(float), upper.astype(float)
        )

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

    def solve(self, time_limit: float = math.inf, slack: float = 0.0) -> tuple[Solved, np.ndarray]:
        """Minimise to within an absolute `slack`. Return how that ended, and the solution.

        An LP starts from its last basis.
        """
        solved = run(self._highs, time_limit, self._integer, slack, self._unit)
        return solved, np.array(self._highs.getSolution().col_value)

    def row_prices(self) -> np.ndarray:
        """Return the LP's dual prices: what one more unit of each row's upper limit would save."""
        return -np.array(self._highs.getSolution().row_dual) * self._unit
