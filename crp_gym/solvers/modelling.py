"""Writing a model in PuLP and solving it, alike on PuLP 3.3 and 4, with any solver that it finds.

PuLP calls a stopped search optimal, and leaves values in the variables after a failed one. So
`solve` believes a solver only as far as it can check it.
"""

import math
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import pulp

from crp_gym.errors import InputError, SolverError

from . import highs
from .deadline import Deadline
from .groups import Groups
from .highs import Solved
from .other_solvers import PULP_4, solve_with

HIGHS = "HiGHS"
_PLAN_SECONDS = 60  # for a policy's MIP, on a solver that we cannot limit by nodes


class Model(pulp.LpProblem):
    """A `pulp.LpProblem` that keeps its variables as arrays, under their letters in the paper.

    Attributes:
        axes: for each letter, the names of the array's axes in order, each with its labels. So
            `axes["x"]["coach"][0]` says which coach the index 0 is. The models of
            `crp_baselines.formulations` have them.
    """

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    axes: dict[str, dict[str, np.ndarray]]
    _building: Deadline | None = None  # when it has passed, the model cannot grow any more

    def add_array(self, letter: str, upper: Any, *, integer: bool, where: Any = True) -> np.ndarray:
        """Add an array of variables from 0 to `upper`. Outside `where` its entries are just 0."""
        upper, where = np.broadcast_arrays(upper, where)
        # PuLP 3 orders the columns by name, and PuLP 4 by age. With padded numbers the two agree.
        name = letter + "".join(f"_{{:0{len(str(max(n - 1, 0)))}}}" for n in upper.shape)
        array, kind = np.zeros(upper.shape, object), "Integer" if integer else "Continuous"
        for index, most in zip(np.argwhere(where).tolist(), upper[where].tolist(), strict=True):
            self._check_time()
            array[*index] = self.add_variable(name.format(*index), 0, float(most), kind)
        return array

    def add_capacity(self, seats: np.ndarray, groups: Groups, x: np.ndarray) -> None:
        """Keep the groups that `x` [group, ..., coach] seats within the `seats` [coach, leg]."""
        need = groups.need.reshape(-1, *[1] * (x.ndim - 2))
        for (coach, leg), most in np.ndenumerate(seats):
            self._check_time()
            riders = groups.legs[:, leg]
            if len(taken := dot(need[riders], x[riders, ..., coach])):
                self.add(taken <= int(most), f"capacity_{leg}_{coach}")

    def copy(self) -> Self:
        """Return a copy as PuLP makes it, with the arrays of its variables and their labels."""
        return self._with_arrays(super().copy())

    def deepcopy(self) -> Self:
        """Return a deep copy as PuLP makes it, with its arrays of variables and their labels."""
        return self._with_arrays(super().deepcopy())

    def _with_arrays(self, plain: pulp.LpProblem) -> Self:
        copy = object.__new__(type(self))
        copy.__dict__ = {**vars(self), **vars(plain)}
        theirs = plain.variablesDict()  # PuLP 3 shares the variables, and PuLP 4 makes new ones
        counterpart = np.frompyfunc(lambda v: theirs.get(getattr(v, "name", None), v), 1, 1)
        for letter in vars(self).keys() & {"x", "y", "z"}:
            setattr(copy, letter, counterpart(getattr(self, letter)))
        return copy

    def _check_time(self) -> None:
        if self._building and not self._building.left:
            raise TimeoutError(f"The model {self.name} was not built in time.")


def dot(weights: Any, variables: Any) -> Any:
    """Return Σ weight · variable over two arrays, in the plain floats that PuLP 4 insists on."""
    weights, variables = np.broadcast_arrays(np.asarray(weights, float), variables)
    pairs = zip(variables.ravel().tolist(), weights.ravel().tolist(), strict=True)
    return _expression((v, w) for v, w in pairs if w and not isinstance(v, int))


def _expression(terms: Iterable[tuple[Any, float]]) -> Any:
    build = pulp.LpAffineExpression
    return (build.from_list if PULP_4 else build)(list(terms))


def values(variables: np.ndarray) -> np.ndarray:
    """Return the variables' values in the last solution; 0 for one that the model never used."""
    found = [getattr(each, "varValue", None) or 0.0 for each in variables.flat]
    return np.array(found, float).reshape(variables.shape)


def check_solver(name: str | None) -> str | None:
    """Return PuLP's spelling of a solver's name, or raise if it is not installed. None stays."""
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
        proof: whether the result is reported as an optimum; see `highs.cost_unit`.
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
            solved = solve_with(problem, solver, deadline, slack, unit)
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
    """PuLP's HiGHS, changed so that `highs.run` does the solving and reads the status."""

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
