"""The offline optimum under FCFS: good plans and a bound in turn, then the paper's cuts."""

from dataclasses import replace

import numpy as np

from crp_gym import Requests, Rule, Scenario
from crp_gym.evaluation import OfflinePolicy, check_time_limit
from crp_gym.solvers import (
    TIME_LIMIT,
    Deadline,
    FairModel,
    FairRelaxation,
    Groups,
    Plan,
    best_seating,
    modelling,
    plan_of,
    refuse_cancellations,
    refuse_rule,
    solve_by_cabin,
)

from .models.fair_search import FairSearch

_PATIENCE = 8  # rounds of search without a better plan
_BRANCHINGS = 2  # after each round
_FULL_ROUNDS = 20  # seconds of search from which a round does its full work
_PAIRS_A_SECOND = 15_000  # of the time limit; HiGHS gets nowhere with a larger model
_MOST_PAIRS = 10_000_000  # whatever the time limit, to spare the memory


class BranchAndCut(OfflinePolicy):
    """The best plan under FCFS that a time limit allows, with a bound on all such plans.

    A local search and the branching of an LP take turns, until they meet or the search stalls.
    The clock only stops them, so their path repeats. A small case then goes to the paper's MIP.

    Args:
        remark1: add the paper's preprocessing, a heuristic that can cut off the optimum.
        solver: a solver of PuLP's, which gets the paper's MIP whatever its size.
        rule: the environment's `Rule`, which this policy refuses.
    """

    rules = ("fcfs",)

    def __init__(
        self,
        scenario: Scenario,
        fairness: str = "fcfs",
        time_limit: float = TIME_LIMIT,
        remark1: bool = False,
        solver: str | None = None,
        rule: Rule | None = None,
    ) -> None:
        super().__init__(scenario, fairness)
        refuse_rule(rule)
        refuse_cancellations(scenario)
        self.time_limit, self.remark1 = check_time_limit(time_limit), remark1
        self.solver = modelling.check_solver(solver)

    def plan(self, requests: Requests) -> Plan:
        refuse_cancellations(self.scenario, requests)
        deadline = Deadline(self.time_limit)
        plan = plan_of(requests, *solve_by_cabin(self.scenario, requests, self._solve, deadline))
        return replace(plan, proven=False) if self.remark1 and len(requests) else plan

    def _solve(
        self, seats: np.ndarray, requests: Requests, deadline: Deadline
    ) -> tuple[np.ndarray, float]:
        """Return the best fair coaches found for one cabin's requests, and a bound."""
        search = FairSearch(seats, requests, _remark_1_safe(seats, requests) & self.remark1)
        groups = Groups(requests.legs, requests.size)
        _, unfair_bound = best_seating(seats, groups, requests.price, deadline.share(1 / 5))
        relaxation = FairRelaxation(seats, requests, deadline.share(1 / 3))

        with_mip = self.solver is not None or self._is_small(len(seats), requests)
        share = 0.2 if with_mip else 0.95
        turns, longest = deadline.share(share), 0.0
        while search.stalled < _PATIENCE and (left := turns.left) > longest:
            if search.reaches(min(unfair_bound, relaxation.bound)):
                break
            search.improve(min(share * self.time_limit / _FULL_ROUNDS, 1))
            for _ in range(_BRANCHINGS):
                relaxation.branch(turns)
            longest = min(left - turns.left, share * self.time_limit / 10)  # less any compiling

        bound = min(unfair_bound, relaxation.bound)
        if deadline.left and with_mip and (self.solver or not search.reaches(bound)):
            master = _master(seats, requests, relaxation, search.forced)
            cut_bound = self._cut(master, search, bound, deadline)
            bound = bound if self.remark1 else cut_bound
        return search.best, bound

    def _is_small(self, coaches: int, requests: Requests) -> bool:
        """Return whether few enough pairs of requests compete for seats to try the MIP."""
        riders = requests.legs.sum(axis=0).astype(float)
        pairs = coaches * (riders**2 / 2 + 4 * riders).sum()
        return bool(pairs <= min(_PAIRS_A_SECOND * max(self.time_limit, 10), _MOST_PAIRS))

    def _cut(
        self, master: FairModel, search: FairSearch, bound: float, deadline: Deadline
    ) -> float:
        """Run the paper's cutting-plane loop: solve the MIP, forbid unfair rejections, repeat.

        A rejection is unfair if a coach had room. Each solution is passed to `search`, which
        repairs it. Returns the `bound` on the revenue, lowered by what was proven.
        """
        while deadline.left:
            start = _as_start(master, search.best) if search.accepts_forced else None
            solver = self.solver or modelling.HIGHS
            solved = modelling.solve(master, solver, deadline.share(0.95), start=start)
            if not solved.feasible:
                break
            bound, x = min(bound, solved.bound), modelling.values(master.x)
            coaches = np.where(x.max(axis=1) > 0.5, x.argmax(axis=1), -1)
            search.offer(coaches)
            had_room = ~_too_full(master, coaches).any(axis=1)
            unfair = np.argwhere(had_room & (coaches < 0)[:, None]).tolist()
            if not solved.proven or not unfair or search.reaches(bound):
                break
            master.add_fairness(unfair)
        return bound


def _remark_1_safe(seats: np.ndarray, requests: Requests) -> np.ndarray:
    """Mark the requests that the paper's Remark 1 fixes as accepted, as their legs are still roomy.

    This is a heuristic: a plan under first come, first served may reject one.
    """
    need = requests.legs * requests.size[:, None]
    delta = requests.size.max() / max(seats.max(), 1)
    roomy = need.cumsum(axis=0) - need <= (1 - delta) * seats.sum(axis=0)
    return (roomy | ~requests.legs).all(axis=1)


def _master(
    seats: np.ndarray, requests: Requests, relaxation: FairRelaxation, forced: np.ndarray
) -> FairModel:
    """Build the master MIP of the paper's Branch&Cut, strengthened by the LP `relaxation`.

    It gets that LP's cuts, and must accept the requests that are `forced` or certain under FCFS.
    """
    master = FairModel(seats, requests)
    for y in master.y[relaxation.sure | forced]:
        master.add(y >= 1)
    for _, row in relaxation.cuts:
        master.add(modelling.dot(row.weights, master.y[row.columns]) >= float(row.lower))
    return master


def _too_full(master: FairModel, coaches: np.ndarray) -> np.ndarray:
    """Return [request, leg, coach]: whether the request found too few seats, under this plan."""
    need = (master.requests.legs * master.need[:, None])[:, :, None]
    taken = need * (coaches[:, None, None] == np.arange(len(master.seats)))
    return taken.cumsum(axis=0) - taken + need > master.seats.T


def _as_start(master: FairModel, coaches: np.ndarray) -> dict[str, float]:
    """Return a plan under FCFS as a warm start for the MIP: values of x, y and z by their names."""
    full = _too_full(master, coaches) & (coaches < 0)[:, None, None]
    x, z = coaches[:, None] == np.arange(len(master.seats)), full & (full.cumsum(axis=1) == 1)
    ridden = master.requests.legs
    pairs = (master.x, x), (master.y, coaches >= 0), (master.z[ridden], z[ridden])
    return {
        variable.name: float(value)
        for variables, point in pairs
        for variable, value in zip(variables.flat, point.flat, strict=True)
    }
