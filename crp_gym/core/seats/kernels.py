"""What `CRP-Seats-v0` does before and after the step of `CRP-v0` that it is built on."""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime.jit import hot_kernel
from crp_gym.scenario import Scenario
from crp_gym.solvers.seat_runs import mark_first_seats, mark_free_seats, seats_from, set_seats
from crp_gym.solvers.seating import legal_action, seats_needed

from ..observation import layout_of
from ..state import EnvParams, EnvState


class SeatState(NamedTuple):
    """The seats of one train on sale. The counts by coach stay in its `EnvState`."""

    free: np.ndarray  # [leg, seat]: 1 where it is free
    edges: np.ndarray  # [coach + 1], as in the seat map
    obs: np.ndarray  # the observation on show
    mask: np.ndarray  # [seat + 1]: 1 where the action is legal
    sold: np.ndarray  # begins with the seats that the last step sold
    near: bool  # whether a group needs consecutive seats


def build_seat_state(scenario: Scenario, together: str) -> SeatState:
    """Allocate the seats of a train. `empty_seats` then frees them."""
    seats, legs = scenario.seat_map.runs.shape
    return SeatState(
        free=np.zeros((legs, seats), np.int8),
        edges=np.array(scenario.seat_map.edges),
        obs=np.zeros(layout_of(scenario, seats=True).width, np.float32),
        mask=np.zeros(seats + 1, np.int8),
        sold=np.zeros(scenario.seats.max(), np.int64),
        near=together == "near",
    )


def empty_seats(scenario: Scenario, seats: SeatState) -> None:
    """Free every seat on the legs that it runs."""
    runs = scenario.seat_map.runs
    seats.free[:], seats.obs[: runs.size] = runs.T, runs.ravel()


@hot_kernel
def sell_seats(
    params: EnvParams, state: EnvState, seats: SeatState, action: int
) -> tuple[int, int, int]:
    """Give the request on show its seats, from the seat `action` on, or none if that rejects.

    Returns the action really taken, the same decision as a coach, and the number of seats sold.
    """
    action = legal_action(seats.mask, action)
    if action == seats.free.shape[1]:
        return action, len(seats.edges) - 1, 0
    offer = params.offers[state.sales[0].offer]
    legs, sold = params.routes[offer.route], seats.sold[: seats_needed(offer.size)]
    coach = seats_from(seats.free, seats.edges, legs, action, sold)
    change_seats(seats, legs, sold, 0)
    return action, coach, len(sold)


@hot_kernel
def change_seats(seats: SeatState, legs: np.ndarray, which: np.ndarray, is_free: int) -> None:
    """Mark some seats as free or sold on these legs, in the train and in its observation."""
    set_seats(seats.free, legs, which, is_free)
    for seat in which:
        for leg in range(len(legs)):
            seats.obs[seat * len(legs) + leg] = seats.free[leg, seat]


@hot_kernel
def show_seats(params: EnvParams, state: EnvState, seats: SeatState) -> None:
    """Write the mask of seats, and copy the request on show into the seats' observation.

    The mask of coaches is narrowed to those that can really seat the group, so that fairness and
    buying up go by the seats too.
    """
    offer, coaches = params.offers[state.sales[0].offer], state.mask[0]
    mark_free_seats(seats.free, params.routes[offer.route], seats.mask)
    fits = mark_first_seats(seats.edges, offer.size, seats.near, coaches, seats.mask)
    seats.mask[len(seats.mask) - 1] = coaches[len(coaches) - 1] = not (params.fair & fits)
    for field in range(len(seats.obs) - seats.free.size):
        seats.obs[seats.free.size + field] = state.obs[0, params.seats.size + field]
