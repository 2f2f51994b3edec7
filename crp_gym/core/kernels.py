"""One step of a sale: decide the request on show, and draw the next. Every environment uses these.

An index is cast to `uintp` where that spares the inner loop Numba's test for a negative one.
"""

from typing import Any

import numpy as np

from crp_gym.runtime.jit import hot_kernel
from crp_gym.runtime.loops import short_loop
from crp_gym.solvers.seating import legal_action, seat

from .arrivals import draw, fetch_ahead, open_sales
from .customers import react, settle
from .machine import claim, copy_rows
from .showing import show, show_coach
from .state import NO_REQUEST, EnvParams, EnvState

FLAGS = TERMINATED, TRUNCATED, ILLEGAL, RESTARTED = range(4)  # the rows of `step_many`'s flags
BEGIN, REPLAY = -1, -2  # in place of an action: begin a drawn episode, or the replayed list
_BLOCK = 32  # trains that go through each stage of `step_many` together


@hot_kernel
def _set_free(params: EnvParams, state: EnvState, i: int, free: np.ndarray) -> None:
    legs, coaches = params.seats.shape
    for leg in range(legs):
        for coach in range(coaches):
            short_loop()
            state.free[i, leg, coach] = free[leg, coach]
            state.obs[i, coach * legs + leg] = free[leg, coach] * params.seat_scale


@hot_kernel
def _open(params: EnvParams, behaviour: Any, state: EnvState, i: int, replaying: bool) -> None:
    """Empty the train, and start its next episode. `draw` then gives the first request."""
    open_sales(params.varied, state, i, replaying)
    _set_free(params, state, i, params.seats)
    if behaviour is not None:
        customers = state.customers[i]
        customers.repeats = customers.all_repeats = customers.pending = 0
        customers.chance, customers.next_cancellation = 1.0, np.inf


@hot_kernel
def _decide(
    params: EnvParams, behaviour: Any, state: EnvState, i: int, action: int
) -> tuple[float, int]:
    """Seat or reject the request on show, and return the price earned and the action taken."""
    coaches = params.seats.shape[1]
    sale, mask = state.sales[i], state.mask[i]
    action, reward = legal_action(mask, action), 0.0
    if action < coaches:
        offer = params.offers[np.uintp(sale.offer)]
        reward = offer.price
        seat(state.free[i], np.uintp(action), params.routes[np.uintp(offer.route)], offer.size)
        show_coach(params, state, i, action)
    if behaviour is not None:  # noqa: SIM102  Numba drops only a branch with this one condition
        if react(params, behaviour, state, i, action):
            return reward, action
    sale.number += sale.offer != NO_REQUEST
    return reward, action


@hot_kernel
def refill(params: EnvParams, state: EnvState, i: int, free: np.ndarray) -> None:
    """Set train `i`'s free seats to `free` [leg, coach], and update its mask and observation."""
    _set_free(params, state, i, free)
    show(params, state, i)


@hot_kernel
def play(params: EnvParams, state: EnvState, i: int, action: int) -> tuple[float, bool, int]:
    """Decide the request on show, or begin an episode, and show the next request.

    Returns the price earned less any refunds, whether the episode is over, and the action taken.
    """
    sale, reward = state.sales[i], 0.0
    if action < 0:
        _open(params, params.behaviour, state, i, action == REPLAY)
    else:
        reward, action = _decide(params, params.behaviour, state, i, action)
    if (action < 0) | _moves_on(params.behaviour, state, i):
        draw(params, params.varied, state, i)
    reward -= settle(params, params.behaviour, state, i)
    sale.over = (action >= 0) & (sale.offer == NO_REQUEST)
    show(params, state, i)
    return reward, sale.over, action


@hot_kernel
def _moves_on(behaviour: Any, state: EnvState, i: int) -> bool:
    """Return whether a new request is due: not while a group asks again, nor after the last."""
    if behaviour is not None:  # noqa: SIM102
        if state.customers[i].repeats:
            return False
    return state.sales[i].offer != NO_REQUEST


@hot_kernel
def _steps(behaviour: Any, state: EnvState, i: int) -> int:
    """Return how many steps the episode has had so far. An episode without requests has one."""
    steps = state.sales[i].number
    if behaviour is not None:
        steps += state.customers[i].all_repeats
    return max(steps, 1)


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

    A train whose episode is over starts its next instead. `flags` [flag, train] comes all false.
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
                _open(params, params.behaviour, state, i, False)
                rewards[i], flags[RESTARTED, i] = 0.0, True
            else:
                fetch_ahead(params.varied, state, i)
                rewards[i], taken = _decide(params, params.behaviour, state, i, actions[i])
                flags[ILLEGAL, i] = taken != actions[i]
        for i in block:
            if flags[RESTARTED, i] | _moves_on(params.behaviour, state, i):
                draw(params, params.varied, state, i)
        for i in block:
            sale = state.sales[i]
            rewards[i] -= settle(params, params.behaviour, state, i)
            if not flags[RESTARTED, i]:
                flags[TERMINATED, i] = sale.over = sale.offer == NO_REQUEST
                if _steps(params.behaviour, state, i) >= limit:
                    flags[TRUNCATED, i] = sale.over = True
            show(params, state, i)
        copy_rows(state.obs, obs, first, last)


@hot_kernel
def restart_many(params: EnvParams, state: EnvState, which: np.ndarray, replaying: bool) -> None:
    """Begin the next episode of each train that `which` [train] marks."""
    for i in range(len(which)):
        if which[i]:
            play(params, state, i, REPLAY if replaying else BEGIN)


@hot_kernel
def first_outside(actions: np.ndarray, count: int) -> int:
    """Return the index of the first action that is not in range(count), or -1 if all are."""
    outside = False
    for i in range(len(actions)):  # with no early exit, this takes several at a time
        outside |= (actions[i] < 0) | (actions[i] >= count)
    for i in range(len(actions) if outside else 0):
        if not 0 <= actions[i] < count:
            return i
    return -1
