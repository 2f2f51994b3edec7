"""Buying up and cancelling, a step at a time.

A customer's three random draws are a hash of the episode and the request's number. So they depend
on the seed alone, and leave the stream of arrivals as it is on a line without such customers.
`crp_gym/customers.py` reads the same draws for a whole list, and the tests hold the two together.

A kernel takes `behaviour` apart from `params` so that Numba drops its code where that is None.
"""

from inspect import unwrap
from typing import Any

import numpy as np

from crp_gym.customers import BUY_UP, CANCEL, WHEN
from crp_gym.runtime.jit import hot_kernel
from crp_gym.solvers.seating import release

from .chance import GOLDEN, mix
from .showing import show_coach
from .state import NO_REQUEST, EnvParams, EnvState

_CUSTOMER_STREAM = np.uint64(0x6A09E667F3BCC908)  # any constant; a change alters every such episode
_DRAWS = 3  # of each customer


@hot_kernel
def _customer_draw(sale: Any, draw: int) -> float:
    """Return one of the current customer's three uniform random numbers.

    They decide how far it buys up, whether it cancels, and when.
    """
    bits = mix(
        mix(sale.episodes ^ _CUSTOMER_STREAM) + GOLDEN * np.uint64(_DRAWS * sale.number + draw)
    )
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


def customer_draws(key: int, requests: int) -> np.ndarray:
    """Return [request, 3]: every customer's random numbers, in the episode of this stream key."""
    episodes = np.array([key], np.uint64) + GOLDEN
    draws = np.arange(_DRAWS * requests, dtype=np.uint64).reshape(requests, _DRAWS)
    bits = unwrap(mix)(unwrap(mix)(episodes ^ _CUSTOMER_STREAM) + GOLDEN * draws)
    return (bits >> np.uint64(11)) * 2.0**-53


@hot_kernel
def _buy_up_share(behaviour: Any, reaction: Any, part_of_sale: float) -> float:
    if reaction.dearer == NO_REQUEST:
        return 0.0
    return behaviour.buy_up[
        reaction.first_share + min(int(part_of_sale * reaction.slices), reaction.slices - 1)
    ]


@hot_kernel
def react(params: EnvParams, behaviour: Any, state: EnvState, i: Any, action: int) -> bool:
    """Simulate the current customer's reaction to the decision, and return whether it asks again.

    A seated group may schedule its cancellation. A refused one may buy up, and its request in the
    next dearer class then becomes the current one.
    """
    sale, customers, coaches = state.sales[i], state.customers[i], params.seats.shape[1]
    reaction = behaviour.reactions[sale.offer]
    if action < coaches:
        if reaction.cancel > 0.0 and _customer_draw(sale, CANCEL) < reaction.cancel:
            day = reaction.cancel_day if sale.replaying else _cancel_day(params, behaviour, sale)
            _schedule(customers, state.cancellations[i], day, sale.offer, action)
    elif reaction.dearer != NO_REQUEST:
        customers.chance *= _buy_up_share(behaviour, reaction, sale.day / params.days)
        if _customer_draw(sale, BUY_UP) < customers.chance:
            for coach in range(coaches):
                if state.mask[i, coach]:  # a group that fits nowhere has no reason to pay more
                    sale.offer = reaction.dearer
                    customers.repeats += 1
                    customers.all_repeats += 1
                    return True
    customers.repeats, customers.chance = 0, 1.0
    return False


@hot_kernel
def best_offer(params: EnvParams, behaviour: Any, sale: Any, chance: float) -> int:
    """Return the dearest fare that the current customer would pay and not cancel, as an offer.

    That is an index into `params.offers`.

    This uses hindsight. It is NO_REQUEST if the customer would cancel in every class. `chance` is
    the probability that the customer has bought up as far as it has.
    """
    if behaviour is None:
        return sale.offer
    offer, best = sale.offer, NO_REQUEST
    while True:
        reaction, stays = behaviour.reactions[offer], True
        if reaction.cancel > 0.0:
            stays = _customer_draw(sale, CANCEL) >= reaction.cancel
        if stays and params.offers[offer].price > params.offers[best].price:
            best = offer
        chance *= _buy_up_share(behaviour, reaction, sale.day / params.days)
        if (
            params.fair or _customer_draw(sale, BUY_UP) >= chance
        ):  # under FCFS nobody who fits is refused
            return best
        offer = reaction.dearer


@hot_kernel
def _cancel_day(params: EnvParams, behaviour: Any, sale: Any) -> float:
    edges, quantile, at = behaviour.cancel_edges, _customer_draw(sale, WHEN), 0
    while edges[at + 1] <= quantile:  # the last edge is 1
        at += 1
    part = (at + (quantile - edges[at]) / (edges[at + 1] - edges[at])) / (len(edges) - 1)
    return min(sale.day + part * (params.days - sale.day), params.days)


@hot_kernel
def cancelled_by(edges: np.ndarray, booked: float, day: float, days: float) -> float:
    """Return the share of the cancellations of bookings made on day `booked` that come by `day`.

    This is `Scenario.cancelled_by` for kernels. `edges` are the scenario's `cancel_edges`.
    """
    if day >= days:
        return 1.0
    point = max(day - booked, 0.0) / (days - booked) * (len(edges) - 1) if booked < days else 0.0
    at = min(int(point), len(edges) - 2)
    return edges[at] + (point - at) * (edges[at + 1] - edges[at])


@hot_kernel
def _schedule(customers: Any, heap: np.ndarray, day: float, offer: int, coach: int) -> None:
    at = customers.pending
    if at == len(heap):  # only in an episode of over `limits.REQUESTS` requests
        return
    customers.pending += 1
    while at > 0 and heap[(at - 1) >> 1].day > day:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at].day, heap[at].offer, heap[at].coach = day, offer, coach
    customers.next_cancellation = min(customers.next_cancellation, day)


@hot_kernel
def _drop_first(customers: Any, heap: np.ndarray) -> None:
    customers.pending -= 1
    last, at = customers.pending, 0
    while 2 * at + 1 < last:
        child = 2 * at + 1
        child += heap[child + 1].day < heap[child].day
        if heap[child].day >= heap[last].day:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = heap[last]
    customers.next_cancellation = heap[0].day if last else np.inf


@hot_kernel
def settle(params: EnvParams, behaviour: Any, state: EnvState, i: Any) -> float:
    """Free the seats of the bookings that are cancelled by now, and return their refunds."""
    if behaviour is None:
        return 0.0
    customers, heap = state.customers[i], state.cancellations[i]
    customers.refund = 0.0
    while customers.next_cancellation <= state.sales[i].day:
        offer, coach = params.offers[heap[0].offer], heap[0].coach
        release(state.free[i], np.uintp(coach), params.routes[offer.route], offer.size)
        show_coach(params, state, i, coach)
        customers.refund += offer.price
        _drop_first(customers, heap)
    return customers.refund
