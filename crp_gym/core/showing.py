"""The kernels that write a train's observation and its mask."""

import numpy as np

from crp_gym.runtime.jit import hot_kernel
from crp_gym.runtime.loops import short_loop
from crp_gym.solvers.seating import close_coaches, seats_needed

from .machine import mark_fitting
from .state import EnvParams, EnvState


@hot_kernel
def show(params: EnvParams, state: EnvState, i: int) -> None:
    """Write the action mask of train `i`, and the part of its observation that is the request."""
    legs, coaches = params.seats.shape
    sale, obs = state.sales[i], state.obs[i]
    offer = params.offers[np.uintp(sale.offer)]
    route = params.routes[np.uintp(offer.route)]
    fits = mark_fitting(state.free[i], route, seats_needed(offer.size), state.mask[i])
    if len(params.open_coaches):
        fits = close_coaches(params.open_coaches[offer.fare_class], state.mask[i])
    state.mask[i, coaches] = not (params.fair & fits)

    for leg in range(legs):
        short_loop()
        obs[np.uintp(legs * coaches + leg)] = route[leg]
    size_at, price_at = legs * coaches + legs, len(obs) - 3
    for field in range(size_at + 1, price_at):
        short_loop()
        obs[np.uintp(field)] = 0.0
    obs[np.uintp(size_at + 1 + offer.fare_class)] = 1.0  # for no class, the next line undoes it
    obs[np.uintp(size_at)] = offer.size_seen
    obs[np.uintp(price_at)] = offer.price_seen
    obs[np.uintp(price_at + 1)] = sale.number / (sale.number + params.number_scale)
    obs[np.uintp(price_at + 2)] = 1.0 - sale.day / params.days


@hot_kernel
def show_coach(params: EnvParams, state: EnvState, i: int, coach: int) -> None:
    """Write one coach's free seats into the observation of train `i`."""
    legs = len(params.seats)
    for leg in range(legs):
        short_loop()
        free = state.free[i, leg, np.uintp(coach)]
        state.obs[i, np.uintp(coach * legs + leg)] = free * params.seat_scale
