"""The paper's A-Priori MIP: seat the requests that are likely to come.

With x(t, c) the groups of type t planned for coach c, and u(t, j) whether the j-th is among them:

    max  Σ Pr[X(t) ≥ j] · price(t) · u(t, j)
    s.t. Σ_j u(t, j) = Σ_c x(t, c)
         Σ_{t rides l} size(t) · x(t, c) ≤ seats(c, l)

The chances fall with j, so the earliest requests are planned first without a constraint.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from crp_gym import Scenario
from crp_gym.solvers import Groups, highs, pack, pooled_lp, products_of

CUTOFF = 0.001
GAP = 1e-4  # of the whole sale's value; as a relative gap, the default of the paper's Gurobi
_REPAIR_MOVES = 20_000
_NODES = 100  # of the full MIP: closing the last of the gap can take minutes
_POOLED_NODES = 2000
_LONG_LINE = 50_000  # legs ridden by all kinds together; beyond it the pooled MIP takes minutes too
_IN_DOUBT = 400  # kinds that the pooled MIP of a long line may change


class Prospects(NamedTuple):
    """The kinds of group that may come."""

    groups: Groups
    worth: list[np.ndarray]  # for each kind, what seating its next, second next, ... would earn
    slack: float  # how far from the best a MIP may stop


def prospects_from(scenario: Scenario, day: float) -> Prospects:
    """Each type's requests from `day` on whose chance of coming is at least the cut-off."""
    if scenario.poisson:
        chances = [
            pdtrc(np.arange(int(mean + 4 * mean**0.5 + 6)), mean)
            for mean in scenario.demand_after(day)
        ]
    else:
        periods = scenario.arrivals[scenario.period_of(day) :]
        mean = periods.sum(axis=0).max()
        at_least = np.zeros((len(scenario.type_size), int(mean + 4 * mean**0.5 + 7)))
        at_least[:, 0] = 1
        for chance in periods:
            at_least[:, 1:] -= chance[:, None] * np.diff(at_least)
        chances = list(at_least[:, 1:])
    pairs = zip(scenario.type_price, chances, strict=True)
    worth = [price * chance[chance >= CUTOFF].round(6) for price, chance in pairs]
    demand = scenario.arrivals.sum(axis=0) * scenario.type_size
    value, _ = pooled_lp(products_of(scenario), scenario.seats, demand)
    return Prospects(Groups(scenario.type_legs, scenario.type_size), worth, GAP * value)


def a_priori(
    free: np.ndarray,
    prospects: Prospects,
    forced: Groups | None = None,
    previous: np.ndarray | None = None,
) -> np.ndarray:
    """[kind, coach]: the planned groups. `forced` is one more, which gets the last row.

    The pooled problem's answer is packed into the coaches, starting from the `previous` plan.
    The full MIP runs only where that fails.
    """
    groups, worth, slack = prospects
    least = np.zeros(len(worth), np.int64)
    if forced is not None:
        groups = Groups(np.vstack([groups.legs, forced.legs]), np.append(groups.size, forced.size))
        worth, least = [*worth, np.zeros(1)], np.append(least, 1)
    room = np.where(groups.legs[:, None], free, free.max()).min(axis=2) // groups.size[:, None]
    worth = [values[:most] for values, most in zip(worth, room.sum(axis=1), strict=True)]
    pooled = _counts_in_doubt if groups.legs.sum() > _LONG_LINE else _pooled_counts
    counts = pooled(free.sum(axis=0), groups, worth, least, slack)

    kind = np.arange(len(counts)).repeat(counts)
    start = np.full(len(kind), -1)
    for k, row in enumerate(() if previous is None else previous):
        kept = np.arange(len(free)).repeat(row)[: counts[k]]
        start[kind.searchsorted(k) + np.arange(len(kept))] = kept
    planned = Groups(groups.legs[kind], groups.size[kind])
    coaches = pack(free, planned, start, _REPAIR_MOVES)
    if coaches is None:
        coaches = pack(free, planned)
    if coaches is None:
        return np.rint(_solve(free, room, groups, worth, least, slack)).astype(np.int64)
    plan = np.zeros(room.shape, np.int64)
    np.add.at(plan, (kind, coaches), 1)
    return plan


def _pooled_counts(
    seats: np.ndarray, groups: Groups, worth: list[np.ndarray], least: np.ndarray, slack: float
) -> np.ndarray:
    """The pooled problem's groups of each kind. A search around the LP's answer often suffices."""
    most = np.array([[len(values)] for values in worth])
    relaxed = _solve(seats[None], most, groups, worth, least, None)[:, 0]
    kept = np.maximum(np.floor(relaxed + 1e-6).astype(np.int64) - 1, least)
    core = [values[n : n + 3] for values, n in zip(worth, kept, strict=True)]
    left = seats - (kept * groups.size) @ groups.legs
    extra = _solve(left[None], most.clip(0, 3), groups, core, 0 * least, slack)
    counts = kept + np.rint(extra[:, 0]).astype(np.int64)
    if _value(worth, relaxed) - _value(worth, counts) <= slack:
        return counts
    return np.rint(_solve(seats[None], most, groups, worth, least, slack)[:, 0]).astype(np.int64)


def _counts_in_doubt(
    seats: np.ndarray, groups: Groups, worth: list[np.ndarray], least: np.ndarray, slack: float
) -> np.ndarray:
    """The LP's counts, but for the kinds that it is least sure of, which the pooled MIP settles."""
    most = np.array([[len(values)] for values in worth])
    model, x = _model(seats[None], most, groups, worth, least, integer=False)
    counts = np.floor(model.solve()[1][x[:, 0]] + 1e-6).astype(np.int64)
    costs = groups.size * (groups.legs @ model.row_prices()[-len(seats) :])
    margins = [
        abs(values[max(n - 1, 0) : n + 1] - cost).min(initial=np.inf)
        for values, n, cost in zip(worth, counts, costs, strict=True)
    ]
    rows = np.argsort(margins, kind="stable")[:_IN_DOUBT]
    counts[rows] = 0
    left = seats - (counts * groups.size) @ groups.legs
    their_worth = [worth[k] for k in rows]
    counts[rows] = _pooled_counts(left, groups.pick(rows), their_worth, least[rows], slack)
    return counts


def _value(worth: list[np.ndarray], counts: np.ndarray) -> float:
    pairs = zip(worth, counts, strict=True)
    return sum(values @ (count - np.arange(len(values))).clip(0, 1) for values, count in pairs)


def _solve(
    free: np.ndarray,
    room: np.ndarray,
    groups: Groups,
    worth: list[np.ndarray],
    least: np.ndarray,
    slack: float | None,
) -> np.ndarray:
    """x [kind, coach], within `slack` of the best; None gives the LP."""
    model, x = _model(free, room, groups, worth, least, integer=slack is not None)
    solved, solution = model.solve(slack=slack or 0)
    if not solved.feasible:
        raise RuntimeError("HiGHS found no A-Priori plan.")
    return solution[x]


def _model(
    free: np.ndarray,
    room: np.ndarray,
    groups: Groups,
    worth: list[np.ndarray],
    least: np.ndarray,
    integer: bool,
) -> tuple[highs.Matrix, np.ndarray]:
    """The model, whose last rows are the seats', and the columns of x."""
    runs = [np.unique(values, return_counts=True) for values in worth]  # equal u share a column
    values, lengths = (np.concatenate(part) for part in zip(*runs, strict=True))
    x = np.arange(room.size).reshape(room.shape)
    ends = np.cumsum([len(run[0]) for run in runs])
    u = np.split(room.size + np.arange(len(values)), ends[:-1])
    model = highs.Matrix(
        cost=np.append(np.zeros(room.size), -values),
        lower=0,
        upper=np.append(room, lengths),
        integer=np.arange(room.size + len(values)) < room.size * integer,
        proof=False,
    )
    model.add(
        highs.Row(np.append(x[k], u[k]), np.repeat([1, -1], [len(free), len(u[k])]), 0, 0)
        for k in range(len(room))
    )
    model.add(highs.Row(x[k], 1, lower=least[k]) for k in np.flatnonzero(least))
    model.add(
        highs.Row(x[groups.legs[:, leg], c], groups.size[groups.legs[:, leg]], upper=seats)
        for (c, leg), seats in np.ndenumerate(free)
    )
    if len(free) == 1:
        model.skip_preparation()
    model.limit_nodes(_POOLED_NODES if len(free) == 1 else _NODES)
    return model, x


def take_planned(plan: np.ndarray, request_type: int | None) -> int | None:
    """Use up one planned place of this type, and return its coach."""
    if request_type is None or not len(coaches := plan[request_type].nonzero()[0]):
        return None
    coach = coaches.item(0)
    plan[request_type, coach] -= 1
    return coach
