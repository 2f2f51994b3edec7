"""A search, with hindsight, for the seating that earns most under FCFS.

Whatever coaches are wished for, replaying the requests gives a fair plan. So the search never
leaves the fair plans. It varies first each route's order of coaches, and then single groups.
"""

import numpy as np

from crp_gym import Requests
from crp_gym.policies import join_requests, play_orders, polish_plan, starting_orders, tune_orders
from crp_gym.solvers import coaches_with_room, meets, seats_needed

# These were chosen by trial. They trade time for revenue, and no plan's fairness depends on them.
_WORK_A_ROUND = 3e9  # requests × coaches × legs simulated: about a second
_PLAYS_A_REQUEST = 50  # a round replays the list at most this often for each request in it
# The annealing's first temperature, in mean prices: of a fresh round, and of one that goes on.
_HOT, _WARM = 1.5, 0.3


class FairSearch:
    """A local search, with hindsight, for the plan that earns most under first come, first served.

    A plan that accepts all the `forced` requests beats any other.

    Attributes:
        best: [request], its coach or -1.
        stalled: the rounds since the last that found a better plan.
    """

    def __init__(self, seats: np.ndarray, requests: Requests, forced: np.ndarray) -> None:
        self.lists, self.forced = join_requests(seats, [requests]), forced
        self.rng = np.random.default_rng(0)
        self.best, self._rank = np.zeros(0, np.int64), (False, -1.0)
        self.rounds = self.stalled = 0
        self._start = self._orders = starting_orders(self.lists)
        self.offer(np.full(len(requests), -1))
        self.offer(self._random_fit(seats, requests))  # the paper's warm start

    @property
    def accepts_forced(self) -> bool:
        """Whether the best plan accepts every forced request."""
        return self._rank[0]

    def reaches(self, bound: float) -> bool:
        """Return whether the best plan accepts the forced requests, and earns this `bound`."""
        return self.accepts_forced and meets(self._rank[1], bound)

    def offer(self, wishes: np.ndarray) -> bool:
        """Repair a plan to obey first come, first served, and keep it if it is the best yet.

        `wishes` has a coach or -1 for each request. Returns whether the plan was kept.
        """
        coaches = wishes.copy()
        revenue = play_orders(self.lists, 0, self._orders, coaches)
        rank = (bool((coaches[self.forced] >= 0).all()), revenue)
        if better := rank > self._rank:
            self.best, self._rank = coaches, rank
        return better

    def improve(self, effort: float) -> None:
        """Search for a better plan for one round, with this share of a round's full work.

        Every other round starts afresh, and those between go on from the best orders so far.
        """
        count = len(self.best)
        work = count * max(self.lists.seats.size, 64)
        plays = int(np.clip(_WORK_A_ROUND * effort / work, 1, _PLAYS_A_REQUEST * count))
        start, heat = (self._orders, _WARM) if self.rounds % 2 else (self._start, _HOT)
        orders = tune_orders(self.lists, start, plays, self.rng, heat * self.lists.price.mean())
        coaches = polish_plan(self.lists, orders, plays // 4, self.rng)
        self.rounds, self.stalled = self.rounds + 1, self.stalled + 1
        if self.offer(coaches):
            self._orders, self.stalled = orders, 0

    def _random_fit(self, seats: np.ndarray, requests: Requests) -> np.ndarray:
        free, coaches = seats.copy(), np.full(len(requests), -1)
        for r, (legs, size) in enumerate(zip(requests.legs, requests.size, strict=True)):
            if len(fitting := np.flatnonzero(coaches_with_room(free, legs, size))):
                coaches[r] = fitting[self.rng.integers(len(fitting))]
                free[coaches[r]] -= seats_needed(size) * legs
        return coaches
