"""A search, with hindsight, for the seating that earns most under FCFS.

Whatever coaches are wished for, replaying the requests gives a fair plan. So the search never
leaves the fair plans. It varies first each route's order of coaches, and then single groups.
"""

import numpy as np

from crp_gym import Requests
from crp_gym.policies import best_steering, join, play, polish, tune
from crp_gym.solvers import meets

_WORK_A_ROUND = 3e9  # requests × coaches × legs simulated
_PLAYS_A_REQUEST = 50  # in a round, at most
_HOT, _WARM = 1.5, 0.3  # the annealing's first temperatures, in mean prices of a request


class FairSearch:
    """Holds the best fair plan so far. One that accepts all the `forced` requests beats any other.

    Attributes:
        best: [request], its coach or -1.
        stalled: the rounds since the last that found a better plan.
    """

    def __init__(self, seats: np.ndarray, requests: Requests, forced: np.ndarray) -> None:
        self.episode, self.forced = join(seats, [requests]), forced
        self.rng = np.random.default_rng(0)
        self.best, self._rank = np.zeros(0, np.int64), (False, -1.0)
        self.rounds = self.stalled = 0
        self._steering = self._orders = best_steering(self.episode)
        self.offer(np.full(len(requests), -1))
        self.offer(self._random_fit(seats, requests))  # the paper's warm start

    @property
    def accepts_forced(self) -> bool:
        return self._rank[0]

    def reaches(self, bound: float) -> bool:
        return self.accepts_forced and meets(self._rank[1], bound)

    def offer(self, wishes: np.ndarray) -> bool:
        """Complete a partial or unfair plan to a fair one, and keep it if it is the best."""
        coaches = wishes.copy()
        revenue = play(self.episode, 0, self._orders, coaches)
        rank = (bool((coaches[self.forced] >= 0).all()), revenue)
        if better := rank > self._rank:
            self.best, self._rank = coaches, rank
        return better

    def improve(self, effort: float) -> None:
        """One round, at this share of its full work. Rounds start afresh and go on, by turns."""
        count = len(self.best)
        work = count * max(self.episode.seats.size, 64)
        plays = int(np.clip(_WORK_A_ROUND * effort / work, 1, _PLAYS_A_REQUEST * count))
        start, heat = (self._orders, _WARM) if self.rounds % 2 else (self._steering, _HOT)
        orders = tune(self.episode, start, plays, self.rng, heat * self.episode.price.mean())
        coaches = polish(self.episode, orders, np.full(count, -1), plays // 4, self.rng)
        self.rounds, self.stalled = self.rounds + 1, self.stalled + 1
        if self.offer(coaches):
            self._orders, self.stalled = orders, 0

    def _random_fit(self, seats: np.ndarray, requests: Requests) -> np.ndarray:
        free, coaches = seats.copy(), np.full(len(requests), -1)
        for r, need in enumerate(requests.legs * requests.size[:, None]):
            if len(fitting := np.flatnonzero((free >= need).all(axis=1))):
                coaches[r] = fitting[self.rng.integers(len(fitting))]
                free[coaches[r]] -= need
        return coaches
