"""The seating problem as a MIP over counts.

Groups with equal legs, size and price form a kind k, of which there are n(k). With x(k, c) of
them in coach c:

    max  Σ price(k) · x(k, c)
    s.t. Σ_c x(k, c) ≤ n(k)                            for each kind
         Σ_{k rides l} size(k) · x(k, c) ≤ seats(c, l)   for each coach and leg
"""

import math

import numpy as np

from crp_gym.errors import SolverError

from . import modelling
from .deadline import Deadline
from .groups import Groups, alike, room_for
from .highs import Solved

SEATING_TIME_LIMIT = 600.0  # to decide whether given groups fit; most take milliseconds
_BUILDING = 0.15  # of the time. Handing the model over takes longer still, and cannot be stopped


def seat_best(
    seats: np.ndarray,
    groups: Groups,
    price: np.ndarray,
    time_limit: float = math.inf,
    enough: float = math.inf,
) -> tuple[np.ndarray, float]:
    """The best coach found for each group, or -1, and a bound on the revenue of any seating.

    The search stops at a seating that earns `enough`.
    """
    coaches, solved = _solve(seats, groups, price, Deadline(time_limit), enough, everyone=False)
    return coaches, math.fsum(price[coaches >= 0]) if solved.proven else -solved.bound


def seat_all(seats: np.ndarray, groups: Groups) -> np.ndarray | None:
    """A coach for every group, or None where it is proven that there is no such seating."""
    price, deadline = np.zeros(len(groups.size)), Deadline(SEATING_TIME_LIMIT)
    coaches, solved = _solve(seats, groups, price, deadline, math.inf, everyone=True)
    if not solved.proven and not solved.feasible:
        raise SolverError(
            f"HiGHS could not decide within {SEATING_TIME_LIMIT:g} s whether {len(price):,} groups "
            "fit the train, and strict fairness rejects only with a proof. Use fairness fcfs."
        )
    return coaches if solved.feasible else None


def _solve(
    seats: np.ndarray,
    groups: Groups,
    price: np.ndarray,
    deadline: Deadline,
    enough: float,
    everyone: bool,
) -> tuple[np.ndarray, Solved]:
    building, coaches = deadline.share(_BUILDING), np.full(len(price), -1)
    too_late = coaches, Solved(False, False, -math.inf)
    kinds = alike(groups.legs, groups.size, price)
    first = np.array([members[0] for members in kinds], np.int64)
    legs, size = groups.legs[first], groups.size[first]
    problem = modelling.Model("seating")
    x = np.empty((len(kinds), len(seats)), object)
    for k, (members, room) in enumerate(zip(kinds, room_for(seats, legs), strict=True)):
        if not building.left:
            return too_late
        for c, most in enumerate(np.minimum(room // size[k], len(members))):
            x[k, c] = problem.add_variable(f"x_{k}_{c}", 0, int(most), "Integer")
        seated = modelling.dot(1, x[k])
        problem += seated == len(members) if everyone else seated <= len(members)
    for c, leg in np.ndindex(seats.shape):
        if not building.left:
            return too_late
        if (riding := legs[:, leg]).any():
            problem += modelling.dot(size[riding], x[riding, c]) <= float(seats[c, leg])
    problem += modelling.dot(-price[first, None], x)

    solved = modelling.solve(problem, deadline=deadline, enough=-enough)
    if solved.feasible:
        counts = np.rint(modelling.values(x)).astype(np.int64)
        for members, row in zip(kinds, counts, strict=True):
            coaches[members[: row.sum()]] = np.arange(len(seats)).repeat(row)
    return coaches, solved
