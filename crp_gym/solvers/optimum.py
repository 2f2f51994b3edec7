"""The hindsight optimum: the most that a seller who is free to reject can earn.

A relaxation gives a bound and a choice of groups. A choice that reaches the bound and packs into
the coaches is optimal, so the full MIP is the last resort.

The seller also knows who will cancel, and how far each group would buy up. It gains nothing from
seating one who cancels, and rejects each of the others until it offers its best price. That leaves
the plain problem at those prices. The plan can be played, and no policy earns more on the same
episode under any rule; but one that must guess these things cannot expect to come as close.
"""

import math
from dataclasses import replace

import numpy as np

from crp_gym.customers import at_best, completed
from crp_gym.requests import Requests
from crp_gym.scenario import Scenario

from .deadline import Deadline
from .groups import Groups, occupancy, room_for
from .offline_model import seat_on_solver
from .packing import pack_nearly
from .plan import Plan, coach_array, meets, plan_of
from .relaxations import Choice, leg_by_leg, pooled_groups, pooled_passengers
from .seating_mip import seat_best

TIME_LIMIT = 60.0
_FEW_ALONE = 0.15  # of the groups


def hindsight_optimum(
    scenario: Scenario,
    requests: Requests,
    time_limit: float = TIME_LIMIT,
    solver: str | None = None,
) -> Plan:
    """The best plan, or at the time limit the best one found, with a bound.

    With a `solver` of PuLP's, the plan is that solver's answer to the paper's MIP.
    """
    requests = completed(scenario, requests)
    if requests.buy_up is None:
        return _best_plan(scenario, requests, np.ones(len(requests), bool), time_limit, solver)
    best, buy_ups = at_best(scenario, requests)
    plan = _best_plan(scenario, best, best.price > 0, time_limit, solver)
    return replace(plan, buy_ups=np.where(coach_array(plan.coaches) >= 0, buy_ups, 0).tolist())


def _best_plan(
    scenario: Scenario,
    requests: Requests,
    wanted: np.ndarray,
    time_limit: float,
    solver: str | None,
) -> Plan:
    deadline, coaches = Deadline(time_limit), np.full(len(requests), -1)
    fits = room_for(scenario.seats, requests.legs).max(axis=1) >= requests.size
    if not len(rows := np.flatnonzero(wanted & fits)):
        return plan_of(requests, coaches, 0.0)
    search = _Search(
        scenario.seats, Groups(requests.legs, requests.size).pick(rows), requests.price[rows]
    )
    if solver is None:
        search.run(deadline)
    else:
        search.run_on(solver, deadline)
    coaches[rows] = search.coaches
    return plan_of(requests, coaches, search.bound)


class _Search:
    """Holds the best seating and the lowest bound so far. Some coach can hold each group."""

    def __init__(self, seats: np.ndarray, groups: Groups, price: np.ndarray) -> None:
        self.seats, self.groups, self.price = seats, groups, price
        self.coaches, self.revenue, self.bound = np.full(len(price), -1), 0.0, math.inf

    def run(self, deadline: Deadline) -> None:
        problem = self.seats, self.groups, self.price
        choice = pooled_passengers(*problem, deadline.share(1 / 2))
        # With few lone travellers to fill gaps, a pooled choice is slow to find, and rarely fits.
        awkward = (self.groups.size == 1).mean() < _FEW_ALONE and len(self.seats) > 1
        if awkward and deadline.left:
            self.seat(leg_by_leg(*problem, deadline.share(1 / 3)), deadline.share(1 / 3))
            if self.proven:
                return
        tight = math.isfinite(self.bound)  # then pooling whole groups can add nothing
        if not (tight or meets(self.price[choice.chosen].sum(), choice.bound)) and deadline.left:
            whole = pooled_groups(*problem, deadline.share(1 / 2))
            better = max(choice.chosen, whole.chosen, key=lambda rows: self.price[rows].sum())
            choice = Choice(better, min(choice.bound, whole.bound))
        self.seat(choice, deadline.share(1 / 2))
        if not (self.proven or awkward) and deadline.left:
            self.seat(leg_by_leg(*problem, deadline.share(1 / 3)), deadline.share(1 / 3))
        if not self.proven and deadline.left:
            self.offer(*seat_best(*problem, deadline.left, enough=self.bound * (1 - 5e-10)))

    def run_on(self, solver: str, deadline: Deadline) -> None:
        """The pooled bound stands in where a stopped solver tells none."""
        problem = self.seats, self.groups, self.price
        self.bound = pooled_passengers(*problem, deadline.share(1 / 10)).bound
        self.offer(*seat_on_solver(*problem, solver, deadline))

    @property
    def proven(self) -> bool:
        return meets(self.revenue, self.bound)

    def offer(self, coaches: np.ndarray, bound: float) -> None:
        self.bound = min(self.bound, bound)
        if (revenue := math.fsum(self.price[coaches >= 0])) > self.revenue:
            self.coaches, self.revenue = coaches, revenue

    def seat(self, choice: Choice, deadline: Deadline) -> None:
        """Pack the chosen groups. Where that fails, mend the attempt into a plan."""
        coaches = np.full(len(self.price), -1)
        if len(choice.chosen):
            coaches[choice.chosen] = pack_nearly(
                self.seats, self.groups.pick(choice.chosen), deadline
            )
            self.mend(coaches, choice.bound)
        self.offer(coaches, choice.bound)

    def mend(self, coaches: np.ndarray, bound: float) -> None:
        """Turn the cheapest groups out of overbooked coaches, and fill the gaps, dearest first."""
        legs, size = self.groups
        free = self.seats - occupancy(len(self.seats), self.groups, coaches)
        for coach, leg in np.argwhere(free < 0):
            aboard = np.flatnonzero((coaches == coach) & legs[:, leg])
            for row in aboard[np.argsort(self.price[aboard], kind="stable")]:
                if free[coach, leg] >= 0:
                    break
                coaches[row] = -1
                free[coach, legs[row]] += size[row]
        if meets(self.price[coaches >= 0].sum(), bound):
            return
        waiting = np.flatnonzero(coaches < 0)
        waiting = waiting[room_for(free.max(axis=0)[None], legs[waiting])[:, 0] >= size[waiting]]
        for row in waiting[np.argsort(-self.price[waiting], kind="stable")]:
            if len(fitting := np.flatnonzero(free[:, legs[row]].min(axis=1) >= size[row])):
                coaches[row] = fitting[0]
                free[fitting[0], legs[row]] -= size[row]
