"""The seating problem as a MIP over counts.

Groups with equal legs, size and price form a kind k, of which there are n(k). With x(k, c) of
them in coach c:

    max  Σ price(k) · x(k, c)
    s.t. Σ_c x(k, c) ≤ n(k)                            for each kind
         Σ_{k rides l} size(k) · x(k, c) ≤ seats(c, l)   for each coach and leg
"""

import numpy as np

from . import highs
from .groups import Groups, alike


def seat_best(
    seats: np.ndarray, groups: Groups, price: np.ndarray, time_limit: float | None = None
) -> tuple[np.ndarray, float]:
    """The best coach found for each group, or -1, and a bound on the revenue of any seating."""
    coaches, solved = _solve(seats, groups, price, time_limit, everyone=False)
    return coaches, -solved.bound


def seat_all(seats: np.ndarray, groups: Groups) -> np.ndarray | None:
    """A coach for every group, or None where it is proven that there is no such seating."""
    coaches, solved = _solve(seats, groups, np.zeros(len(groups.size)), None, everyone=True)
    if not solved.proven:
        raise RuntimeError("HiGHS stopped without deciding whether the groups fit.")
    return coaches if solved.feasible else None


def _solve(
    seats: np.ndarray, groups: Groups, price: np.ndarray, time_limit: float | None, everyone: bool
) -> tuple[np.ndarray, highs.Solved]:
    kinds = alike(groups.legs, groups.size, price)
    first = np.array([members[0] for members in kinds], np.int64)
    need = groups.legs[first] * groups.size[first, None]
    problem = highs.new_problem("seating")
    x = np.empty((len(kinds), len(seats)), object)
    for k, members in enumerate(kinds):
        room = seats[:, groups.legs[first[k]]].min(axis=1) // groups.size[first[k]]
        for c, most in enumerate(np.minimum(room, len(members))):
            x[k, c] = highs.variable(problem, f"x_{k}_{c}", most, integer=True)
        seated = highs.dot(np.ones(len(seats)), x[k])
        problem += seated == len(members) if everyone else seated <= len(members)
    for c, leg in np.ndindex(seats.shape):
        if need[:, leg].any():
            problem += highs.dot(need[:, leg], x[:, c]) <= float(seats[c, leg])
    problem += highs.dot(-price[first].repeat(len(seats)), x.flat)

    solved = highs.solve(problem, time_limit)
    coaches = np.full(len(price), -1)
    if solved.feasible:
        counts = np.rint(highs.values(x.flat)).astype(np.int64).reshape(x.shape)
        for members, row in zip(kinds, counts, strict=True):
            coaches[members[: row.sum()]] = np.arange(len(seats)).repeat(row)
    return coaches, solved
