"""A bound on the revenue of every plan that keeps FCFS.

It is an LP on pooled seats, with y(r) for the acceptance of request r:

    max  Σ price(r) · y(r)
    s.t. Σ_{r rides l} n(r) · y(r) ≤ Σ_c seats(c, l)   for each leg
         y(q) ≥ y(r)                                   where r dominates q
         the blocking inequalities                     added as they are broken

`blocking.py` states and proves the last two.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from crp_gym.customers import completed
from crp_gym.errors import UnsupportedError
from crp_gym.requests import Requests
from crp_gym.rule import Rule
from crp_gym.scenario import Scenario

from .blocking import blocking_cut, dominance, kinds_of, surely_accepted
from .by_cabin import solve_by_cabin
from .deadline import Deadline
from .highs import Matrix, Row

_ROOT_ROUNDS = 20  # of cuts; the bound hardly moves after ten
_BRANCH_ROUNDS = 2  # of cuts at each later node
_BROKEN = 0.1  # passengers by which an inequality must be broken to be worth a row
_WHOLE = 1e-6  # a y this near to 0 or 1 is whole


def fair_bound(scenario: Scenario, requests: Requests, seconds: float) -> float:
    """Return a revenue that no plan under FCFS exceeds. With few `seconds` it is only weaker."""
    refuse_cancellations(scenario, requests)

    def bound(seats: np.ndarray, theirs: Requests, share: Deadline) -> tuple[np.ndarray, float]:
        return np.full(len(theirs), -1), FairRelaxation(seats, theirs, share).bound

    return solve_by_cabin(scenario, requests, bound, Deadline(seconds))[1]


def refuse_rule(rule: Rule | None) -> None:
    """Raise `UnsupportedError` for a user's rule, which the FCFS models cannot state."""
    if rule is not None:
        raise UnsupportedError(
            "The offline models under FCFS assume that only a full coach turns a group away, so "
            f"they cannot take the rule {type(rule).__name__}. Leave it out, or use fairness none."
        )


def refuse_cancellations(scenario: Scenario, requests: Requests | None = None) -> None:
    """Raise `UnsupportedError` if bookings are cancelled, which the FCFS models cannot state.

    Buy-up is no obstacle: under FCFS a refused group fits nowhere, whatever it would pay.
    """
    if scenario.cancels if requests is None else completed(scenario, requests).cancelled.any():
        raise UnsupportedError(
            "The offline problem under FCFS is modelled for a train that only fills, but here "
            "bookings are cancelled. The hindsight optimum, which may reject, is still a bound."
        )


class _Node(NamedTuple):
    """A node of the branch-and-bound tree: the fair plans that agree on some acceptances."""

    cost: float  # minus the bound, so that the heap's first node has the largest
    fixed: tuple[tuple[int, int], ...]  # the (request, y) that set it apart
    split_on: int  # the request to branch on, or -1 where the LP gave none


class FairRelaxation:
    """The LP that bounds the revenue under FCFS, solved. `branch` lowers its bound further.

    Attributes:
        kinds: the requests by legs and size.
        sure: [request], whether every fair plan accepts it.
        cuts: the blocking inequalities found so far, each with the request that it is for.
    """

    def __init__(self, seats: np.ndarray, requests: Requests, deadline: Deadline) -> None:
        self.kinds = kinds_of(seats, requests)
        self.sure = surely_accepted(self.kinds, deadline.share(1 / 4))
        self.cuts: list[tuple[int, Row]] = []
        self._seatable = self.kinds.blocking[self.kinds.of_request] > 0
        self._nodes = [_Node(-math.fsum(requests.price[self._seatable]), (), -1)]
        if (self.sure == self._seatable).all():
            return
        self._lp = Matrix(-requests.price, self.sure, self._seatable, integer=False)
        self._lp.add(
            Row(
                np.flatnonzero(riding), self.kinds.size[self.kinds.of_request[riding]], upper=pooled
            )
            for riding, pooled in zip(requests.legs.T, seats.sum(axis=0), strict=True)
        )
        self._add_dominance(deadline.share(1 / 4))
        self._nodes = [self._solve(self._nodes[0], _ROOT_ROUNDS, deadline)]

    @property
    def bound(self) -> float:
        return -self._nodes[0].cost

    def branch(self, deadline: Deadline) -> None:
        """Split the node with the largest bound, by whether one request is accepted."""
        if self._nodes[0].split_on < 0:
            return
        parent = heapq.heappop(self._nodes)
        for y in (0, 1):
            child = _Node(parent.cost, (*parent.fixed, (parent.split_on, y)), -1)
            heapq.heappush(self._nodes, self._solve(child, _BRANCH_ROUNDS, deadline))

    def _add_dominance(self, deadline: Deadline) -> None:
        rows: list[Row] = []
        for pairs in dominance(self.kinds):
            if not deadline.left:
                break
            rows += (Row(pair, [1, -1], lower=0) for pair in pairs[~self.sure[pairs[:, 0]]])
        self._lp.add(rows)

    def _solve(self, node: _Node, rounds: int, deadline: Deadline) -> _Node:
        """Solve the node's LP with so many rounds of cuts, and return the node with its bound."""
        lower, upper = self.sure.copy(), self._seatable.copy()
        for request, accepted in node.fixed:
            lower[request] = upper[request] = accepted
        self._lp.set_bounds(lower, upper)
        for left in reversed(range(rounds + 1)):
            solved, y = self._lp.solve(deadline.left)
            node = node._replace(cost=max(node.cost, solved.bound))
            if not (solved.feasible and solved.proven):
                return node
            if not left or not self._add_cuts(y, deadline):
                break
        return node._replace(split_on=self._most_in_doubt(y))

    def _add_cuts(self, y: np.ndarray, deadline: Deadline) -> bool:
        """Add the most violated cut for each size and set of legs. Return whether there was any."""
        kinds = range(len(self.kinds.members))
        found = (blocking_cut(self.kinds, kind, y) for kind in kinds if deadline.left)
        cuts = [cut[1:] for cut in found if cut is not None and cut[0] > _BROKEN]
        self._lp.add(row for _, row in cuts)
        self.cuts += cuts
        return bool(cuts)

    def _most_in_doubt(self, y: np.ndarray) -> int:
        """Choose the request to branch on, or return -1 if `y` is whole.

        It is the middle one of the fractional requests of the kind whose cuts cost most.
        """
        kind_of, count = self.kinds.of_request, len(self.kinds.members)
        fraction = np.minimum(y, 1 - y) * (np.minimum(y, 1 - y) > _WHOLE)
        if not fraction.any():
            return -1
        duals = abs(self._lp.row_prices()[-len(self.cuts) :]) if self.cuts else None
        costs = np.bincount(kind_of[[request for request, _ in self.cuts]], duals, count)
        weight = costs + _WHOLE * (costs.max() or 1)
        kind = (weight * np.bincount(kind_of, fraction, count)).argmax()
        fractional = np.flatnonzero(fraction * (kind_of == kind))
        return int(fractional[len(fractional) // 2])
