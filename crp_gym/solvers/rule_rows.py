"""What a rule's `constrain` adds to the offline model, read back as plain rows.

A rule writes its constraints for a model with variables for each request, which is slow to solve
for a large train. Once they are read back, requests that the rule treats alike can be counted
together, and a given plan can be checked without a solve.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pulp

from crp_gym.rule import Rule
from crp_gym.scenario import Scenario

from . import highs
from .modelling import dot
from .offline_formulation import Asks, add_rule, model_of
from .seating_mip import CountedSeating

_TOLERANCE = 1e-6  # by which a row may be broken, as in HiGHS


class _Constraint(NamedTuple):
    """One constraint of a rule: lower ≤ its terms in x and in the rule's own variables ≤ upper."""

    name: str
    seating: dict[tuple[int, int], float]  # the weight of each x[ask, coach]; y is their sum
    own: dict[int, float]  # the weight of each of the rule's own variables
    lower: float
    upper: float

    @property
    def only_closes(self) -> bool:
        """Whether the constraint only sets some x to 0, and so closes coaches to some requests."""
        weights = self.seating.values()
        at_most = self.upper == 0 >= self.lower and min(weights, default=1) > 0
        at_least = self.lower == 0 <= self.upper and max(weights, default=-1) < 0
        return not self.own and (at_most or at_least)


class RuleRows:
    """The linear constraints that a user's rule adds to the offline MIP, read back as plain data.

    They can then be added to a smaller model, or checked against a plan. An *ask* is a request, or
    its repeat in a dearer class.

    Attributes:
        is_open: [ask, coach], whether the ask may sit there, as far as that does not depend on
            who else does.
        treatment: [ask], a number that asks share if the rule's constraints weigh them alike.
    """

    def __init__(self, scenario: Scenario, asks: Asks, rule: Rule) -> None:
        model = model_of(scenario, asks)
        cells = {each.name: [cell] for cell, each in np.ndenumerate(model.x)}
        for ask, accepted in enumerate(model.y):
            cells[accepted.name] = [(ask, coach) for coach in range(scenario.coaches)]
        bounds = {each.name: _bounds(each) for each in (*model.x.flat, *model.y)}
        constants = [row.constant for row in model.constraints()]
        add_rule(model, rule, asks.requests)

        own = [each for each in model.variables() if each.name not in cells]
        # As plain values, since PuLP 4's variables do not outlive their model.
        self._own = {each.name: (*_bounds(each), each.cat) for each in own}
        self._rows = list(self._read(model, cells, bounds, constants))
        self._coupling = [row for row in self._rows if not row.only_closes]
        self.is_open = asks.is_open.copy()
        for row in self._rows:
            for cell in row.seating if row.only_closes else ():
                self.is_open[cell] = False
        self.treatment = self._treatments()

    def _read(
        self,
        model: Any,
        cells: dict[str, list[Any]],
        bounds: dict[str, tuple[float, float]],
        constants: list[float],
    ) -> Iterator[_Constraint]:
        """Yield the constraints that the rule added to the model, and the limits it changed."""
        own_number = {name: number for number, name in enumerate(self._own)}
        for number, row in enumerate(model.constraints()):
            if number < len(constants) and row.constant == constants[number]:
                continue
            seating: dict[tuple[int, int], float] = defaultdict(float)
            for variable, weight in row.items():
                for cell in cells.get(variable.name, ()):
                    seating[cell] += weight
            own = {own_number[v.name]: weight for v, weight in row.items() if v.name in own_number}
            lower = -math.inf if row.sense == pulp.LpConstraintLE else -row.constant
            upper = math.inf if row.sense == pulp.LpConstraintGE else -row.constant
            named = row.name and not row.name.startswith("_C")
            name = repr(row.name) if named else f"number {number - len(constants) + 1}"
            seating = {cell: weight for cell, weight in seating.items() if weight}
            yield _Constraint(f"its constraint {name}", seating, own, lower, upper)
        for each in {each.name: each for each in (*model.x.flat, *model.y)}.values():
            if _bounds(each) != bounds[each.name]:
                seating = dict.fromkeys(cells[each.name], 1.0)
                yield _Constraint(f"its bound on {each.name}", seating, {}, *_bounds(each))

    def _treatments(self) -> np.ndarray:
        weights: list[list[Any]] = [[open_.tobytes()] for open_ in self.is_open]
        for number, row in enumerate(self._coupling):
            for (ask, coach), weight in sorted(row.seating.items()):
                weights[ask].append((number, coach, weight))
        known: dict[tuple[Any, ...], int] = {}
        return np.array([known.setdefault(tuple(each), len(known)) for each in weights], np.int64)

    def add_to(self, model: CountedSeating, asks: np.ndarray) -> None:
        """Add the rule's constraints to a MIP whose variables count identical groups together.

        `asks` [group] gives each of the model's groups as an index into the requests that these
        constraints were read for. The model may merge only groups that the rule weighs alike (equal
        `self.treatment`), and must itself keep them out of the coaches that `self.is_open` closes.
        """
        kind_of = {ask: kind for kind, ask in enumerate(asks[model.first].tolist())}
        own = []
        for number, (*bounds, kind) in enumerate(self._own.values()):
            lower, upper = (None if math.isinf(limit) else limit for limit in bounds)
            own.append(model.add_variable(f"rule_{number}", lower, upper, kind))
        for row in self._coupling:
            terms = [(w, own[number]) for number, w in row.own.items()]
            terms += [
                (w, model.x[kind_of[ask], coach])
                for (ask, coach), w in row.seating.items()
                if ask in kind_of
            ]
            total = dot([w for w, _ in terms], np.fromiter((v for _, v in terms), object))
            if row.lower > -math.inf:
                model.add(total >= float(row.lower))
            if row.upper < math.inf:
                model.add(total <= float(row.upper))

    def broken_by(self, coaches: np.ndarray) -> str | None:
        """Name a constraint of the rule that this seating breaks, or return None.

        `coaches` has a coach or -1 for each request, or repeat in a dearer class, of the model.
        """
        coach_of, for_own = coaches.tolist(), []
        for row in self._rows:
            total = sum(w for (ask, coach), w in row.seating.items() if coach_of[ask] == coach)
            lower, upper = row.lower - total, row.upper - total
            if row.own:
                for_own.append(highs.Row(list(row.own), list(row.own.values()), lower, upper))
            elif lower > _TOLERANCE or upper < -_TOLERANCE:
                return row.name
        if not for_own:
            return None
        least, most, kinds = zip(*self._own.values(), strict=True)
        model = highs.Matrix(0, least, most, np.array(kinds) == pulp.LpInteger)
        model.add(for_own)
        return None if model.solve()[0].feasible else "its constraints on its own variables"


def _bounds(variable: Any) -> tuple[float, float]:
    """Return a PuLP variable's lower and upper bound, infinite where it has none."""
    lower, upper = variable.lowBound, variable.upBound
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
