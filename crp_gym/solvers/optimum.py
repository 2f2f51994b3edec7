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
from .groups import Groups, occupancy, places_for, seating_problem
from .packing import pack_nearly
from .plan import Plan, coach_array, meets, plan_of
from .relaxations import Choice, leg_by_leg, pooled_groups, pooled_passengers
from .seating import coaches_with_room
from .seating_mip import CountedSeating, seat_best

TIME_LIMIT = 60.0  # seconds, by default
# Where a smaller share of the groups are lone travellers, a choice made on pooled seats seldom
# packs, so the search begins with the bound leg by leg. It changes only the order of the steps.
_FEW_ALONE = 0.15


def hindsight_optimum(
    scenario: Scenario,
    requests: Requests,
    time_limit: float = TIME_LIMIT,
    solver: str | None = None,
) -> Plan:
    """Return the best plan, or at the time limit the best one found, with a bound.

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
    seats, groups = seating_problem(scenario, requests)
    if not len(rows := np.flatnonzero(wanted & places_for(seats, groups).any(axis=1))):
        return plan_of(requests, coaches, 0.0)
    search = _Search(seats, groups.pick(rows), requests.price[rows])
    if solver is None:
        search.run(deadline)
    else:
        search.run_on(solver, deadline)
    coaches[rows] = search.coaches
    return plan_of(requests, coaches, search.bound)


class _Search:
    """The search for the best seating of groups, each of which fits some coach when it is empty.

    It holds the best seating and the lowest bound so far.
    """

    def __init__(self, seats: np.ndarray, groups: Groups, price: np.ndarray) -> None:
        self.seats, self.groups, self.price = seats, groups, price
        self.coaches, self.revenue, self.bound = np.full(len(price), -1), 0.0, math.inf

    def run(self, deadline: Deadline) -> None:
        """Try ever tighter relaxations, and last the full MIP, until a seating meets a bound."""
        problem = self.seats, self.groups, self.price
        choice = pooled_passengers(*problem, deadline.share(1 / 2))
        # With few lone travellers to fill gaps, a pooled choice is slow to find, and rarely fits.
        awkward = (self.groups.size == 1).mean() < _FEW_ALONE and len(self.seats) > 1
        if awkward and deadline.left:
            self.pack(leg_by_leg(*problem, deadline.share(1 / 3)), deadline.share(1 / 3))
            if self.proven:
                return
        tight = math.isfinite(self.bound)  # then pooling whole groups can add nothing
        if not (tight or meets(self.price[choice.chosen].sum(), choice.bound)) and deadline.left:
            whole = pooled_groups(*problem, deadline.share(1 / 2))
            better = max(choice.chosen, whole.chosen, key=lambda rows: self.price[rows].sum())
            choice = Choice(better, min(choice.bound, whole.bound))
        self.pack(choice, deadline.share(1 / 2))
        if not (self.proven or awkward) and deadline.left:
            self.pack(leg_by_leg(*problem, deadline.share(1 / 3)), deadline.share(1 / 3))
        if not self.proven and deadline.left:
            self.offer(*seat_best(*problem, deadline.left, enough=self.bound * (1 - 5e-10)))

    def run_on(self, solver: str, deadline: Deadline) -> None:
        """Give the MIP to a solver of PuLP's. The pooled bound stands in if it reports none."""
        problem = self.seats, self.groups, self.price
        self.bound = pooled_passengers(*problem, deadline.share(1 / 10)).bound
        self.offer(*CountedSeating(*problem).most_revenue(deadline, solver))

    @property
    def proven(self) -> bool:
        return meets(self.revenue, self.bound)

    def offer(self, coaches: np.ndarray, bound: float) -> None:
        """Keep the seating if it is the best so far, and the bound if it is the lowest."""
        self.bound = min(self.bound, bound)
        if (revenue := math.fsum(self.price[coaches >= 0])) > self.revenue:
            self.coaches, self.revenue = coaches, revenue

    def pack(self, choice: Choice, deadline: Deadline) -> None:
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
        (legs, size), need = self.groups, self.groups.need
        free = self.seats - occupancy(len(self.seats), self.groups, coaches)
        for coach, leg in np.argwhere(free < 0):
            aboard = np.flatnonzero((coaches == coach) & legs[:, leg])
            for row in aboard[np.argsort(self.price[aboard], kind="stable")]:
                if free[coach, leg] >= 0:
                    break
                coaches[row] = -1
                free[coach, legs[row]] += need[row]
        if meets(self.price[coaches >= 0].sum(), bound):
            return
        waiting = np.flatnonzero(coaches < 0)
        waiting = waiting[places_for(free.max(axis=0)[None], self.groups.pick(waiting))[:, 0] > 0]
        for row in waiting[np.argsort(-self.price[waiting], kind="stable")]:
            if len(fitting := np.flatnonzero(coaches_with_room(free, legs[row], size[row]))):
                coaches[row] = fitting[0]
                free[fitting[0], legs[row]] -= need[row]
