"""Buying up and cancelling, a step at a time.

A customer's luck is a hash of the episode and the request's number. So it depends on the seed
alone, and leaves the stream of arrivals as it is on a line without such customers.
`crp_gym/customers.py` reads the same luck for a whole list, and the tests hold the two together.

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

_LUCK_STREAM = np.uint64(0x6A09E667F3BCC908)  # any constant; a change alters every such episode
_DRAWS = 3  # of each customer


@hot_kernel
def _luck(sale: Any, draw: int) -> float:
    """One of the numbers from [0, 1) that belong to the customer on show."""
    bits = mix(mix(sale.episodes ^ _LUCK_STREAM) + GOLDEN * np.uint64(_DRAWS * sale.number + draw))
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


def luck_of(key: int, requests: int) -> np.ndarray:
    """[request, 3]: what `_luck` gives in the episode that follows from this key."""
    episodes = np.array([key], np.uint64) + GOLDEN
    draws = np.arange(_DRAWS * requests, dtype=np.uint64).reshape(requests, _DRAWS)
    bits = unwrap(mix)(unwrap(mix)(episodes ^ _LUCK_STREAM) + GOLDEN * draws)
    return (bits >> np.uint64(11)) * 2.0**-53


@hot_kernel
def _buy_up_share(behaviour: Any, habit: Any, part_of_sale: float) -> float:
    if habit.dearer == NO_REQUEST:
        return 0.0
    return behaviour.buy_up[
        habit.first_share + min(int(part_of_sale * habit.slices), habit.slices - 1)
    ]


@hot_kernel
def react(params: EnvParams, behaviour: Any, state: EnvState, i: Any, action: int) -> bool:
    """The customer on show meets the decision. True if it asks again, which is then on show."""
    sale, customers, coaches = state.sales[i], state.customers[i], params.seats.shape[1]
    habit = behaviour.habits[sale.kind]
    if action < coaches:
        if habit.cancel > 0.0 and _luck(sale, CANCEL) < habit.cancel:
            day = habit.cancel_day if sale.replaying else _cancel_day(params, behaviour, sale)
            _schedule(customers, state.cancellations[i], day, sale.kind, action)
    elif habit.dearer != NO_REQUEST:
        customers.chance *= _buy_up_share(behaviour, habit, sale.day / params.days)
        if _luck(sale, BUY_UP) < customers.chance:
            for coach in range(coaches):
                if state.mask[i, coach]:  # a group that fits nowhere has no reason to pay more
                    sale.kind = habit.dearer
                    customers.repeats += 1
                    customers.all_repeats += 1
                    return True
    customers.repeats, customers.chance = 0, 1.0
    return False


@hot_kernel
def best_kind(params: EnvParams, behaviour: Any, sale: Any, chance: float) -> int:
    """In hindsight: the kind in which the customer on show would pay most, and not cancel.

    NO_REQUEST if it cancels in all. `chance` is as in CUSTOMERS.
    """
    if behaviour is None:
        return sale.kind
    kind, best = sale.kind, NO_REQUEST
    while True:
        habit, stays = behaviour.habits[kind], True
        if habit.cancel > 0.0:
            stays = _luck(sale, CANCEL) >= habit.cancel
        if stays and params.kinds[kind].price > params.kinds[best].price:
            best = kind
        chance *= _buy_up_share(behaviour, habit, sale.day / params.days)
        if params.fair or _luck(sale, BUY_UP) >= chance:  # under FCFS nobody who fits is refused
            return best
        kind = habit.dearer


@hot_kernel
def _cancel_day(params: EnvParams, behaviour: Any, sale: Any) -> float:
    edges, quantile, at = behaviour.cancel_edges, _luck(sale, WHEN), 0
    while edges[at + 1] <= quantile:  # the last edge is 1
        at += 1
    part = (at + (quantile - edges[at]) / (edges[at + 1] - edges[at])) / (len(edges) - 1)
    return min(sale.day + part * (params.days - sale.day), params.days)


@hot_kernel
def cancelled_by(edges: np.ndarray, booked: float, day: float, days: float) -> float:
    """`Scenario.cancelled_by`, for kernels. `edges` are the scenario's `cancel_edges`."""
    if day >= days:
        return 1.0
    point = max(day - booked, 0.0) / (days - booked) * (len(edges) - 1) if booked < days else 0.0
    at = min(int(point), len(edges) - 2)
    return edges[at] + (point - at) * (edges[at + 1] - edges[at])


@hot_kernel
def _schedule(customers: Any, heap: np.ndarray, day: float, kind: int, coach: int) -> None:
    at = customers.pending
    if at == len(heap):  # only in an episode of over `limits.REQUESTS` requests
        return
    customers.pending += 1
    while at > 0 and heap[(at - 1) >> 1].day > day:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at].day, heap[at].kind, heap[at].coach = day, kind, coach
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
    """Free the seats of those who have cancelled by now. Returns their refund."""
    if behaviour is None:
        return 0.0
    customers, heap = state.customers[i], state.cancellations[i]
    customers.refund = 0.0
    while customers.next_cancellation <= state.sales[i].day:
        kind, coach = params.kinds[heap[0].kind], heap[0].coach
        release(state.free[i], np.uintp(coach), params.routes[kind.route], kind.size)
        show_coach(params, state, i, coach)
        customers.refund += kind.price
        _drop_first(customers, heap)
    return customers.refund
