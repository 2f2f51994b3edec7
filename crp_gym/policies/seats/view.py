"""Reading an observation of `CRP-Seats-v0`, and showing it as `CRP-v0` would."""

from typing import NamedTuple

import numpy as np

from crp_gym.core.observation import Layout, layout_of
from crp_gym.requests import Request
from crp_gym.runtime.jit import hot_kernel
from crp_gym.solvers.seat_runs import mark_first_seats, mark_free_seats


class SeatView(NamedTuple):
    """The train with seat numbers, as the request on show finds it."""

    request: Request
    free: np.ndarray  # [leg, seat], in int8: 1 where the seat is free
    firsts: np.ndarray  # [seat], in int8: 1 where it can be the group's first, and is not masked
    may_reject: bool
    coach_obs: np.ndarray  # `CRP-v0`'s observation of the same train
    coach_mask: np.ndarray  # [coach + 1], in int8: the coaches that have such a seat, and rejection


def view_of(
    layout: Layout, together: str, obs: np.ndarray, mask: np.ndarray | None = None
) -> SeatView | None:
    """Read a checked observation, and narrow `mask` to what is possible. None ends the episode."""
    if (request := layout.request(obs)) is None:
        return None
    scenario, (seats, legs) = layout.scenario, layout.seats.shape
    counted, edges = layout_of(scenario), scenario.seat_map.edges
    free, firsts = np.empty((legs, seats), np.int8), np.empty(seats, np.int8)
    coach_obs = np.concatenate([np.zeros(counted.legs_at, np.float32), obs[layout.legs_at :]])
    _read_seats(obs, edges, free, coach_obs)
    coach_obs[: counted.legs_at] /= counted.largest_coach

    coach_mask = np.append(scenario.open_coaches[request.class_row], True).astype(np.int8)
    mark_free_seats(free, request.legs, firsts)
    mark_first_seats(edges, request.size, together == "near", coach_mask, firsts)
    if mask is not None:
        firsts &= mask[:-1]
        coach_mask[:] = 0
        coach_mask[scenario.seat_map.coach[firsts.view(bool)]] = 1
        coach_mask[-1] = mask[-1] or not coach_mask.any()
    return SeatView(request, free, firsts, bool(coach_mask[-1]), coach_obs, coach_mask)


@hot_kernel
def _read_seats(obs: np.ndarray, edges: np.ndarray, free: np.ndarray, counts: np.ndarray) -> None:
    """Decode a `CRP-Seats-v0` observation into `free` [leg, seat], and count free seats by coach.

    The counts are added to the start of `counts`, in the order of `CRP-v0`'s observation.
    """
    legs = len(free)
    for coach in range(len(edges) - 1):
        for seat in range(edges[coach], edges[coach + 1]):
            for leg in range(legs):
                free[leg, seat] = obs[seat * legs + leg] > 0.5
                counts[coach * legs + leg] += free[leg, seat]
