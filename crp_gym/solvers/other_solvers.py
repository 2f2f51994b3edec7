"""Running a solver other than HiGHS through PuLP, and judging what its answer proves."""

import inspect
import math
import warnings
from typing import Any

import numpy as np
import pulp

from crp_gym.errors import SolverError

from .deadline import Deadline
from .highs import Solved

PULP_4 = hasattr(pulp, "LpSolveStatus")
_TOLERANCE = 1e-4  # by which a row may be broken; solvers that answer in a file round their values
# The relative gap at which a search may stop. PuLP drops a gap of exactly 0 for Gurobi and others,
# which then stop at their own, typically 1e-4. This one is far below the precision of `meets`.
_GAP = 1e-12
# The solvers to which PuLP's source passes that gap on, and GLPK, whose own gap is 0.
_KEEP_THE_GAP = {
    *("COIN_CMD", "COINMP_DLL", "PULP_CBC_CMD", "GLPK_CMD", "PYGLPK", "HiGHS_CMD"),
    *("COPT", "CPLEX_CMD", "CPLEX_PY", "GUROBI", "GUROBI_CMD", "XPRESS", "XPRESS_PY"),
    *("SCIP_CMD", "FSCIP_CMD", "SCIP_PY"),
}


def solve_with(
    problem: pulp.LpProblem, name: str, deadline: Deadline, slack: float, unit: float
) -> Solved:
    """Minimise with the solver of this `name`, to within an absolute `slack`. Costs are in `unit`.

    PuLP passes on no bound from most solvers, so the result has one only with a proof.
    """
    # GLPK takes whole seconds only.
    seconds = int(np.clip(math.ceil(deadline.left), 1, 10**6)) if deadline.left < math.inf else None
    clock = Deadline(seconds or math.inf)
    halfway = clock.share(1 / 2)
    variables = problem.variables()
    for variable in variables:
        variable.varValue = None
    found, optimal, infeasible = _read_status(problem, _run(problem, name, seconds, slack / unit))
    # PuLP 3 calls a stopped search "not solved" even with a plan, and a failed one leaves zeros.
    found = found or any(variable.varValue for variable in variables)
    for variable in problem.variables():
        if variable.varValue is None:  # PuLP 4 lists the unused ones too
            variable.varValue = 0.0
    feasible = bool(found and problem.valid(_TOLERANCE))
    if not clock.left:  # whatever it says: stopped solvers have claimed both optimal and infeasible
        return Solved(feasible, False, -math.inf)
    if infeasible and not feasible:
        return Solved(False, True, math.inf)
    if not feasible and (optimal or halfway.left):
        raise SolverError(f"{name} failed: it left no answer that keeps the model's constraints.")
    if optimal and (not problem.isMIP() or (not slack and name in _KEEP_THE_GAP)):
        return Solved(True, True, (problem.objective.value() or 0.0) * unit)
    return Solved(feasible, False, -math.inf)


def _run(problem: pulp.LpProblem, name: str, seconds: int | None, absolute_gap: float) -> Any:
    """Solve with the gaps that the solver takes, and return what PuLP's `solve` does."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # PuLP 3's own CBC
        try:
            known = inspect.signature(type(pulp.getSolver(name, msg=False))).parameters
            gaps = {"gapRel": _GAP, "gapAbs": absolute_gap}
            options: dict[str, Any] = {key: gap for key, gap in gaps.items() if key in known}
            if seconds:
                options["timeLimit"] = seconds
            return problem.solve(pulp.getSolver(name, msg=False, **options))
        except Exception as error:  # each solver has its own, as for a licence's size limit
            raise SolverError(f"{name} failed: {error}") from error


def _read_status(problem: pulp.LpProblem, outcome: Any) -> tuple[bool, bool, bool]:
    """Return whether the solver claims to have a point, an optimal point, and no point at all."""
    if PULP_4:
        status, known = outcome.status, pulp.LpSolveStatus
        return outcome.has_solution, status == known.Optimal, status == known.Infeasible
    found = outcome == pulp.LpStatusOptimal
    optimal = found and problem.sol_status == pulp.LpSolutionOptimal
    return found, optimal, outcome == pulp.LpStatusInfeasible
