"""Searching for the order in which each route should try the coaches.

Under first come, first served (FCFS) a policy must seat every group that fits, and chooses only its
coach. Here each route takes the first coach that fits, in an order of its own. `orders` is always
[route, rank]: the coach that the route tries at that rank. Stored agents depend on the orders that
this search finds, and so on each of its random draws.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.requests import Requests
from crp_gym.runtime.jit import hot_kernel, kernel
from crp_gym.solvers.seating import first_fit, fits, for_kernels, seat

# `tune_orders` looks at a trial after each so many lists, and drops it if it is then behind by so
# many standard errors, or by fewer towards its end. Both were chosen by trial.
_CHECK_EVERY, _BEHIND = 8, 0.7


class RequestLists(NamedTuple):
    """The requests of several sales of one train, as arrays on which to try orders of coaches."""

    seats: np.ndarray  # [leg, coach]: of the empty train
    routes: np.ndarray  # [route, leg]: whether it rides the leg
    starts: np.ndarray  # [list + 1]: the first request of each
    route: np.ndarray  # [request]: its row of `routes`
    size: np.ndarray  # [request]
    price: np.ndarray  # [request], for the whole group
    shape: np.ndarray  # [request]: its route and size; the one before is smaller, or unused
    free: np.ndarray  # scratch, like `seats`
    too_full: np.ndarray  # scratch [shape]: how many of its first ranks have no room for it


def join_requests(seats: np.ndarray, lists: list[Requests]) -> RequestLists:
    """Lay out lists of requests for the kernels, for a train with these `seats` [coach, leg]."""
    legs = np.concatenate([requests.legs for requests in lists])
    packed = np.ascontiguousarray(np.packbits(legs, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, route = np.unique(keys, return_index=True, return_inverse=True)
    size = np.concatenate([requests.size for requests in lists])
    shapes, shape = np.unique(route * (size.max(initial=0) + 1) + size, return_inverse=True)
    return RequestLists(
        seats=for_kernels(seats),
        routes=np.array(legs[first], bool, order="C"),
        starts=np.cumsum([0, *map(len, lists)]),
        route=route.astype(np.uint32),
        size=size,
        price=np.concatenate([requests.price for requests in lists]),
        shape=(shape + route + 1).astype(np.uint32),
        free=for_kernels(seats),
        too_full=np.zeros(len(shapes) + len(first) + 1, np.uint16),
    )


def starting_orders(lists: RequestLists) -> np.ndarray:
    """Return for each route a simple order in which to try the coaches, to start `tune_orders`.

    A route is the set of legs that a trip rides. The result is the candidate that earns most on
    these lists of requests.

    One candidate is plain first fit. Each other has a leg whose riders fill the train from the
    front, while everybody else fills it from the back.
    """
    forward, no_plan = np.arange(lists.seats.shape[1]), np.zeros(0, np.int64)
    candidates = [np.where(riders[:, None], forward, forward[::-1]) for riders in lists.routes.T]
    candidates.append(np.tile(forward, (len(lists.routes), 1)))
    every = range(len(lists.starts) - 1)
    return max(
        candidates, key=lambda orders: sum(play_orders(lists, n, orders, no_plan) for n in every)
    )


@hot_kernel
def play_orders(lists: RequestLists, number: int, orders: np.ndarray, plan: np.ndarray) -> float:
    """Return the revenue of one list of requests, if each group takes the first coach that fits.

    Each route, or set of legs, tries the coaches in its own order, given by `orders` [route, rank].

    `plan` may be empty. Otherwise it names for each request a coach to try before the order, or -1,
    and is overwritten with the coach that the request gets, or -1.
    """
    free, too_full = lists.free, lists.too_full
    for leg in range(len(free)):
        for coach in range(free.shape[1]):
            free[leg, coach] = lists.seats[leg, coach]
    for shape in range(len(too_full)):
        too_full[shape] = 0
    earned = 0.0
    # Unsigned indices spare Numba's test for negative ones.
    for request in range(np.uint64(lists.starts[number]), np.uint64(lists.starts[number + 1])):
        route, size, shape = lists.route[request], lists.size[request], lists.shape[request]
        legs, order = lists.routes[route], orders[route]
        coach = plan[request] if len(plan) else -1
        if coach < 0 or not fits(free, coach, legs, size):
            # The train only fills, so a coach that was too full for a smaller group stays so.
            rank = np.uint64(max(too_full[shape], too_full[shape - np.uint32(1)]))
            coach = first_fit(free, order[rank:], legs, size)
            while rank < len(order) and order[rank] != coach:
                rank += np.uint64(1)
            too_full[shape] = rank
        if coach >= 0:
            seat(free, np.uint32(coach), legs, size)
            earned += lists.price[request]
        if len(plan):
            plan[request] = coach
    return earned


@kernel
def _vary(orders: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a copy of `orders`, in which each route tries the coaches, with one random change."""
    routes, coaches = orders.shape
    varied, route, move = orders.copy(), int(rng.random() * routes), rng.random()
    i, j = int(rng.random() * coaches), int(rng.random() * coaches)
    low, high = min(i, j), max(i, j)
    if move < 0.3:  # one coach takes another rank
        shifted = np.roll(orders[route, low : high + 1], 1 if i < j else -1)
        for k in range(len(shifted)):
            varied[route, low + k] = shifted[k]
    elif move < 0.6:  # a stretch, often to the end, is reversed
        high = coaches - 1 if move < 0.45 else high
        for k in range(low, high + 1):
            varied[route, k] = orders[route, low + high - k]
    elif move < 0.8:  # the route follows another, forwards or backwards
        other = int(rng.random() * routes)
        for k in range(coaches):
            varied[route, k] = orders[other, k if move < 0.73 else coaches - 1 - k]
    else:  # two coaches change places in every order
        for r in range(routes):
            for k in range(coaches):
                if orders[r, k] == i or orders[r, k] == j:
                    varied[r, k] = i + j - orders[r, k]
    return varied


@kernel
def _earn_alike(seats: np.ndarray, orders: np.ndarray, varied: np.ndarray) -> bool:
    """Return whether two sets of orders differ only by swapping coaches with equal seats."""
    coaches = seats.shape[1]
    renamed = np.empty(coaches, np.int64)
    for rank in range(coaches):
        renamed[orders[0, rank]] = varied[0, rank]
        for leg in range(len(seats)):
            if seats[leg, orders[0, rank]] != seats[leg, varied[0, rank]]:
                return False
    for route in range(1, len(orders)):
        for rank in range(coaches):
            if renamed[orders[route, rank]] != varied[route, rank]:
                return False
    return True


@kernel
def tune_orders(
    lists: RequestLists,
    orders: np.ndarray,
    plays: int,
    rng: np.random.Generator,
    temperature: float = 0.0,
) -> np.ndarray:
    """Improve the order in which each route tries the coaches under first fit, by local search.

    A random change to `orders` [route, rank] is kept if it earns more over all the lists of
    requests.

    It stops after it has played `plays` lists. With a `temperature`, in money, it anneals: a change
    that loses is kept by chance, less and less often.
    """
    count, cooling = len(lists.starts) - 1, temperature / max(plays, 1)
    best, tried, no_plan = np.zeros(count), np.zeros(count), np.zeros(0, np.int64)
    for number in range(count):
        best[number] = play_orders(lists, number, orders, no_plan)
    while plays > 0:
        varied = _vary(orders, rng)
        gain = squares = 0.0
        first = int(rng.random() * count)
        same = _earn_alike(lists.seats, orders, varied)
        for n in range(1, count + 1):
            number = (first + n) % count
            tried[number] = best[number] if same else play_orders(lists, number, varied, no_plan)
            gain += tried[number] - best[number]
            squares += (tried[number] - best[number]) ** 2
            plays -= 1
            if n % _CHECK_EVERY == 0 and gain <= -_BEHIND * np.sqrt(squares) * (1 - n / count):
                break
        if gain > 0 or (cooling > 0 and gain >= cooling * plays * np.log(1 - rng.random())):
            orders, best, tried = varied, tried, best
    return orders


@kernel
def polish_plan(
    lists: RequestLists, orders: np.ndarray, plays: int, rng: np.random.Generator
) -> np.ndarray:
    """Improve by local search the seating that first fit in `orders` gives the first sale.

    Returns each request's coach or -1. The plan keeps first come, first served, and earns no less.

    With hindsight, each of `plays` trials moves one group or swaps two. The other groups stay where
    they still fit.
    """
    plan = np.full(lists.starts[1], -1)
    best = play_orders(lists, 0, orders, plan)
    seated = np.flatnonzero(plan >= 0)
    for _ in range(plays if len(seated) else 0):
        tried = plan.copy()
        one = seated[int(rng.random() * len(seated))]
        other = seated[int(rng.random() * len(seated))]
        if rng.random() < 0.5:
            tried[one], tried[other] = plan[other], plan[one]
        else:
            tried[one] = int(rng.random() * lists.seats.shape[1])
        earned = play_orders(lists, 0, orders, tried)
        if earned >= best:
            best, plan = earned, tried
            seated = np.flatnonzero(plan >= 0)
    return plan
