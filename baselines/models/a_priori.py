"""Solving the A-Priori MIP quickly. `formulations.py` states it.

With all coaches as one it is a small MIP, whose optimum bounds the real one. If the groups that it
chooses can be packed into the coaches, they are the answer. Else the full MIP runs.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from crp_gym.errors import SolverError
from crp_gym.solvers import Groups, highs, modelling, pack, places_for

from ..formulations import counted_a_priori
from ..prospects import Prospects

_REPAIR_MOVES = 20_000  # that `pack` may spend on the last plan, before it starts afresh
# Unlike a time limit, a limit on nodes stops a search at the same point on every machine.
_FULL = {"mip_max_nodes": 100}  # closing the last of the gap can take minutes
_POOLED = highs.FEW_ROWS | {"mip_max_nodes": 2000}
_LONG_LINE = 50_000  # legs ridden by all kinds together; beyond it the pooled MIP takes minutes too
_IN_DOUBT = 400  # kinds that the pooled MIP of a long line may change


class _Instance(NamedTuple):
    """The data of one A-Priori MIP, which reserves places for the requests likely to come."""

    seats: np.ndarray  # [coach, leg]
    groups: Groups  # [kind]
    worth: list[np.ndarray]  # as in `Prospects`
    least: np.ndarray  # [kind]: the places that it must get
    most: np.ndarray  # [kind, coach]: the places that it may get

    @property
    def options(self) -> dict[str, Any]:
        return _POOLED if len(self.seats) == 1 else _FULL

    def value(self, counts: np.ndarray) -> float:
        """Return the expected revenue of places for `counts` [kind] groups, whole or not."""
        pairs = zip(self.worth, counts, strict=True)
        return sum(values @ (count - np.arange(len(values))).clip(0, 1) for values, count in pairs)

    def seats_left(self, counts: np.ndarray) -> np.ndarray:
        """Return the pooled train's free seats once `counts` [kind] groups are seated."""
        return self.seats - (counts * self.groups.need) @ self.groups.legs


@dataclass(frozen=True)
class APriori:
    """Plans seats for the requests that are likely to come, by solving the A-Priori MIP.

    `solver` names one of PuLP's. With None, HiGHS gets the model as arrays, which is quicker.
    """

    solver: str | None = None

    def __call__(
        self,
        free: np.ndarray,
        prospects: Prospects,
        forced: Groups | None = None,
        previous: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return [kind, coach]: how many groups to plan for in the `free` seats [coach, leg].

        `forced` is one more group that must be seated, and gets the last row. The packing starts
        from the `previous` plan.
        """
        groups, worth, slack = prospects
        least = np.zeros(len(worth), np.int64)
        if forced is not None:
            groups = Groups(*map(np.concatenate, zip(groups, forced, strict=True)))
            worth, least = [*worth, np.zeros(1)], np.append(least, 1)
        room = places_for(free, groups)
        worth = [values[:most] for values, most in zip(worth, room.sum(axis=1), strict=True)]
        most = np.array([[len(values)] for values in worth])
        pooled = _Instance(free.sum(axis=0)[None], groups, worth, least, most)
        count = self._counts_in_doubt if groups.legs.sum() > _LONG_LINE else self._counts
        plan = _packed(free, groups, count(pooled, slack), previous)
        return self._whole(pooled._replace(seats=free, most=room), slack) if plan is None else plan

    def _counts(self, pooled: _Instance, slack: float) -> np.ndarray:
        """Return how many groups of each kind to reserve places for, with all coaches pooled.

        It solves that MIP to within `slack` in money.

        A search around the LP's answer often suffices, so that is tried first.
        """
        relaxed = self._solve(pooled, None)[:, 0]
        kept = np.maximum(np.floor(relaxed + 1e-6).astype(np.int64) - 1, pooled.least)
        core = pooled._replace(
            seats=pooled.seats_left(kept),
            worth=[values[n : n + 3] for values, n in zip(pooled.worth, kept, strict=True)],
            least=0 * pooled.least,
            most=pooled.most.clip(0, 3),
        )
        counts = kept + self._whole(core, slack)[:, 0]
        if pooled.value(relaxed) - pooled.value(counts) <= slack:
            return counts
        return self._whole(pooled, slack)[:, 0]

    def _counts_in_doubt(self, pooled: _Instance, slack: float) -> np.ndarray:
        """Do as `_counts` does, but faster for a long line, by rounding down the LP's solution.

        The MIP settles only the kinds of group whose worth is nearest to their bid price.
        """
        _, groups, worth, least, most = pooled
        model, x = _as_arrays(pooled, integer=False)  # not every solver gives PuLP its duals
        counts = np.floor(model.solve()[1][x[:, 0]] + 1e-6).astype(np.int64)
        bid_prices = groups.need * (groups.legs @ model.row_prices()[-groups.legs.shape[1] :])
        margins = [
            abs(values[max(n - 1, 0) : n + 1] - bid_price).min(initial=np.inf)
            for values, n, bid_price in zip(worth, counts, bid_prices, strict=True)
        ]
        rows = np.argsort(margins, kind="stable")[:_IN_DOUBT]
        counts[rows] = 0
        theirs = groups.pick(rows), [worth[k] for k in rows], least[rows], most[rows]
        counts[rows] = self._counts(_Instance(pooled.seats_left(counts), *theirs), slack)
        return counts

    def _whole(self, instance: _Instance, slack: float) -> np.ndarray:
        return np.rint(self._solve(instance, slack)).astype(np.int64)

    def _solve(self, instance: _Instance, slack: float | None) -> np.ndarray:
        """Solve the A-Priori MIP, and return the places that it reserves [kind of group, coach].

        The result is within `slack` in money of the best. A `slack` of None solves the LP instead.
        """
        if self.solver is None:
            model, x = _as_arrays(instance, integer=slack is not None)
            solved, solution = model.solve(slack=slack or 0)
            if not solved.feasible:
                raise SolverError("HiGHS found no A-Priori plan.")
            return solution[x]
        seats, groups, worth, least, most = instance
        problem = counted_a_priori(seats, groups, worth, most, relaxed=slack is None)
        for kind in np.flatnonzero(least):
            problem += modelling.dot(1, problem.x[kind]) >= int(least[kind])
        modelling.solve_plan(problem, self.solver, slack or 0, instance.options)
        return modelling.values(problem.x)


def _packed(
    free: np.ndarray, groups: Groups, counts: np.ndarray, previous: np.ndarray | None
) -> np.ndarray | None:
    """Seat `counts` [kind] groups in the coaches. Return [kind, coach], or None if that fails."""
    kind = np.arange(len(counts)).repeat(counts)
    start = np.full(len(kind), -1)
    for k, row in enumerate(() if previous is None else previous):
        kept = np.arange(len(free)).repeat(row)[: counts[k]]
        start[kind.searchsorted(k) + np.arange(len(kept))] = kept
    coaches = pack(free, groups.pick(kind), start, _REPAIR_MOVES)
    if coaches is None and (coaches := pack(free, groups.pick(kind))) is None:
        return None
    plan = np.zeros((len(counts), len(free)), np.int64)
    np.add.at(plan, (kind, coaches), 1)
    return plan


def _as_arrays(instance: _Instance, integer: bool) -> tuple[highs.Matrix, np.ndarray]:
    """Build `counted_a_priori` for HiGHS without PuLP, with the capacity rows last.

    Returns the model, and [kind, coach] the column of each x.
    """
    free, groups, worth, least, most = instance
    runs = [np.unique(values, return_counts=True) for values in worth]
    values, lengths = (np.concatenate(part) for part in zip(*runs, strict=True))
    x = np.arange(most.size).reshape(most.shape)
    ends = np.cumsum([len(run[0]) for run in runs])
    y = np.split(most.size + np.arange(len(values)), ends[:-1])
    model = highs.Matrix(
        cost=np.append(np.zeros(most.size), -values),
        lower=0,
        upper=np.append(most, lengths),
        integer=np.arange(most.size + len(values)) < most.size * integer,
        proof=False,
    )
    model.add(
        highs.Row(np.append(x[k], y[k]), np.repeat([1, -1], [len(free), len(y[k])]), 0, 0)
        for k in range(len(most))
    )
    model.add(highs.Row(x[k], 1, lower=least[k]) for k in np.flatnonzero(least))
    model.add(
        highs.Row(x[groups.legs[:, leg], c], groups.need[groups.legs[:, leg]], upper=seats)
        for (c, leg), seats in np.ndenumerate(free)
    )
    model.set_options(instance.options)
    return model, x


def take_planned(plan: np.ndarray, request_type: int | None, fits: np.ndarray) -> int | None:
    """Use up a place of this type in `plan` [type, coach], in a coach that `fits` marks.

    Returns that coach, or None if the plan has no such place.
    """
    if request_type is not None:
        for coach in plan[request_type].nonzero()[0].tolist():
            if fits.item(coach):
                plan[request_type, coach] -= 1
                return int(coach)
    return None
