"""The seating rules. Every environment steps through these functions."""

import numpy as np

from ..jit import hot_kernel
from .arrivals import draw, open_sales
from .state import NO_REQUEST, Model, Trains

FLAGS = TERMINATED, TRUNCATED, ILLEGAL, RESTARTED = range(4)  # the rows of `step_many`'s flags


@hot_kernel
def show(model: Model, trains: Trains, i: int) -> None:
    """Write the mask, and the request's part of the observation."""
    legs, coaches = model.seats.shape
    sale, obs, mask, free = trains.sales[i], trains.obs[i], trains.mask[i], trains.free[i]
    kind = model.kinds[sale.kind]
    route = model.routes[kind.route]
    for coach in range(coaches):
        mask[coach] = kind.size > 0
    request = obs[legs * coaches :]
    for leg in range(legs):
        need = np.int16(kind.size * route[leg])
        seats = free[leg]
        for coach in range(coaches):
            mask[coach] &= seats[coach] >= need
        request[leg] = route[leg]
    must_accept = False
    if model.fair:
        for coach in range(coaches):
            must_accept |= mask[coach] != 0
    mask[coaches] = not must_accept

    rest = request[legs:]
    classes = len(rest) - 4
    rest[0] = kind.size_seen
    for fare_class in range(classes):
        rest[1 + fare_class] = fare_class == kind.fare_class
    rest[classes + 1] = kind.price_seen
    rest[classes + 2] = sale.number / (sale.number + model.number_scale)
    rest[classes + 3] = 1.0 - sale.day / model.days


@hot_kernel
def refill(model: Model, trains: Trains, i: int, free: np.ndarray) -> None:
    """Set a train's free seats, [leg, coach], and show its request against them."""
    legs, coaches = model.seats.shape
    for leg in range(legs):
        for coach in range(coaches):
            trains.free[i, leg, coach] = free[leg, coach]
            trains.obs[i, coach * legs + leg] = free[leg, coach] * model.seat_scale
    show(model, trains, i)


@hot_kernel
def restart(model: Model, trains: Trains, i: int, replaying: bool) -> None:
    open_sales(model.varied, trains, i, replaying)
    draw(model, model.varied, trains, i)
    refill(model, trains, i, model.seats)


@hot_kernel
def step(model: Model, trains: Trains, i: int, action: int) -> tuple[float, bool, int]:
    """Decide the request on show. Returns the reward, the episode's end, and the action taken."""
    legs, coaches = model.seats.shape
    sale, mask = trains.sales[i], trains.mask[i]
    if not mask[action]:
        action = coaches if mask[coaches] else 0
        while not mask[action]:
            action += 1
    reward = 0.0
    if action < coaches:
        kind = model.kinds[sale.kind]
        reward = kind.price
        for leg in range(legs):
            left = trains.free[i, leg, action] - kind.size * model.routes[kind.route, leg]
            trains.free[i, leg, action] = left
            trains.obs[i, action * legs + leg] = left * model.seat_scale
    if sale.kind != NO_REQUEST:
        sale.number += 1
        draw(model, model.varied, trains, i)
    sale.over = sale.kind == NO_REQUEST
    show(model, trains, i)
    return reward, sale.over, action


@hot_kernel
def step_many(
    model: Model,
    trains: Trains,
    first: int,
    last: int,
    limit: int,
    actions: np.ndarray,
    rewards: np.ndarray,
    flags: np.ndarray,
) -> None:
    """Step trains `first` to `last`, and cut short each episode at `limit` steps.

    One whose episode is over starts its next instead. `flags` is [flag, train], and all false.
    """
    for i in range(first, last):
        sale = trains.sales[i]
        if sale.over:
            restart(model, trains, i, False)
            rewards[i], flags[RESTARTED, i] = 0.0, True
        else:
            rewards[i], flags[TERMINATED, i], taken = step(model, trains, i, actions[i])
            flags[ILLEGAL, i] = taken != actions[i]
            if sale.number >= limit or limit == 1:  # an episode without requests has one step
                flags[TRUNCATED, i] = sale.over = True


@hot_kernel
def restart_many(model: Model, trains: Trains, which: np.ndarray, replaying: bool) -> None:
    for i in range(len(which)):
        if which[i]:
            restart(model, trains, i, replaying)


@hot_kernel
def first_outside(actions: np.ndarray, count: int) -> int:
    """The index of the first action that is not in range(count), or -1."""
    for i in range(len(actions)):
        if not 0 <= actions[i] < count:
            return i
    return -1


def turn_to_script(model: Model, trains: Trains) -> None:
    """Let the trains go on with the model's list, and forget the streams that they drew from."""
    sales = trains.sales
    in_script = 1 + model.alias.shape[1] + sales["number"]
    sales["kind"] = np.where(sales["kind"] == NO_REQUEST, NO_REQUEST, in_script)
    sales["replaying"] = True
    for name in ("episodes", "stream", "clock", "period"):
        sales[name] = 0
    if trains.hidden is not None:
        trains.hidden[:] = 0
