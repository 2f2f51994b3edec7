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

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pulp

from crp_gym.requests import Requests

from .blocking import dominance, kinds_of
from .deadline import Deadline
from .groups import Groups, places_for, with_cabin_legs
from .modelling import Model, dot

_LONGEST_SUM = 40  # terms, before a running sum gets a variable of its own


class OfflineModel(Model):
    """The offline MIP without fairness, which the paper calls CRP(R).

    Args:
        seats: [coach, leg].
        price: [group], for the whole group.
        count: [group], how many equal requests it stands for.
        relaxed: whether to build the LP, in which a share of a group may be seated.
        is_open: [group, coach], whether the group may sit there. By default all may sit anywhere.
        building: a deadline for building the model, after which `TimeoutError` is raised.
    """

    def __init__(
        self,
        seats: np.ndarray,
        groups: Groups,
        price: np.ndarray,
        count: np.ndarray | int = 1,
        *,
        relaxed: bool = False,
        is_open: np.ndarray | bool = True,
        building: Deadline | None = None,
    ) -> None:
        super().__init__("offline", pulp.LpMaximize)
        self.price, self._building = price, building
        count = np.broadcast_to(count, len(price))
        places = count[:, None].repeat(len(seats), axis=1) * is_open
        if not relaxed:
            places = np.minimum(places, places_for(seats, groups))
        most = np.minimum(count, places.sum(axis=1))
        if len(seats) > 1:
            self.x = self.add_array("x", places, integer=not relaxed)
            self.y = self.add_array("y", most, integer=not relaxed)
            for r, accepted in enumerate(self.y):
                self._check_time()
                self.add(dot(1, self.x[r]) == accepted, f"assignment_{r}")
        else:  # to accept is to seat
            self.y = self.add_array("y", most, integer=not relaxed)
            self.x = self.y[:, None]
        self.setObjective(dot(price, self.y))
        self.add_capacity(seats, groups, self.x)
        self._building = None


class FairModel(OfflineModel):
    """The offline MIP under FCFS, without the fairness rows, which `add_fairness` adds.

    It is the master problem of the paper's Branch&Cut. A coach that `is_open` [request, coach]
    closes to a request need not be full for it to be rejected.
    """

    def __init__(
        self, seats: np.ndarray, requests: Requests, is_open: np.ndarray | bool = True
    ) -> None:
        groups = Groups(requests.legs, requests.size)
        is_open = np.broadcast_to(is_open, (len(requests), len(seats)))
        super().__init__(seats, groups, requests.price, is_open=is_open)
        self.seats, self.requests, self.need = seats, requests, groups.need
        ridden = requests.legs[:, :, None] & is_open[:, None, :]
        y, z = self.y, self.add_array("z", 1, integer=True, where=ridden)
        self.z = z
        self._before: dict[tuple[int, int], dict[int, pulp.LpAffineExpression]] = {}

        for r, c in np.argwhere(is_open).tolist():
            self.add(y[r] + dot(1, z[r, :, c]) == 1, f"activation_{r}_{c}")
        for c, leg in np.ndindex(seats.shape):
            for r, after in self._running_sums("after", leg, c).items():
                omega, n, full = int(seats[c, leg]), int(self.need[r]), z[r, leg, c]
                if is_open[r, c]:
                    self.add(after <= (1 - full) * omega + (n - 1) * full, f"forward_{r}_{leg}_{c}")
        wide_seats, wide = with_cabin_legs(seats, groups, is_open)
        for pairs in dominance(kinds_of(wide_seats, replace(requests, legs=wide.legs))):
            for q, r in pairs.tolist():
                self.add(y[q] >= y[r], f"dominance_{q}_{r}")

    def add_fairness(self, pairs: Iterable[Iterable[int]]) -> None:
        """Add the FCFS constraints for these pairs of a request r and a coach c.

        They let z(r, l, c), which says that leg l of c is too full for r, be 1 only if earlier
        bookings really make it so.
        """
        for r, c in pairs:
            for leg in np.flatnonzero(self.requests.legs[r]).tolist():
                if (leg, c) not in self._before:
                    self._before[leg, c] = self._running_sums("before", leg, c)
                omega, n = int(self.seats[c, leg]), int(self.need[r])
                before, full = self._before[leg, c][r], self.z[r, leg, c]
                self.add(before >= (omega - n + 1) * full, f"fairness_{r}_{leg}_{c}")

    def _running_sums(self, side: str, leg: int, c: int) -> dict[int, pulp.LpAffineExpression]:
        """Return, for each rider of the leg, the seats in coach c sold `before` or `after` it."""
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
            weights.append(self.need[r])
            terms.append(self.x[r, c])
        return sums
