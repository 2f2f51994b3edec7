"""The paper's offline MIP in PuLP, without fairness and under FCFS.

x(r, c) seats request r in coach c, y(r) accepts it, and z(r, l, c) says that leg l of coach c is
too full for it. With p(r) its price, n(r) its size, and ω(c, l) the seats:

    max  Σ_r p(r) · y(r)
    s.t. Σ_c x(r, c) = y(r)                                               assignment
         Σ_{r rides l} n(r) · x(r, c) ≤ ω                                 capacity

and under FCFS, with the sums over s running over those who ride l:

         y(r) + Σ_{l of r} z(r, l, c) = 1                                 activation
         Σ_{s before r} n(s) · x(s, c) ≥ (ω − n(r) + 1) · z               fairness
         Σ_{s after r} n(s) · x(s, c) ≤ (1 − z) · ω + (n(r) − 1) · z      forward filtering
         y(q) ≥ y(r), where r dominates q                                 dominance
"""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pulp

from crp_gym.customers import at_best, completed
from crp_gym.errors import SolverError, UnsupportedError
from crp_gym.lines.scenario_file import load_scenario
from crp_gym.requests import Requests, check_requests
from crp_gym.scenario import Scenario, check_fairness

from .blocking import dominance, kinds_of
from .deadline import Deadline
from .fair_bound import refuse_cancellations
from .groups import Groups, alike, room_for
from .modelling import Model, dot, solve, values

_LONGEST_SUM = 40  # terms, before a running sum gets a variable of its own


def offline(scenario: str | Path | Scenario, requests: Requests, fairness: str = "none") -> Model:
    """The best seating of known requests: the paper's CRP(R), or under `fcfs` its Offline model.

    The variables are `x[request, coach]` and `y[request]`, and under `fcfs` also
    `z[request, leg, coach]`. Where this departs from the paper:

    - Each coach has its own seats, and each request its own price.
    - x and y are tied by equality under FCFS too. The paper's ≤ would pay for unseated groups.
    - Dominance is written pair by pair, which implies the paper's sums over the dominated.
    - A long sum over the earlier or later requests is carried in a continuous variable. So the
      model grows with the number of requests, and not with its square.
    - Without fairness, a customer who buys up or cancels counts at the most that it would pay and
      keep. Under FCFS, cancellations are refused.
    """
    scenario = load_scenario(scenario)
    check_requests(requests, scenario)
    if check_fairness(fairness) == "strict":
        raise UnsupportedError(
            "Strict fairness leaves no choice of whom to accept, so the paper has no MIP for it. "
            "Use fairness none or fcfs here, or crp_gym.solve."
        )
    if fairness == "fcfs":
        refuse_cancellations(scenario, requests)
        model = FairModel(scenario.seats, requests)
        model.add_fairness(np.ndindex(model.x.shape))
        return model
    if (requests := completed(scenario, requests)).buy_up is not None:
        requests, _ = at_best(scenario, requests)
    return OfflineModel(scenario.seats, Groups(requests.legs, requests.size), requests.price)


class OfflineModel(Model):
    """CRP(R), or `relaxed` its LP. With a `count`, each r stands for so many equal requests."""

    def __init__(
        self,
        seats: np.ndarray,
        groups: Groups,
        price: np.ndarray,
        count: np.ndarray | int = 1,
        relaxed: bool = False,
    ) -> None:
        super().__init__("offline", pulp.LpMaximize)
        (legs, n), coaches = groups, len(seats)
        most = count * (relaxed | (room_for(seats, legs).max(axis=1) >= n))
        if coaches > 1:
            x = self.add_array("x", most[:, None].repeat(coaches, axis=1), integer=not relaxed)
            y = self.add_array("y", most, integer=not relaxed)
        else:  # to accept is to seat
            y = self.add_array("y", most, integer=not relaxed)
            x = y[:, None]
        self.x, self.y = x, y

        self.setObjective(dot(price, y))
        if coaches > 1:
            for r in range(len(y)):
                self.add(dot(1, x[r]) == y[r], f"assignment_{r}")
        for (c, leg), omega in np.ndenumerate(seats):
            if (riders := legs[:, leg]).any():
                self.add(dot(n[riders], x[riders, c]) <= int(omega), f"capacity_{leg}_{c}")


class FairModel(OfflineModel):
    """The master problem of the paper's Branch&Cut: all but the rows of `add_fairness`."""

    def __init__(self, seats: np.ndarray, requests: Requests) -> None:
        super().__init__(seats, Groups(requests.legs, requests.size), requests.price)
        self.seats, self.requests = seats, requests
        ridden = requests.legs[:, :, None].repeat(len(seats), axis=2)
        y, z = self.y, self.add_array("z", 1, integer=True, where=ridden)
        self.z = z
        self._before: dict[tuple[int, int], dict[int, pulp.LpAffineExpression]] = {}

        for r, c in np.ndindex(self.x.shape):
            self.add(y[r] + dot(1, z[r, :, c]) == 1, f"activation_{r}_{c}")
        for c, leg in np.ndindex(seats.shape):
            for r, after in self._running_sums("after", leg, c).items():
                omega, n, full = int(seats[c, leg]), int(requests.size[r]), z[r, leg, c]
                self.add(after <= (1 - full) * omega + (n - 1) * full, f"forward_{r}_{leg}_{c}")
        for pairs in dominance(kinds_of(seats, requests)):
            for q, r in pairs.tolist():
                self.add(y[q] >= y[r], f"dominance_{q}_{r}")

    def add_fairness(self, pairs: Iterable[Iterable[int]]) -> None:
        """For each (r, c): what coach c must hold, if it was too full for request r."""
        for r, c in pairs:
            for leg in np.flatnonzero(self.requests.legs[r]).tolist():
                if (leg, c) not in self._before:
                    self._before[leg, c] = self._running_sums("before", leg, c)
                omega, n = int(self.seats[c, leg]), int(self.requests.size[r])
                before, full = self._before[leg, c][r], self.z[r, leg, c]
                self.add(before >= (omega - n + 1) * full, f"fairness_{r}_{leg}_{c}")

    def _running_sums(self, side: str, leg: int, c: int) -> dict[int, pulp.LpAffineExpression]:
        """For each rider of the leg, the passengers in coach c who asked `before` or `after` it."""
        riders = np.flatnonzero(self.requests.legs[:, leg]).tolist()
        sums = {}
        weights: list[Any] = []
        terms: list[Any] = []
        for r in riders if side == "before" else reversed(riders):
            if len(terms) == _LONGEST_SUM:
                carried = self.add_variable(f"{side}_{r}_{leg}_{c}", 0, int(self.seats[c, leg]))
                self.add(dot(weights, terms) == carried, f"sum_{side}_{r}_{leg}_{c}")
                weights, terms = [1], [carried]
            sums[r] = dot(weights, terms)
            weights.append(self.requests.size[r])
            terms.append(self.x[r, c])
        return sums


def seat_on_solver(
    seats: np.ndarray, groups: Groups, price: np.ndarray, solver: str, deadline: Deadline
) -> tuple[np.ndarray, float]:
    """The best coach found for each group, or -1, and the solver's bound. Equals are counted."""
    kinds = alike(groups.legs, groups.size, price)
    first, count = np.array([[same[0], len(same)] for same in kinds]).T
    model = OfflineModel(seats, groups.pick(first), price[first], count)
    solved, coaches = solve(model, solver, deadline), np.full(len(price), -1)
    if solved.proven and not solved.feasible:
        raise SolverError(f"{solver} failed: it calls the offline model infeasible.")
    if solved.feasible:
        for same, seated in zip(kinds, np.rint(values(model.x)).astype(np.int64), strict=True):
            coaches[same[: seated.sum()]] = np.arange(len(seats)).repeat(seated)
    return coaches, math.fsum(price[coaches >= 0]) if solved.proven else solved.bound
