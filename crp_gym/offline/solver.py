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


def solve(problem: pulp.LpProblem, time_limit: float | None = None, gap: float = 0.0) -> Solved:
    """Minimise, to a relative `gap` of 0 unless told otherwise."""
    # HiGHS keeps one thread pool a process, so every solve asks for the same size.
    problem.solve(pulp.HiGHS(msg=False, threads=1, timeLimit=time_limit, gapRel=gap))
    highs = problem.solverModel
    info, status = highs.getInfo(), highs.getModelStatus()
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if status == highspy.HighsModelStatus.kInfeasible:
        return Solved(False, True, math.inf)
    optimal = feasible and status == highspy.HighsModelStatus.kOptimal
    if problem.isMIP():
        return Solved(feasible, optimal and gap == 0, info.mip_dual_bound)
    return Solved(feasible, optimal, info.objective_function_value if optimal else -math.inf)
