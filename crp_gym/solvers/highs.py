"""PuLP on HiGHS, alike on PuLP 3.3 and 4. Models here always minimise."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import highspy
import numpy as np
import pulp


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


def solve(problem: pulp.LpProblem, time_limit: float | None = None) -> Solved:
    """Minimise, to a relative gap of 0."""
    # HiGHS keeps one thread pool a process, so every solve asks for the same size.
    problem.solve(pulp.HiGHS(msg=False, threads=1, timeLimit=time_limit, gapRel=0))
    return _status(problem.solverModel, bool(problem.isMIP()), 0)


def _status(highs: highspy.Highs, integer: bool, slack: float) -> Solved:
    info, status = highs.getInfo(), highs.getModelStatus()
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if status == highspy.HighsModelStatus.kInfeasible:
        return Solved(False, True, math.inf)
    optimal = feasible and status == highspy.HighsModelStatus.kOptimal
    if integer:
        searched = optimal or status == highspy.HighsModelStatus.kTimeLimit
        return Solved(
            feasible, optimal and not slack, info.mip_dual_bound if searched else -math.inf
        )
    return Solved(feasible, optimal, info.objective_function_value if optimal else -math.inf)


class Matrix:
    """A model handed to HiGHS as arrays: one that grows, starts warm, or is built very often."""

    def __init__(self, cost: Any, lower: Any, upper: Any, integer: Any) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._highs.setOptionValue("mip_rel_gap", 0.0)
        cost, lower, upper, integer = np.broadcast_arrays(cost, lower, upper, integer)
        columns = np.arange(len(cost), dtype=np.int32)
        self._highs.addVars(len(cost), lower.astype(float), upper.astype(float))
        self._highs.changeColsCost(len(cost), columns, cost.astype(float))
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
        self._highs.addRows(
            len(rows),
            np.array(lower, float),
            np.array(upper, float),
            int(lengths.sum()),
            (lengths.cumsum() - lengths).astype(np.int32),
            np.concatenate(columns).astype(np.int32),
            np.concatenate(weights).astype(float),
        )

    def solve(
        self, time_limit: float = math.inf, slack: float = 0.0, start: np.ndarray | None = None
    ) -> tuple[Solved, np.ndarray]:
        """Minimise, to within an absolute `slack`."""
        self._highs.setOptionValue("mip_abs_gap", max(float(slack), 1e-6))
        self._highs.setOptionValue("time_limit", max(float(time_limit), 0.0))
        if start is not None:
            self._highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        self._highs.run()
        solved = _status(self._highs, self._integer, slack)
        return solved, np.array(self._highs.getSolution().col_value)
