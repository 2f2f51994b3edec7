"""What must be true of the other requests before FCFS lets one be rejected.

A coach is *blocked* for a group of n if it has fewer than n seats left on one of the group's legs.
A request r may be rejected only if every coach is blocked for it. With y for acceptance:

**The blocking inequality.** A blocked coach c holds at least seats(c) − n(r) + 1 passengers on one
leg of r, and a passenger sits in one coach. So, over the earlier s that share a leg with r,

    Σ_s n(s) · y(s)  ≥  (1 − y(r)) · Σ_c (seats(c) − n(r) + 1)

**Passengers who come too late do not count.** Say that q was rejected before s came, and that
either q rides only legs of r, or q is no larger than s and rides only legs of r and s. Then the
coach that s takes was blocked for q on a leg of r, since s found room on its own legs. That coach
lacked at most n(q) − n(r) passengers to be blocked for r. So beyond the first n(q) − n(r), each
passenger of s may be counted as y(q) in place of y(s). The sum stays large enough: in each coach,
the first s to be marked down finds all before it counted in full.

**Lifting.** Any passenger may also be counted as 1. If y(r) = 1, so is y(q) for each q that r
dominates. Those terms may therefore be lowered by y(r), and the inequality still holds.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crp_gym.requests import Requests
from crp_gym.runtime.jit import kernel

from .deadline import Deadline
from .groups import alike, labels_of, room_for
from .highs import Row
from .seating import seats_needed

_EPSILON = 1e-7


class Kinds(NamedTuple):
    """The requests sorted into *kinds* of equal legs and size, which FCFS treats alike."""

    members: list[np.ndarray]  # [kind]: its requests, in order of arrival
    of_request: np.ndarray  # [request]: its kind
    legs: np.ndarray  # [kind, leg]
    size: np.ndarray  # [kind]: the seats that it needs
    blocking: np.ndarray  # [kind]: the fewest passengers who can block every coach for it

    def lesser(self, kind: int) -> np.ndarray:
        """Return, for each kind, whether it is no larger than this one and rides no other leg."""
        return (self.size <= self.size[kind]) & (self.legs <= self.legs[kind]).all(axis=1)


def kinds_of(seats: np.ndarray, requests: Requests) -> Kinds:
    """Group requests by legs and size, for the FCFS bound on a train of `seats` [coach, leg]."""
    members = alike(requests.legs, requests.size)
    of_request, first = labels_of(requests.legs, requests.size)
    legs, size = requests.legs[first], seats_needed(requests.size[first])
    blocking = np.maximum(room_for(seats, legs) - size[:, None] + 1, 0).sum(axis=1)
    return Kinds(members, of_request, legs, size, blocking)


def surely_accepted(kinds: Kinds, deadline: Deadline) -> np.ndarray:
    """Return, for each request, whether every plan under first come, first served accepts it.

    That is so where too few passengers have asked before it to block every coach.
    Past the `deadline`, the routes that are left count as not sure.
    """
    sure = np.zeros(len(kinds.of_request), bool)
    size, legs = kinds.size[kinds.of_request], np.packbits(kinds.legs, axis=1)
    for route in alike(kinds.legs):
        if not deadline.left:
            break
        sharing = size * (legs & legs[route[0]]).any(axis=1)[kinds.of_request]
        own = np.concatenate([kinds.members[kind] for kind in route])
        sure[own] = (sharing.cumsum() - sharing)[own] < kinds.blocking[kinds.of_request[own]]
    return sure


def dominance(kinds: Kinds) -> Iterator[np.ndarray]:
    """Yield pairs of requests [pair, 2], where under FCFS accepting the second implies the first.

    This is the paper's Remark 2. A request *dominates* each earlier one that is no larger and rides
    no other leg. By transitivity it is enough to tie it to the latest of each such size and legs.
    """
    for kind, same in enumerate(kinds.members):
        for lesser in np.flatnonzero(kinds.lesser(kind)):
            earlier = kinds.members[lesser]
            ranks, rows = np.unique(earlier.searchsorted(same), return_index=True)
            yield np.column_stack([earlier[ranks[ranks > 0] - 1], same[rows[ranks > 0]]])


def blocking_cut(kinds: Kinds, kind: int, y: np.ndarray) -> tuple[float, int, Row] | None:
    """Find the most violated cut for the FCFS bound, among requests of one size and set of legs.

    The cut is a *blocking inequality*: a request may be rejected only if enough earlier passengers
    were accepted to leave no coach with room for it. `y` [request] is the LP's solution.

    Only requests at which the kind's y falls need a look. A later one has more terms to spare.

    Returns:
        By how much it is broken, its request, and its row; or None if there is no candidate.
    """
    same, needed = kinds.members[kind], kinds.blocking[kind]
    falls = same[np.diff(y[same], prepend=1) < -_EPSILON]
    if not needed or not len(falls):
        return None
    legs, lesser = np.packbits(kinds.legs, axis=1), kinds.lesser(kind)
    shares, beyond = (legs & legs[kind]).any(axis=1), legs & ~legs[kind]
    cuts = []
    for r in falls.tolist():
        weights, ones = _count(y[: r + 1], kinds.of_request, kinds.size, shares, beyond, lesser)
        weights[r] = needed - ones - weights @ lesser[kinds.of_request[: r + 1]]
        row = Row(np.flatnonzero(weights), weights[weights != 0], lower=needed - ones)
        cuts.append((row.lower - weights @ y[: r + 1], r, row))
    return max(cuts, key=lambda cut: cut[0])


@kernel
def _count(
    y: np.ndarray,
    kind_of: np.ndarray,
    size: np.ndarray,
    shares: np.ndarray,
    beyond: np.ndarray,
    lesser: np.ndarray,
) -> tuple[np.ndarray, int]:
    """Build the left side of the cut that lets request r be rejected only if no coach has room.

    r is the last request of the LP's solution `y`.

    Each earlier passenger is counted in the way that adds least.

    Args:
        shares: [kind], whether it has a leg in common with r.
        beyond: [kind, byte], its legs that r does not ride, as bits.
        lesser: [kind], whether r dominates its requests.

    Returns:
        [request], the passengers counted by its y; and the passengers counted as 1.
    """
    r = len(y) - 1
    weights, ones = np.zeros(r + 1), 0
    latest = np.full(len(size), -1)  # [kind]: its last request so far with y < 1
    closing, closed = np.empty(len(size), np.int64), 0  # the kinds that have one
    by, least = np.empty(size.max(), np.int64), np.empty(size.max())  # [passenger of s]
    for s in range(r):
        own = kind_of[s]
        if y[s] < 1 - _EPSILON:
            if latest[own] < 0:
                closing[closed] = own
                closed += 1
            latest[own] = s
        if not shares[own]:
            continue
        if y[s] <= 0:  # nothing adds less
            weights[s] += size[own]
            continue
        for passenger in range(size[own]):
            by[passenger], least[passenger] = -1, 1 - y[r]
        for kind in closing[:closed]:
            within_r, within_both = True, size[kind] <= size[own]
            for byte in range(beyond.shape[1]):
                within_r &= beyond[kind, byte] == 0
                within_both &= beyond[kind, byte] & ~beyond[own, byte] == 0
            if within_r or within_both:
                q = latest[kind]
                term = y[q] - y[r] * lesser[kind]
                first = 0 if q == s else max(size[kind] - size[kind_of[r]], 0)
                for passenger in range(first, size[own]):
                    if term < least[passenger] - _EPSILON:
                        by[passenger], least[passenger] = q, term
        for q in by[: size[own]]:
            if q < 0:
                ones += 1
            else:
                weights[q] += 1
    return weights, ones
