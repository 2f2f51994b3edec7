"""Writing a model in PuLP and solving it, alike on PuLP 3.3 and 4, with any solver that it finds.

PuLP calls a stopped search optimal, and leaves values in the variables after a failed one. So
`solve` believes a solver only as far as it can check it.
"""

import inspect
import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pulp

from crp_gym.errors import InputError, SolverError

from . import highs
from .deadline import Deadline
from .highs import Solved

HIGHS = "HiGHS"
_PULP_4 = hasattr(pulp, "LpSolveStatus")
_PLAN_SECONDS = 60
_TOLERANCE = 1e-4  # of a row; solvers that answer in a file round their values


class Model(pulp.LpProblem):
    """A `pulp.LpProblem` that keeps its variables as arrays, under their letters in the paper."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray

    def add_array(self, letter: str, upper: Any, *, integer: bool, where: Any = True) -> np.ndarray:
        """Variables from 0 to `upper`, in its shape. Outside `where` the entry is the number 0."""
        upper, where = np.broadcast_arrays(upper, where)
        # PuLP 3 orders the columns by name, and PuLP 4 by age. With padded numbers the two agree.
        name = letter + "".join(f"_{{:0{len(str(max(n - 1, 0)))}}}" for n in upper.shape)
        array, kind = np.zeros(upper.shape, object), "Integer" if integer else "Continuous"
        for index, most in zip(np.argwhere(where).tolist(), upper[where].tolist(), strict=True):
            array[*index] = self.add_variable(name.format(*index), 0, float(most), kind)
        return array


def dot(weights: Any, variables: Any) -> Any:
    """Σ weight · variable over two arrays, with the plain floats that PuLP 4 insists on."""
    weights, variables = np.broadcast_arrays(np.asarray(weights, float), variables)
    pairs = zip(variables.ravel().tolist(), weights.ravel().tolist(), strict=True)
    return _expression((v, w) for v, w in pairs if w and not isinstance(v, int))


def _expression(terms: Iterable[tuple[Any, float]]) -> Any:
    build = pulp.LpAffineExpression
    return (build.from_list if _PULP_4 else build)(list(terms))


def values(variables: np.ndarray) -> np.ndarray:
    """The solution, with 0 for a variable that the model never used."""
    found = [getattr(each, "varValue", None) or 0.0 for each in variables.flat]
    return np.array(found, float).reshape(variables.shape)


def check_solver(name: str | None) -> str | None:
    """PuLP's spelling of a solver that it finds on this machine. None stays None."""
    if name is None or name == HIGHS:
        return name
    available = pulp.listSolvers(onlyAvailable=True)
    for known in available:
        if known.lower() == name.lower():
            return str(known)
    raise InputError(
        f"PuLP finds no solver {name!r} on this machine. "
        f"Install it, or choose from: {', '.join(available)}."
    )


def solve(
    problem: pulp.LpProblem,
    solver: str = HIGHS,
    deadline: Deadline | None = None,
    *,
    slack: float = 0.0,
    proof: bool = True,
    enough: float | None = None,
    start: dict[str, float] | None = None,
    options: dict[str, Any] | None = None,
) -> Solved:
    """Solve to a gap of 0, and leave the best point found in the variables.

    Args:
        slack: an absolute gap at which the search may stop, with no proof.
        proof: see `highs.cost_unit`.
        enough: an objective at which HiGHS may stop.
        start: a point for HiGHS to start from, by the names of the integer variables.
        options: further options of HiGHS.
    """
    deadline = deadline or Deadline(math.inf)
    if not problem.variables():
        return Solved(True, True, 0.0)
    # Solvers differ in the sign of a maximum's bound, so they are always given a minimum.
    objective, sense = problem.objective, problem.sense
    terms = [(v, weight) for v, weight in objective.items() if v.upBound != 0]
    unit = highs.cost_unit(max((abs(weight) for _, weight in terms), default=0), proof)
    problem.sense = pulp.LpMinimize
    problem.objective = _expression((v, sense * weight / unit) for v, weight in terms)
    try:
        if solver == HIGHS:
            target = {} if enough is None else {"objective_target": sense * enough / unit}
            solved = _Highs(deadline, slack, unit, start, target | (options or {})).run(problem)
        else:
            solved = _solve_elsewhere(problem, solver, deadline, slack, unit)
    finally:
        problem.sense, problem.objective = sense, objective
    return solved._replace(bound=sense * solved.bound)


def solve_plan(
    problem: pulp.LpProblem,
    solver: str | None,
    slack: float = 0.0,
    options: dict[str, Any] | None = None,
) -> None:
    """Solve a policy's model, or raise. An LP must reach its optimum; a MIP may stop at a plan."""
    solver, integer = solver or HIGHS, problem.isMIP()
    # Among its `options`, HiGHS has a limit on nodes, which stops it alike on every machine.
    deadline = Deadline(_PLAN_SECONDS if integer and solver != HIGHS else math.inf)
    solved = solve(problem, solver, deadline, slack=slack, proof=False, options=options)
    if not solved.feasible or not (integer or solved.proven):
        raise SolverError(f"{solver} did not solve the model {problem.name}. Try another solver.")


class _Highs(pulp.HiGHS):
    """PuLP hands the model over, and `highs.run` solves it and reads HiGHS's own status."""

    def __init__(
        self,
        deadline: Deadline,
        slack: float,
        unit: float,
        start: dict[str, float] | None,
        options: dict[str, Any],
    ) -> None:
        super().__init__(msg=False)
        self.deadline, self.slack, self.unit = deadline, slack, unit
        self.start, self.highs_options = start, options

    def run(self, problem: pulp.LpProblem) -> Solved:
        try:
            problem.solve(self)
        except KeyError:  # PuLP 3.3 has no name for every status of HiGHS
            if not hasattr(self, "solved"):
                raise
        return self.solved

    def callSolver(self, lp: pulp.LpProblem, **_: Any) -> None:
        for name, value in self.highs_options.items():
            lp.solverModel.setOptionValue(name, value)
        if self.start:  # PuLP 3.3 ignores its own `warmStart`
            point = np.array([self.start.get(v.name, np.nan) for v in lp.variables()])
            given = np.flatnonzero(~np.isnan(point)).astype(np.int32)
            lp.solverModel.setSolution(len(given), given, point[given])
        seconds, integer = self.deadline.left, bool(lp.isMIP())
        self.solved = highs.run(lp.solverModel, seconds, integer, self.slack, self.unit)


def _solve_elsewhere(
    problem: pulp.LpProblem, name: str, deadline: Deadline, slack: float, unit: float
) -> Solved:
    """PuLP passes on no bound from most solvers, so there is one only with a proof."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # PuLP 3's own CBC
        known = inspect.signature(type(pulp.getSolver(name, msg=False))).parameters
        wanted = {"gapRel": 0.0, "gapAbs": slack / unit}
        options: dict[str, Any] = {key: value for key, value in wanted.items() if key in known}
        if deadline.left < math.inf:  # in whole seconds, for GLPK
            options["timeLimit"] = int(np.clip(math.ceil(deadline.left), 1, 10**6))
        clock = Deadline(options.get("timeLimit", math.inf))
        halfway = clock.share(1 / 2)
        try:
            outcome = problem.solve(pulp.getSolver(name, msg=False, **options))
        except pulp.PulpError as error:
            raise SolverError(f"{name} failed: {error}") from None
    if _PULP_4:
        found, status = outcome.has_solution, outcome.status
        optimal = status == pulp.LpSolveStatus.Optimal
        infeasible = status == pulp.LpSolveStatus.Infeasible
    else:
        found, infeasible = outcome == pulp.LpStatusOptimal, outcome == pulp.LpStatusInfeasible
        optimal = found and problem.sol_status == pulp.LpSolutionOptimal
    for variable in problem.variables():
        if variable.varValue is None:  # PuLP 4 lists the unused ones too
            variable.varValue = 0.0
    feasible = bool(found and problem.valid(_TOLERANCE))
    if not clock.left:  # whatever it says: stopped solvers have claimed both optimal and infeasible
        return Solved(feasible, False, -math.inf)
    if infeasible:
        return Solved(False, True, math.inf)
    if not feasible and (optimal or halfway.left):
        raise SolverError(f"{name} failed: it left no answer that keeps the model's constraints.")
    # A solver whose gap cannot be set may have stopped at its default one. GLPK's is 0.
    gapless = not problem.isMIP() or (not slack and ("gapRel" in known or "GLPK" in name))
    if optimal and gapless:
        return Solved(True, True, (problem.objective.value() or 0.0) * unit)
    return Solved(feasible, False, -math.inf)
