"""The paper's MIP for the offline optimum under FCFS.

x(r, c) seats request r in coach c, y(r) accepts it, and z(r, c, l) says that leg l of coach c is
too full for it. With n(r) its size and ω the coach's seats on the leg:

    max  Σ price(r) · y(r)
    s.t. Σ_c x(r, c) = y(r),   y(r) + Σ_l z(r, c, l) = 1,   Σ_r n(r) · x(r, c) ≤ ω
         y(r) ≥ y(r')                                            r' the next of the same type
         Σ_{r' after r} n(r') · x(r', c) ≤ ω − (ω − n(r) + 1) · z(r, c, l)   forward filtering
         Σ_{r' before r} n(r') · x(r', c) ≥ (ω − n(r) + 1) · z(r, c, l)      fairness, added lazily
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from crp_gym import Requests
from crp_gym.solvers import Row, alike


def model_size(seats: np.ndarray, requests: Requests) -> float:
    """About how many coefficients the model has."""
    riders = requests.legs.sum(axis=0).astype(float)
    return len(seats) * float((riders**2 / 2 + 4 * riders).sum())


class FairModel:
    """The columns and rows, for any solver. `forced` requests must be accepted."""

    def __init__(self, seats: np.ndarray, requests: Requests, forced: np.ndarray) -> None:
        self.seats, self.requests = seats, requests
        count, coaches = len(requests), len(seats)
        self.need = requests.legs * requests.size[:, None]
        self.y = np.arange(count)
        self.x = count + np.arange(count * coaches).reshape(count, coaches)
        self.z = np.full((count, *seats.shape), -1)
        ridden = np.broadcast_to(requests.legs[:, None], self.z.shape)
        self.z[ridden] = count + self.x.size + np.arange(ridden.sum())
        self.cost, self.lower = np.zeros((2, count + self.x.size + ridden.sum()))
        self.cost[self.y], self.lower[self.y] = -requests.price, forced
        self.riders = [np.flatnonzero(riding) for riding in requests.legs.T]

    def rows(self) -> Iterator[Row]:
        """All but the fairness cuts."""
        legs, size = self.requests.legs, self.requests.size
        for r in self.y:
            yield Row(np.append(self.x[r], r), np.append(np.ones(len(self.seats)), -1), 0, 0)
            for c in range(len(self.seats)):
                yield Row(np.append(self.z[r, c, legs[r]], r), 1, 1, 1)
        for same in alike(legs, size):
            for pair in pairwise(same):
                yield Row(pair, [1, -1], lower=0)
        for (c, leg), seats in np.ndenumerate(self.seats):
            riders = self.riders[leg]
            yield Row(self.x[riders, c], size[riders], upper=seats)
            for rank, r in enumerate(riders):
                later = riders[rank + 1 :]
                columns = np.append(self.x[later, c], self.z[r, c, leg])
                yield Row(columns, np.append(size[later], seats - size[r] + 1), upper=seats)

    def cuts(self, r: int, c: int) -> Iterator[Row]:
        """What must hold if request r was too large for coach c."""
        size = self.requests.size
        for leg in np.flatnonzero(self.requests.legs[r]):
            earlier = self.riders[leg][self.riders[leg] < r]
            columns = np.append(self.x[earlier, c], self.z[r, c, leg])
            yield Row(columns, np.append(size[earlier], size[r] - 1 - self.seats[c, leg]), lower=0)

    def _too_full(self, coaches: np.ndarray) -> np.ndarray:
        """[request, coach, leg]: whether the request found too few seats there."""
        taken = self.need[:, None] * (coaches[:, None] == np.arange(len(self.seats)))[:, :, None]
        return taken.cumsum(axis=0) - taken + self.need[:, None] > self.seats

    def unfair(self, coaches: np.ndarray) -> np.ndarray:
        """The (request, coach) pairs of a rejection that had room, earliest first."""
        return np.argwhere(~self._too_full(coaches).any(axis=2) & (coaches < 0)[:, None])

    def coaches_of(self, point: np.ndarray) -> np.ndarray:
        return np.where(point[self.y] > 0.5, point[self.x].argmax(axis=1), -1)

    def point_of(self, coaches: np.ndarray) -> np.ndarray:
        """A fair plan as values of the columns."""
        point = np.zeros(len(self.cost))
        seated, rejected = np.flatnonzero(coaches >= 0), np.flatnonzero(coaches < 0)
        point[seated] = point[self.x[seated, coaches[seated]]] = 1
        blocking = self._too_full(coaches)[rejected].argmax(axis=2)
        point[np.take_along_axis(self.z[rejected], blocking[:, :, None], axis=2)] = 1
        return point
