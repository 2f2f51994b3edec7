"""The seating rules. Every environment steps through these functions.

An index is cast to `uintp` where that spares the inner loop Numba's test for a negative one.
"""

import numpy as np

from crp_gym.runtime.jit import compact_kernel, hot_kernel

from .arrivals import draw, fetch_ahead, open_sales
from .machine import claim, copy_rows, mark_fitting
from .state import NO_REQUEST, EnvParams, EnvState

FLAGS = TERMINATED, TRUNCATED, ILLEGAL, RESTARTED = range(4)  # the rows of `step_many`'s flags
BEGIN, REPLAY = -1, -2
_BLOCK = 32


@compact_kernel
def show(model: EnvParams, trains: EnvState, i: int) -> None:
    """Write the mask, and the request's part of the observation."""
    legs, coaches = model.seats.shape
    sale, obs = trains.sales[i], trains.obs[i]
    kind = model.kinds[np.uintp(sale.kind)]
    route = model.routes[np.uintp(kind.route)]
    fits = mark_fitting(trains.free[i], route, kind.size, trains.mask[i])
    trains.mask[i, coaches] = not (model.fair & fits)

    for leg in range(legs):
        obs[np.uintp(legs * coaches + leg)] = route[leg]
    size_at, price_at = legs * coaches + legs, len(obs) - 3
    for field in range(size_at + 1, price_at):
        obs[np.uintp(field)] = 0.0
    obs[np.uintp(size_at + 1 + kind.fare_class)] = 1.0  # for no class, the next line undoes it
    obs[np.uintp(size_at)] = kind.size_seen
    obs[np.uintp(price_at)] = kind.price_seen
    obs[np.uintp(price_at + 1)] = sale.number / (sale.number + model.number_scale)
    obs[np.uintp(price_at + 2)] = 1.0 - sale.day / model.days


@compact_kernel
def _set_free(model: EnvParams, trains: EnvState, i: int, free: np.ndarray) -> None:
    legs, coaches = model.seats.shape
    for leg in range(legs):
        for coach in range(coaches):
            trains.free[i, leg, coach] = free[leg, coach]
            trains.obs[i, coach * legs + leg] = free[leg, coach] * model.seat_scale


@compact_kernel
def _decide(model: EnvParams, trains: EnvState, i: int, action: int) -> tuple[float, int]:
    """Seat or reject the request on show. Returns the reward and the action taken."""
    legs, coaches = model.seats.shape
    sale, mask = trains.sales[i], trains.mask[i]
    if not mask[np.uintp(action)]:
        action = coaches if mask[coaches] else 0
        while not mask[action]:
            action += 1
    reward = 0.0
    if action < coaches:
        kind = model.kinds[np.uintp(sale.kind)]
        reward, size, coach = kind.price, kind.size, np.uintp(action)
        for leg in range(legs):
            left = trains.free[i, leg, coach] - size * model.routes[np.uintp(kind.route), leg]
            trains.free[i, leg, coach] = left
            trains.obs[i, np.uintp(action * legs + leg)] = left * model.seat_scale
    sale.number += sale.kind != NO_REQUEST
    return reward, action


@compact_kernel
def refill(model: EnvParams, trains: EnvState, i: int, free: np.ndarray) -> None:
    """Set a train's free seats, [leg, coach], and show its request against them."""
    _set_free(model, trains, i, free)
    show(model, trains, i)


@compact_kernel
def restart(model: EnvParams, trains: EnvState, i: int, replaying: bool) -> None:
    open_sales(model.varied, trains, i, replaying)
    draw(model, model.varied, trains, i)
    refill(model, trains, i, model.seats)


@compact_kernel
def step(model: EnvParams, trains: EnvState, i: int, action: int) -> tuple[float, bool, int]:
    """Decide the request on show. Returns the reward, the episode's end, and the action taken."""
    sale = trains.sales[i]
    reward, taken = _decide(model, trains, i, action)
    if sale.kind != NO_REQUEST:
        draw(model, model.varied, trains, i)
    sale.over = sale.kind == NO_REQUEST
    show(model, trains, i)
    return reward, sale.over, taken


@compact_kernel
def play(model: EnvParams, trains: EnvState, i: int, action: int) -> tuple[float, bool, int]:
    """`step`; or `restart`, for the actions BEGIN and REPLAY. As one, they compile sooner."""
    sale, reward = trains.sales[i], 0.0
    if action < 0:
        open_sales(model.varied, trains, i, action == REPLAY)
        _set_free(model, trains, i, model.seats)
    else:
        reward, action = _decide(model, trains, i, action)
    if (action < 0) | (sale.kind != NO_REQUEST):
        draw(model, model.varied, trains, i)
    sale.over = (action >= 0) & (sale.kind == NO_REQUEST)
    show(model, trains, i)
    return reward, sale.over, action


@compact_kernel
def step_many(
    model: EnvParams,
    trains: EnvState,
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
            if trains.sales[i].over:
                open_sales(model.varied, trains, i, np.bool_(False))
                _set_free(model, trains, i, model.seats)
                rewards[i], flags[RESTARTED, i] = 0.0, True
            else:
                fetch_ahead(model.varied, trains, i)
                rewards[i], taken = _decide(model, trains, i, actions[i])
                flags[ILLEGAL, i] = taken != actions[i]
        for i in block:
            if flags[RESTARTED, i] | (trains.sales[i].kind != NO_REQUEST):
                draw(model, model.varied, trains, i)
        for i in block:
            sale = trains.sales[i]
            if not flags[RESTARTED, i]:
                flags[TERMINATED, i] = sale.over = sale.kind == NO_REQUEST
                if sale.number >= limit or limit == 1:  # an episode without requests has one step
                    flags[TRUNCATED, i] = sale.over = True
            show(model, trains, i)
        copy_rows(trains.obs, obs, first, last)


@compact_kernel
def restart_many(model: EnvParams, trains: EnvState, which: np.ndarray, replaying: bool) -> None:
    for i in range(len(which)):
        if which[i]:
            restart(model, trains, i, replaying)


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


def turn_to_script(model: EnvParams, trains: EnvState) -> None:
    """Let the trains go on with the model's list, and forget the streams that they drew from."""
    sales = trains.sales
    in_script = 1 + model.alias.shape[1] + sales["number"]
    sales["kind"] = np.where(sales["kind"] == NO_REQUEST, NO_REQUEST, in_script)
    sales["replaying"] = True
    for name in ("episodes", "stream", "clock", "period"):
        sales[name] = 0
    if trains.hidden is not None:
        trains.hidden[:] = 0
