"""Solving the offline MIP with equal groups counted together, which makes it far smaller."""

import math

import numpy as np

from crp_gym.errors import SolverError

from . import modelling
from .deadline import Deadline
from .groups import Groups, alike, labels_of
from .offline_model import OfflineModel
from .plan import PRECISION

SEATING_TIME_LIMIT = 600.0  # seconds to decide whether given groups fit; most take milliseconds
# The share of a time limit that building the model may take. Handing it to HiGHS takes several
# times as long, and cannot be stopped.
_BUILDING = 0.15


class CountedSeating(OfflineModel):
    """The offline MIP in which `x[kind, coach]` counts the groups of a kind in a coach.

    Groups are of one *kind* if they agree in legs, size, price, open coaches, and each column of
    `apart`. The other arguments are those of `OfflineModel`.

    Attributes:
        members: [kind], the indices of its groups.
        first: [kind], the first of them.
        count: [kind], how many they are.
    """

    def __init__(
        self,
        seats: np.ndarray,
        groups: Groups,
        price: np.ndarray,
        *apart: np.ndarray,
        is_open: np.ndarray | None = None,
        building: Deadline | None = None,
    ) -> None:
        if is_open is not None:
            apart = (*apart, labels_of(is_open)[0])
        self.members = alike(groups.legs, groups.size, price, *apart)
        self.first = np.array([same[0] for same in self.members], np.int64)
        self.count = np.array([len(same) for same in self.members], np.int64)
        super().__init__(
            seats,
            groups.pick(self.first),
            price[self.first],
            self.count,
            is_open=True if is_open is None else is_open[self.first],
            building=building,
        )

    def coaches(self) -> np.ndarray:
        """Return [group]: its coach in the last solution, or -1."""
        coaches = np.full(self.count.sum(), -1)
        counts = np.rint(modelling.values(self.x)).astype(np.int64)
        for same, seated in zip(self.members, counts, strict=True):
            coaches[same[: seated.sum()]] = np.arange(len(seated)).repeat(seated)
        return coaches

    def most_revenue(
        self, deadline: Deadline, solver: str = modelling.HIGHS, enough: float | None = None
    ) -> tuple[np.ndarray, float]:
        """Solve, and return each group's coach or -1, and a bound on any seating's revenue.

        HiGHS stops at a seating that earns `enough`.
        """
        if enough is not None:
            enough *= 1 - PRECISION / 2
        solved = modelling.solve(self, solver, deadline, enough=enough)
        if solved.proven and not solved.feasible:
            raise SolverError(f"{solver} failed: it calls the offline model infeasible.")
        if not solved.feasible:
            return np.full(self.count.sum(), -1), solved.bound
        revenue = math.fsum(self.price * np.rint(modelling.values(self.y)))
        return self.coaches(), revenue if solved.proven else solved.bound


def seat_best(
    seats: np.ndarray,
    groups: Groups,
    price: np.ndarray,
    time_limit: float = math.inf,
    enough: float | None = None,
) -> tuple[np.ndarray, float]:
    """Return the best coach found for each group, or -1, and a bound on any seating's revenue.

    The time limit covers the building of the model. The search stops at a seating that earns
    `enough`.
    """
    deadline = Deadline(time_limit)
    try:
        model = CountedSeating(seats, groups, price, building=deadline.share(_BUILDING))
    except TimeoutError:
        return np.full(len(price), -1), math.inf
    return model.most_revenue(deadline, enough=enough)


def seat_all(seats: np.ndarray, groups: Groups) -> np.ndarray | None:
    """Return a coach for every group, or None where it is proven that they do not all fit."""
    model = CountedSeating(seats, groups, np.zeros(len(groups.size)))
    for accepted, count in zip(model.y, model.count.tolist(), strict=True):
        model.add(accepted >= count)
    solved = modelling.solve(model, deadline=Deadline(SEATING_TIME_LIMIT))
    if not solved.proven and not solved.feasible:
        raise SolverError(
            f"HiGHS could not decide within {SEATING_TIME_LIMIT:g} s whether "
            f"{len(groups.size):,} groups fit the train, and strict fairness rejects only with a "
            "proof. Use fairness fcfs."
        )
    return model.coaches() if solved.feasible else None
