"""Steering under FCFS: each route takes the first coach that fits, in an order of its own."""

from typing import NamedTuple

import numpy as np

from crp_gym.requests import Requests
from crp_gym.runtime.jit import hot_kernel, kernel


class Packed(NamedTuple):
    """A coach's free seats as bit fields, one a leg, so that one subtraction tests many legs.

    Each field has a guard bit on top, which a group that does not fit borrows.
    """

    guards: int  # a word with every guard bit set
    seats: np.ndarray  # [word, coach]: of the empty train
    ones: np.ndarray  # [route, word]: a 1 in the field of each leg
    size: np.ndarray  # [request], cut to what a field holds
    kind: np.ndarray  # [request]: its route and size; the one before is smaller, or unused
    free: np.ndarray  # scratch, like `seats`
    passed: np.ndarray  # scratch [kind]: the ranks that have been found too full


class Episodes(NamedTuple):
    """Request lists end to end, for simulating many orders on."""

    seats: np.ndarray  # [coach, leg]: of the empty train
    routes: np.ndarray  # [route, leg]: 1 where it rides the leg
    starts: np.ndarray  # [episode + 1]: the first request of each
    route: np.ndarray  # [request]: its row of `routes`
    size: np.ndarray  # [request]
    price: np.ndarray  # [request], for the whole group
    free: np.ndarray  # scratch, like `seats`
    shut: np.ndarray  # scratch [route]: the smallest group that has found no coach
    packed: Packed  # the same as bit fields, for `revenue`


def join(seats: np.ndarray, lists: list[Requests]) -> Episodes:
    legs = np.concatenate([requests.legs for requests in lists])
    packed = np.ascontiguousarray(np.packbits(legs, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, route = np.unique(keys, return_index=True, return_inverse=True)
    size = np.concatenate([requests.size for requests in lists])
    return Episodes(
        seats=np.array(seats, np.int64, order="C"),
        routes=np.array(legs[first], np.int64, order="C"),
        starts=np.cumsum([0, *map(len, lists)]),
        route=route,
        size=size,
        price=np.concatenate([requests.price for requests in lists]),
        free=np.zeros(seats.shape, np.int64),
        shut=np.zeros(len(first), np.int64),
        packed=_pack(seats, legs[first], route, size),
    )


def _pack(seats: np.ndarray, routes: np.ndarray, route: np.ndarray, size: np.ndarray) -> Packed:
    too_large = int(seats.max()) + 1
    width = (too_large - 1).bit_length() + 1
    fields = 63 // width
    word, field = np.divmod(np.arange(seats.shape[1]), fields)
    units = np.zeros((len(word), word[-1] + 1), np.int64)
    units[np.arange(len(word)), word] = 1 << (field * width)
    guards = sum(1 << (width * (k + 1) - 1) for k in range(fields))
    size = np.minimum(size, too_large).astype(np.int64)
    kinds, kind = np.unique(route * (too_large + 1) + size, return_inverse=True)
    full = np.ascontiguousarray((seats.astype(np.int64) @ units + guards).T)
    return Packed(
        guards=guards,
        seats=full,
        ones=routes.astype(np.int64) @ units,
        size=size,
        kind=(kind + route + 1).astype(np.uint32),
        free=full.copy(),
        passed=np.zeros(len(kinds) + len(routes) + 1, np.uint16),
    )


def steering(routes: np.ndarray, coaches: int, leg: int) -> np.ndarray:
    """[route, rank]: riders of `leg` fill the train from the front, the others from the back."""
    forward = np.arange(coaches)
    return np.where(routes[:, leg, None] > 0, forward, forward[::-1])


def best_steering(episodes: Episodes) -> np.ndarray:
    """The best of first fit and of steering by each leg, the busiest among them."""
    coaches, legs = episodes.seats.shape
    candidates = [steering(episodes.routes, coaches, leg) for leg in range(legs)]
    candidates.append(np.tile(np.arange(coaches), (len(episodes.routes), 1)))
    every = range(len(episodes.starts) - 1)
    return max(candidates, key=lambda orders: sum(revenue(episodes, e, orders) for e in every))


@hot_kernel
def _seat(episodes: Episodes, request: int, coach: int) -> bool:
    free, legs = episodes.free[coach], episodes.routes[episodes.route[request]]
    short = False
    for leg in range(len(legs)):
        short |= free[leg] < legs[leg] * episodes.size[request]
    if not short:
        for leg in range(len(legs)):
            free[leg] -= legs[leg] * episodes.size[request]
    return not short


@hot_kernel
def play(episodes: Episodes, episode: int, orders: np.ndarray, coaches: np.ndarray) -> float:
    """A fair plan's revenue. Where `coaches` is given, it names a coach to try before the order
    (or -1) for each request, and receives the plan."""
    for coach in range(len(episodes.seats)):
        for leg in range(episodes.seats.shape[1]):
            episodes.free[coach, leg] = episodes.seats[coach, leg]
    for route in range(len(episodes.shut)):
        episodes.shut[route] = 1 << 30
    earned = 0.0
    for request in range(episodes.starts[episode], episodes.starts[episode + 1]):
        route, taken = episodes.route[request], -1
        if episodes.size[request] < episodes.shut[route]:
            if (
                len(coaches)
                and coaches[request] >= 0
                and _seat(episodes, request, coaches[request])
            ):
                taken = coaches[request]
            else:
                for coach in orders[route]:
                    if _seat(episodes, request, coach):
                        taken = coach
                        break
            if taken < 0:
                episodes.shut[route] = episodes.size[request]
            else:
                earned += episodes.price[request]
        if len(coaches):
            coaches[request] = taken
    return earned


@hot_kernel
def revenue(episodes: Episodes, episode: int, orders: np.ndarray) -> float:
    """What `play` earns by the orders alone. Seats only go, so no coach is tried twice in vain."""
    guards, seats, ones, sizes, kinds, free, passed = episodes.packed
    words, coaches = seats.shape
    for word in range(words):
        for coach in range(coaches):
            free[word, coach] = seats[word, coach]
    for each in range(len(passed)):
        passed[each] = 0
    earned, last = 0.0, np.uint64(coaches)
    # Unsigned indices spare Numba's test for negative ones.
    for request in range(
        np.uint64(episodes.starts[episode]), np.uint64(episodes.starts[episode + 1])
    ):
        kind, route, size = kinds[request], np.uint64(episodes.route[request]), sizes[request]
        rank = np.uint64(max(passed[kind], passed[kind - np.uint32(1)]))
        need = ones[route, 0] * size
        while rank < last:
            tried = np.uint64(orders[route, rank])
            left = free[0, tried] - need
            if left & guards == guards:
                kept = guards
                for word in range(1, words):
                    kept &= free[word, tried] - ones[route, word] * size
                if kept == guards:
                    free[0, tried] = left
                    for word in range(1, words):
                        free[word, tried] -= ones[route, word] * size
                    earned += episodes.price[request]
                    break
            rank += np.uint64(1)
        passed[kind] = rank
    return earned


@kernel
def _vary(orders: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    routes, coaches = orders.shape
    varied, route, kind = orders.copy(), int(rng.random() * routes), rng.random()
    i, j = int(rng.random() * coaches), int(rng.random() * coaches)
    low, high = min(i, j), max(i, j)
    if kind < 0.3:  # one coach takes another rank
        shifted = np.roll(orders[route, low : high + 1], 1 if i < j else -1)
        for k in range(len(shifted)):
            varied[route, low + k] = shifted[k]
    elif kind < 0.6:  # a stretch, often to the end, is reversed
        high = coaches - 1 if kind < 0.45 else high
        for k in range(low, high + 1):
            varied[route, k] = orders[route, low + high - k]
    elif kind < 0.8:  # the route follows another, forwards or backwards
        other = int(rng.random() * routes)
        for k in range(coaches):
            varied[route, k] = orders[other, k if kind < 0.73 else coaches - 1 - k]
    else:  # two coaches change places in every order
        for r in range(routes):
            for k in range(coaches):
                if orders[r, k] == i or orders[r, k] == j:
                    varied[r, k] = i + j - orders[r, k]
    return varied


@kernel
def _alike(seats: np.ndarray, orders: np.ndarray, varied: np.ndarray) -> bool:
    """Whether the orders differ only in the names of equal coaches, and so earn the same."""
    renamed = np.empty(len(seats), np.int64)
    for rank in range(len(seats)):
        renamed[orders[0, rank]] = varied[0, rank]
        for leg in range(seats.shape[1]):
            if seats[orders[0, rank], leg] != seats[varied[0, rank], leg]:
                return False
    for route in range(1, len(orders)):
        for rank in range(len(seats)):
            if renamed[orders[route, rank]] != varied[route, rank]:
                return False
    return True


@kernel
def tune(
    episodes: Episodes,
    orders: np.ndarray,
    plays: int,
    rng: np.random.Generator,
    temperature: float = 0.0,
) -> np.ndarray:
    """Hill-climb on the total revenue for `plays` episodes, dropping a clear loser early.

    With a `temperature`, in money, it anneals: losses pass by chance, less and less often.
    """
    count, cooling = len(episodes.starts) - 1, temperature / max(plays, 1)
    best, tried = np.zeros(count), np.zeros(count)
    for episode in range(count):
        best[episode] = revenue(episodes, episode, orders)
    while plays > 0:
        varied = _vary(orders, rng)
        gain = squares = 0.0
        first = int(rng.random() * count)
        same = _alike(episodes.seats, orders, varied)
        for n in range(1, count + 1):
            episode = (first + n) % count
            tried[episode] = best[episode] if same else revenue(episodes, episode, varied)
            gain += tried[episode] - best[episode]
            squares += (tried[episode] - best[episode]) ** 2
            plays -= 1
            if n % 8 == 0 and gain <= -0.7 * np.sqrt(squares) * (1 - n / count):
                break
        if gain > 0 or (cooling > 0 and gain >= cooling * plays * np.log(1 - rng.random())):
            orders, best, tried = varied, tried, best
    return orders


@kernel
def polish(
    episodes: Episodes,
    orders: np.ndarray,
    coaches: np.ndarray,
    plays: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """With hindsight of one episode: move one group, keep the others where they still fit."""
    coaches = coaches.copy()
    best = play(episodes, 0, orders, coaches)
    seated = np.flatnonzero(coaches >= 0)
    for _ in range(plays if len(seated) else 0):
        tried = coaches.copy()
        one = seated[int(rng.random() * len(seated))]
        other = seated[int(rng.random() * len(seated))]
        if rng.random() < 0.5:
            tried[one], tried[other] = coaches[other], coaches[one]
        else:
            tried[one] = int(rng.random() * len(episodes.seats))
        earned = play(episodes, 0, orders, tried)
        if earned >= best:
            best, coaches = earned, tried
            seated = np.flatnonzero(coaches >= 0)
    return coaches
