"""The search for the seating of given groups that earns most.

A relaxation gives a bound and a choice of groups. A choice that reaches the bound and packs into
the coaches is optimal, so the full MIP is the last resort.
"""

import math

import numpy as np

from .deadline import Deadline
from .groups import Groups, occupancy, places_for
from .packing import pack_nearly
from .plan import meets
from .relaxations import Choice, leg_by_leg, pooled_groups, pooled_passengers
from .seating import coaches_with_room
from .seating_mip import CountedSeating, seat_best

# Where a smaller share of the groups are lone travellers, a choice made on pooled seats seldom
# packs, so the search begins with the bound leg by leg. It changes only the order of the steps.
_FEW_ALONE = 0.15


def best_seating(
    seats: np.ndarray,
    groups: Groups,
    price: np.ndarray,
    deadline: Deadline,
    solver: str | None = None,
) -> tuple[np.ndarray, float]:
    """Return the best coach found for each group, or -1, and a bound on any seating's revenue.

    With a `solver` of PuLP's, the seating is that solver's answer to the MIP.
    """
    coaches = np.full(len(price), -1)
    if not len(rows := np.flatnonzero(places_for(seats, groups).any(axis=1))):
        return coaches, 0.0
    search = _SeatingSearch(seats, groups.pick(rows), price[rows])
    if solver is None:
        search.run(deadline)
    else:
        search.run_on(solver, deadline)
    coaches[rows] = search.coaches
    return coaches, search.revenue if search.proven else search.bound


class _SeatingSearch:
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
            self.offer(*seat_best(*problem, deadline.left, enough=self.bound))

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
        """Pack the groups that a relaxation chose into coaches, and keep the plan if it is best.

        Where they do not all fit, the attempt is repaired into a feasible plan.
        """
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
