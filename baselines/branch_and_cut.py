"""The offline optimum under FCFS: a search for good plans, and the paper's cuts for a proof."""

import time

import numpy as np

from crp_gym import Requests, Scenario
from crp_gym.evaluation import OfflinePolicy, check_time_limit
from crp_gym.policies import best_steering, join, play, polish, tune, tuned_orders
from crp_gym.solvers import TIME_LIMIT, Plan, highs, hindsight_optimum, meets, plan_of
from crp_gym.solvers.fair_bound import fair_bound, remark_1_safe, seatable, surely_accepted

from .models.fair_model import FairModel, model_size

_COEFFICIENTS_A_SECOND = 15_000  # of the time limit; HiGHS gets nowhere with a larger model
_MAX_COEFFICIENTS = 10_000_000
_PATIENCE = 8  # rounds of search without a better plan
_WORK_A_ROUND = 3e9  # requests × coaches × legs simulated
_TUNING_SECONDS = 20  # a shorter limit has no time to run `tuned-fit`


class BranchAndCut(OfflinePolicy):
    """The best plan under FCFS that a time limit allows, with a bound on all such plans.

    `remark1` adds the paper's preprocessing, a heuristic that can cut off the optimum.
    """

    rules = ("fcfs",)

    def __init__(
        self,
        scenario: Scenario,
        fairness: str = "fcfs",
        time_limit: float = TIME_LIMIT,
        remark1: bool = False,
    ) -> None:
        super().__init__(scenario, fairness)
        self.time_limit, self.remark1 = check_time_limit(time_limit), remark1

    def plan(self, requests: Requests) -> Plan:
        if not len(requests):
            return plan_of(requests, np.zeros(0, np.int64), 0)
        search = _Search(self.scenario, requests, self.time_limit, self.remark1)
        seats = self.scenario.seats
        bound = hindsight_optimum(self.scenario, requests, search.time_left() / 5).bound
        sure = surely_accepted(seats, requests)
        bound = min(bound, fair_bound(self.scenario, requests, search.time_left() / 3))
        budget = min(_COEFFICIENTS_A_SECOND * max(self.time_limit, 10), _MAX_COEFFICIENTS)
        with_model = model_size(seats, requests) <= budget
        search.improve(bound, 0.2 if with_model else 0.95)
        if with_model and search.time_left():
            cut_bound = search.cut(FairModel(seats, requests, sure | search.forced), bound)
            bound = bound if self.remark1 else cut_bound
        plan = plan_of(requests, search.best, bound)
        return Plan(plan.revenue, plan.bound, False, plan.coaches) if self.remark1 else plan


class _Search:
    """Holds the best fair plan so far."""

    def __init__(
        self, scenario: Scenario, requests: Requests, seconds: float, remark1: bool
    ) -> None:
        self.limit, self.deadline = seconds, time.monotonic() + seconds
        self.rng = np.random.default_rng(0)
        self.episode = join(scenario.seats, [requests])
        self.forced = remark_1_safe(scenario.seats, requests) & remark1
        self.best, self.rank = np.zeros(0, np.int64), (False, -1.0)
        self.starts = [best_steering(self.episode)]
        if seconds >= _TUNING_SECONDS and len(requests) >= 100:
            tuned = tuned_orders(scenario)
            routes = zip(self.episode.routes > 0, self.starts[0], strict=True)
            self.starts.append(np.array([tuned.get(r.tobytes(), order) for r, order in routes]))
        for orders in self.starts:
            self.offer(np.full(len(requests), -1), orders)
        self.offer(self._random_fit(scenario.seats, requests), self.starts[0])

    def _random_fit(self, seats: np.ndarray, requests: Requests) -> np.ndarray:
        free, coaches = seats.copy(), np.full(len(requests), -1)
        for r, need in enumerate(requests.legs * requests.size[:, None]):
            if len(fitting := np.flatnonzero((free >= need).all(axis=1))):
                coaches[r] = fitting[self.rng.integers(len(fitting))]
                free[coaches[r]] -= need
        return coaches

    def time_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def offer(self, wishes: np.ndarray, orders: np.ndarray) -> bool:
        """Complete a partial or unfair plan to a fair one, and keep it if it is the best."""
        coaches = wishes.copy()
        revenue = play(self.episode, 0, orders, coaches)
        rank = (bool((coaches[self.forced] >= 0).all()), revenue)
        if better := rank > self.rank:
            self.best, self.rank = coaches, rank
        return better

    def reaches(self, bound: float) -> bool:
        return self.rank[0] and meets(self.rank[1], bound)

    def improve(self, bound: float, share: float) -> None:
        """Rounds of local search with hindsight: on the coach orders, then on single groups.

        It takes at most that `share` of the time. The clock only stops it, so its path repeats.
        """
        episode, seconds, stop = self.episode, self.limit * share, self.time_left() * (1 - share)
        work = len(self.best) * max(episode.seats.size, 64)
        plays = int(np.clip(_WORK_A_ROUND * min(seconds / 20, 1) / work, 1, 60 * len(self.best)))
        rounds = stalled = 0
        longest = 0.0
        while stalled < _PATIENCE and not self.reaches(bound) and self.time_left() > stop + longest:
            started = time.monotonic()
            orders = tune(episode, self.starts[rounds % len(self.starts)], plays // 2, self.rng)
            coaches = polish(episode, orders, np.full(len(self.best), -1), plays // 2, self.rng)
            stalled = 0 if self.offer(coaches, orders) else stalled + 1
            rounds, longest = rounds + 1, min(time.monotonic() - started, seconds / 10)

    def cut(self, model: FairModel, bound: float) -> float:
        """Solve, add the cuts of the unfair rejections, and solve again. Returns the bound."""
        upper = np.ones(len(model.cost))
        upper[model.y] = seatable(model.seats, model.requests)
        master = highs.Matrix(model.cost, model.lower, upper, integer=True)
        master.add(model.rows())
        while not self.reaches(bound) and self.time_left():
            start = model.point_of(self.best) if self.rank[0] else None
            solved, point = master.solve(self.time_left() * 0.97, start=start)
            if not solved.feasible:
                break
            bound = min(bound, -solved.bound)
            coaches = model.coaches_of(point)
            self.offer(coaches, self.starts[-1])
            unfair = model.unfair(coaches)
            if not solved.proven or not len(unfair):
                break
            master.add(row for r, c in unfair for row in model.cuts(r, c))
        return bound
