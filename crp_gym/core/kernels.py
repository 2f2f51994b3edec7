"""The seating rules. Every environment steps through these functions.

An index is cast to `uintp` where that spares the inner loop Numba's test for a negative one.
"""

import numpy as np

from crp_gym.runtime.jit import hot_kernel

from .arrivals import draw, fetch_ahead, open_sales
from .machine import claim, copy_rows, mark_fitting
from .state import NO_REQUEST, EnvParams, EnvState

FLAGS = TERMINATED, TRUNCATED, ILLEGAL, RESTARTED = range(4)  # the rows of `step_many`'s flags
BEGIN, REPLAY = -1, -2
_BLOCK = 32


@hot_kernel
def show(params: EnvParams, state: EnvState, i: int) -> None:
    """Write the mask, and the request's part of the observation."""
    legs, coaches = params.seats.shape
    sale, obs = state.sales[i], state.obs[i]
    kind = params.kinds[np.uintp(sale.kind)]
    route = params.routes[np.uintp(kind.route)]
    fits = mark_fitting(state.free[i], route, kind.size, state.mask[i])
    state.mask[i, coaches] = not (params.fair & fits)

    for leg in range(legs):
        obs[np.uintp(legs * coaches + leg)] = route[leg]
    size_at, price_at = legs * coaches + legs, len(obs) - 3
    for field in range(size_at + 1, price_at):
        obs[np.uintp(field)] = 0.0
    obs[np.uintp(size_at + 1 + kind.fare_class)] = 1.0  # for no class, the next line undoes it
    obs[np.uintp(size_at)] = kind.size_seen
    obs[np.uintp(price_at)] = kind.price_seen
    obs[np.uintp(price_at + 1)] = sale.number / (sale.number + params.number_scale)
    obs[np.uintp(price_at + 2)] = 1.0 - sale.day / params.days


@hot_kernel
def _set_free(params: EnvParams, state: EnvState, i: int, free: np.ndarray) -> None:
    legs, coaches = params.seats.shape
    for leg in range(legs):
        for coach in range(coaches):
            state.free[i, leg, coach] = free[leg, coach]
            state.obs[i, coach * legs + leg] = free[leg, coach] * params.seat_scale


@hot_kernel
def _decide(params: EnvParams, state: EnvState, i: int, action: int) -> tuple[float, int]:
    """Seat or reject the request on show. Returns the reward and the action taken."""
    legs, coaches = params.seats.shape
    sale, mask = state.sales[i], state.mask[i]
    if not mask[np.uintp(action)]:
        action = coaches if mask[coaches] else 0
        while not mask[action]:
            action += 1
    reward = 0.0
    if action < coaches:
        kind = params.kinds[np.uintp(sale.kind)]
        reward, size, coach = kind.price, kind.size, np.uintp(action)
        for leg in range(legs):
            left = state.free[i, leg, coach] - size * params.routes[np.uintp(kind.route), leg]
            state.free[i, leg, coach] = left
            state.obs[i, np.uintp(action * legs + leg)] = left * params.seat_scale
    sale.number += sale.kind != NO_REQUEST
    return reward, action


@hot_kernel
def refill(params: EnvParams, state: EnvState, i: int, free: np.ndarray) -> None:
    """Set a train's free seats, [leg, coach], and show its request against them."""
    _set_free(params, state, i, free)
    show(params, state, i)


@hot_kernel
def restart(params: EnvParams, state: EnvState, i: int, replaying: bool) -> None:
    open_sales(params.varied, state, i, replaying)
    draw(params, params.varied, state, i)
    refill(params, state, i, params.seats)


@hot_kernel
def step(params: EnvParams, state: EnvState, i: int, action: int) -> tuple[float, bool, int]:
    """Decide the request on show. Returns the reward, the episode's end, and the action taken."""
    sale = state.sales[i]
    reward, taken = _decide(params, state, i, action)
    if sale.kind != NO_REQUEST:
        draw(params, params.varied, state, i)
    sale.over = sale.kind == NO_REQUEST
    show(params, state, i)
    return reward, sale.over, taken


@hot_kernel
def play(params: EnvParams, state: EnvState, i: int, action: int) -> tuple[float, bool, int]:
    """`step`; or `restart`, for the actions BEGIN and REPLAY. As one, they compile sooner."""
    sale, reward = state.sales[i], 0.0
    if action < 0:
        open_sales(params.varied, state, i, action == REPLAY)
        _set_free(params, state, i, params.seats)
    else:
        reward, action = _decide(params, state, i, action)
    if (action < 0) | (sale.kind != NO_REQUEST):
        draw(params, params.varied, state, i)
    sale.over = (action >= 0) & (sale.kind == NO_REQUEST)
    show(params, state, i)
    return reward, sale.over, action


@hot_kernel
def step_many(
    params: EnvParams,
    state: EnvState,
    limit: int,
    actions: np.ndarray,
    rewards: np.ndarray,
    flags: np.ndarray,
    obs: np.ndarray,
    claimed: np.ndarray,
    thread: int,
) -> None:
    """Step the trains, cut short each episode at `limit` steps, and copy the observations to `obs`.

    One whose episode is over starts its next instead. `flags` is [flag, train], and all false.
    Each thread begins with its own share of the trains, which so stay in its core's cache, and then
    helps the others. `claimed[share, 0]` counts the trains taken. A block of trains goes through
    each stage together: the processor can then overlap their draws.
    """
    shares, share = len(claimed), thread
    while share < thread + shares:
        part = share % shares
        first = part * len(actions) // shares + claim(claimed[part], _BLOCK)
        end = (part + 1) * len(actions) // shares
        if first >= end:
            share += 1
            continue
        last = first + _BLOCK if first + _BLOCK < end else end
        block = range(np.uintp(first), np.uintp(last))
        for i in block:
            if state.sales[i].over:
                open_sales(params.varied, state, i, np.bool_(False))
                _set_free(params, state, i, params.seats)
                rewards[i], flags[RESTARTED, i] = 0.0, True
            else:
                fetch_ahead(params.varied, state, i)
                rewards[i], taken = _decide(params, state, i, actions[i])
                flags[ILLEGAL, i] = taken != actions[i]
        for i in block:
            if flags[RESTARTED, i] | (state.sales[i].kind != NO_REQUEST):
                draw(params, params.varied, state, i)
        for i in block:
            sale = state.sales[i]
            if not flags[RESTARTED, i]:
                flags[TERMINATED, i] = sale.over = sale.kind == NO_REQUEST
                if sale.number >= limit or limit == 1:  # an episode without requests has one step
                    flags[TRUNCATED, i] = sale.over = True
            show(params, state, i)
        copy_rows(state.obs, obs, first, last)


@hot_kernel
def restart_many(params: EnvParams, state: EnvState, which: np.ndarray, replaying: bool) -> None:
    for i in range(len(which)):
        if which[i]:
            restart(params, state, i, replaying)


@hot_kernel
def first_outside(actions: np.ndarray, count: int) -> int:
    """The index of the first action that is not in range(count), or -1."""
    outside = False
    for i in range(len(actions)):  # with no early exit, this takes several at a time
        outside |= (actions[i] < 0) | (actions[i] >= count)
    for i in range(len(actions) if outside else 0):
        if not 0 <= actions[i] < count:
            return i
    return -1


def turn_to_script(params: EnvParams, state: EnvState) -> None:
    """Let the trains go on with the list in `params`, and forget their streams."""
    sales = state.sales
    in_script = 1 + params.alias.shape[1] + sales["number"]
    sales["kind"] = np.where(sales["kind"] == NO_REQUEST, NO_REQUEST, in_script)
    sales["replaying"] = True
    for name in ("episodes", "stream", "clock", "period"):
        sales[name] = 0
    if state.hidden is not None:
        state.hidden[:] = 0
