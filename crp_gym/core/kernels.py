"""The arrivals and the seating rules. Every environment steps through these functions."""

from typing import Any, NamedTuple

import numpy as np

from ..jit import hot_kernel, kernel

NO_REQUEST = 0  # the row of `kinds` that ends an episode; type t is row t + 1

KIND = np.dtype(
    [
        ("price", "f8"),
        ("route", "i4"),
        ("size", "i4"),
        ("fare_class", "i4"),
        ("size_seen", "f4"),
        ("price_seen", "f4"),
    ],
    align=True,
)
PERIOD = np.dtype([("start", "f8"), ("length", "f8"), ("before", "f8"), ("expected", "f8")])
ALIAS = np.dtype([("keep", "f8"), ("other", "i8")])
SALE = np.dtype(
    [
        ("episodes", "u8"),  # the stream that seeds each episode
        ("stream", "u8"),  # the stream of this episode's requests
        ("clock", "f8"),  # expected arrivals so far
        ("day", "f8"),
        ("period", "i4"),
        ("kind", "i4"),  # the request on show
        ("number", "i4"),  # requests decided so far
        ("replaying", "?"),
        ("over", "?"),
    ],
    align=True,
)


class Model(NamedTuple):
    """What all the trains of one environment share."""

    seats: np.ndarray  # [leg, coach]
    routes: np.ndarray  # [route, leg], 0 or 1
    kinds: np.ndarray  # KIND: no request, then the types, then a replayed list
    periods: np.ndarray  # PERIOD
    alias: np.ndarray  # ALIAS [period, type]: Walker's tables
    script: np.ndarray  # the days of the replayed list
    poisson: bool
    fair: bool
    days: float
    seat_scale: float
    number_scale: float


class Trains(NamedTuple):
    """The state of each train on sale."""

    sales: np.ndarray  # SALE
    free: np.ndarray  # [train, leg, coach]
    obs: np.ndarray  # [train, field]
    mask: np.ndarray  # [train, action]


@hot_kernel
def mix(state: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@hot_kernel
def uniform(sale: Any) -> float:
    sale.stream += GOLDEN
    return np.int64(mix(sale.stream) >> np.uint64(11)) * 2.0**-53


@hot_kernel
def open_sales(model: Model, sale: Any, replaying: bool) -> None:
    """Start the next episode's stream, and draw its first request."""
    sale.episodes += GOLDEN
    sale.stream = mix(sale.episodes)
    sale.clock = 0.0
    sale.period = 0
    sale.number = 0
    sale.replaying = replaying
    sale.over = False
    draw(model, sale)


@hot_kernel
def draw(model: Model, sale: Any) -> None:
    """Put the next request on show. It depends on the stream alone, never on a decision."""
    periods, types = model.alias.shape
    if sale.replaying:
        if sale.number < len(model.script):
            sale.kind = 1 + types + sale.number
            sale.day = model.script[sale.number]
            return
    else:
        if model.poisson:
            sale.clock -= np.log(1.0 - uniform(sale))
        while sale.period < periods:
            now = sale.period
            period = model.periods[now]
            if model.poisson:
                arrives = sale.clock < period.before + period.expected
                part = (sale.clock - period.before) / period.expected
            else:
                arrives = uniform(sale) < period.expected
                part = 0.5
            if not (arrives and model.poisson):
                sale.period += 1
            if arrives:
                point = uniform(sale) * types
                column = int(point)
                cell = model.alias[now, column]
                sale.kind = 1 + column + (point - column >= cell.keep) * (cell.other - column)
                sale.day = min(period.start + part * period.length, model.days)
                return
    sale.kind = NO_REQUEST
    sale.day = model.days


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
    open_sales(model, trains.sales[i], replaying)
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
        draw(model, sale)
    sale.over = sale.kind == NO_REQUEST
    show(model, trains, i)
    return reward, sale.over, action


@hot_kernel
def step_many(
    model: Model,
    trains: Trains,
    first: int,
    last: int,
    actions: np.ndarray,
    rewards: np.ndarray,
    ended: np.ndarray,
    illegal: np.ndarray,
) -> None:
    """Step trains `first` to `last`. One whose episode is over starts its next instead."""
    for i in range(first, last):
        if trains.sales[i].over:
            restart(model, trains, i, False)
            rewards[i], ended[i], illegal[i] = 0.0, False, False
        else:
            rewards[i], ended[i], taken = step(model, trains, i, actions[i])
            illegal[i] = taken != actions[i]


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


@kernel
def unroll(model: Model, sales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The types and days of the next episode of `sales[0]`."""
    sale = sales[0]
    types, days = [], []
    open_sales(model, sale, False)
    while sale.kind != NO_REQUEST:
        types.append(sale.kind - 1)
        days.append(sale.day)
        draw(model, sale)
    return np.array(types), np.array(days)
