"""What any FCFS plan must accept, and a bound on its revenue that is quick at any size."""

import numpy as np

from crp_gym.requests import Requests
from crp_gym.scenario import Scenario

from . import highs
from .deadline import Deadline
from .groups import alike, room_for


def _demand_before(requests: Requests) -> np.ndarray:
    """[request, leg]: the passengers who asked earlier, on the request's own legs."""
    need = requests.legs * requests.size[:, None]
    return (need.cumsum(axis=0) - need) * requests.legs


def surely_accepted(seats: np.ndarray, requests: Requests) -> np.ndarray:
    """Requests that come before enough passengers have asked to block one leg of every coach."""
    blocking = np.zeros(len(requests), np.int64)
    for same in alike(requests.legs, requests.size):
        room = seats[:, requests.legs[same[0]]].min(axis=1)
        blocking[same] = np.maximum(room - requests.size[same[0]] + 1, 0).sum()
    return _demand_before(requests).sum(axis=1) < blocking


def seatable(seats: np.ndarray, requests: Requests) -> np.ndarray:
    """Requests that fit the empty train."""
    return room_for(seats, requests.legs).max(axis=1) >= requests.size


def remark_1_safe(seats: np.ndarray, requests: Requests) -> np.ndarray:
    """Requests that the paper's Remark 1 calls safe. A fair plan may well reject some."""
    delta = requests.size.max() / max(seats.max(), 1)
    roomy = _demand_before(requests) <= (1 - delta) * seats.sum(axis=0)
    return (roomy | ~requests.legs).all(axis=1)


def fair_bound(scenario: Scenario, requests: Requests, seconds: float) -> float:
    """The LP on pooled seats, with the paper's Remark 2 (dominance):

    accepting a group means having accepted each earlier one that is no larger
    and rides no other leg.
    """
    seats, deadline = scenario.seats, Deadline(seconds)
    forced = surely_accepted(seats, requests)
    building = deadline.share(1 / 2)  # with fewer of the rows, it is still a bound
    model = highs.Matrix(-requests.price, forced, seatable(seats, requests), integer=False)
    model.add(
        highs.Row(np.flatnonzero(riding), requests.size[riding], upper=pooled)
        for riding, pooled in zip(requests.legs.T, seats.sum(axis=0), strict=True)
    )
    types = alike(requests.legs, requests.size)
    first = [same[0] for same in types]
    legs, size = requests.legs[first], requests.size[first]
    for t, same in enumerate(types):
        if not building.left:
            break
        for lesser in np.flatnonzero((size <= size[t]) & (legs <= legs[t]).all(axis=1)):
            # By transitivity it is enough to tie each request to the latest such one before it.
            ranks, rows = np.unique(types[lesser].searchsorted(same), return_index=True)
            pairs = zip(types[lesser][ranks[ranks > 0] - 1], same[rows[ranks > 0]], strict=True)
            model.add(highs.Row(pair, [1, -1], lower=0) for pair in pairs)
    return -model.solve(deadline.left)[0].bound
