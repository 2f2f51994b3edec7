"""The inputs that say how well groups pack. An agent with `waste = false` has none of them.

They come from `waste.py`, which takes each coach alone, and `size_prices.py`, where the coaches
compete. As in `inputs.py`, the bare factors only bring each input into the network's range.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime import hot_kernel

from ..waste import MEDIUM_WAIT, SHORT_WAIT, WASTE, waste_of, wasted
from .scaling import saturate, soft_root, write_record
from .size_prices import shortfall_of
from .view import Placement, ShownRequest, View


class SizeInputs(NamedTuple):
    """The inputs that say how hard this line's groups, and this group's size, are to pack."""

    small_gaps: float  # the medium-wait waste of one free seat, plus that of two
    whole_coach: float  # the short-wait waste of the largest coach, when empty
    dead: float  # the share of the free seats on its legs that are dead
    premium: float  # the price a head of groups of its size, over their trips' mean
    own_gap: float  # the medium-wait waste of a gap of just its size
    scarcity: float  # `SizePrices.premium` of its size on its legs, over its price
    packing_loss: float  # `SizePrices.loss` of its legs, over the worth of their free seats


class NetInputs(NamedTuple):
    """The inputs on seating the group in one coach, allowing for seats left unsellable."""

    long_wait_margin: float  # `MarginInputs.near`, less the long-wait waste that it adds
    medium_wait_margin: float  # the same with the medium-wait waste, and half of `pair_long_wait`
    waste: float  # the coach's medium-wait waste afterwards, for each leg
    waste_left: float  # the medium-wait waste of the room that it would leave on its own legs
    shortfall: float  # what it adds to the coach's `SizePrices.shortfall`, on all legs
    misfit: float  # that, beyond the premium of its size: 0 in the coaches that want it most
    step_shortfall: float  # what it adds to the shortfall of the coach's steps
    priced_margin: float  # `MarginInputs.near`, less `shortfall`
    own_margin: float  # the same, with `SizePrices.seat_price` in place of the LP's cost


@hot_kernel
def describe_sizes(view: View, request: ShownRequest) -> SizeInputs:
    """Return the inputs on how well the request's size packs, on the legs that it rides."""
    legs, size, price = request.legs, request.size, request.price
    tables, dead, usable, loss, worth = view.waste, 0.0, 0.0, 0.0, 0.0
    for leg in range(len(legs)):
        dead += legs[leg] * view.legs[leg].dead
        usable += legs[leg] * view.samples.pooled[leg]
        loss += legs[leg] * view.size_prices.loss[leg]
        worth += legs[leg] * view.bid_prices[leg] * view.samples.pooled[leg]
    premium = tables.premium[size] if size < len(tables.premium) else 0.0
    scarcity = _premium(view, legs, size) * view.line[0].seat_fare / (price + 1e-9)
    return SizeInputs(
        small_gaps=soft_root(wasted(tables, 1, MEDIUM_WAIT) + wasted(tables, 2, MEDIUM_WAIT)) - 0.7,
        whole_coach=soft_root(2 * tables.leg[-1, SHORT_WAIT]) - 0.7,
        dead=3 * dead / (dead + usable),
        premium=saturate(5 * premium),
        own_gap=soft_root(wasted(tables, size, MEDIUM_WAIT)),
        scarcity=2 * saturate(2 * scarcity),
        packing_loss=soft_root(5 * loss / (worth + 3)),
    )


@hot_kernel
def describe_waste(
    view: View, placement: Placement, request: ShownRequest, left: int, cost: float, row: np.ndarray
) -> None:
    """Write into `row` the network's inputs on the seats that this placement would leave unsold.

    They are the change to the coach's `Waste`, and then its `NetInputs`.

    `left` is the room that would stay free on the group's legs, and `cost` the revenue that the
    group would displace.
    """
    free, after = placement.free, placement.after
    legs, size, price = request.legs, request.size, request.price
    before = waste_of(view.waste, view.bid_prices, free)
    now = waste_of(view.waste, view.bid_prices, after)
    for k in range(WASTE):
        row[k] = soft_root(now[k] - before[k])
    added_waste = (
        now.medium_wait - before.medium_wait + 0.5 * (now.pair_long_wait - before.pair_long_wait)
    )
    shortfall = coach_shortfall(view, after) - coach_shortfall(view, free)

    seat_fare, own_cost = view.line[0].seat_fare, 0.0
    for leg in range(len(legs)):
        own_cost += legs[leg] * size * view.size_prices.seat_price[leg]
    gain, scale = (price - cost) / seat_fare, max(price, cost) / seat_fare + 1e-6
    own_gain = price / seat_fare - own_cost if own_cost else gain
    net = NetInputs(
        long_wait_margin=saturate(8 * (gain - (now.long_wait - before.long_wait)) / scale),
        medium_wait_margin=saturate(8 * (gain - added_waste) / scale),
        waste=soft_root(now.medium_wait / len(free)),
        waste_left=soft_root(wasted(view.waste, left, MEDIUM_WAIT)),
        shortfall=soft_root(shortfall),
        misfit=soft_root(shortfall - _premium(view, legs, size)),
        step_shortfall=soft_root(step_shortfall(view, after) - step_shortfall(view, free)),
        priced_margin=saturate(8 * (gain - shortfall) / scale),
        own_margin=saturate(8 * (own_gain - shortfall) / scale),
    )
    write_record(net, row[WASTE:])


@hot_kernel
def coach_shortfall(view: View, free: np.ndarray) -> float:
    """Return how much less one coach's `free` [leg] seats are worth than pooled seats would be."""
    total = 0.0
    for leg in range(len(free)):
        total += shortfall_of(view.size_prices, leg, free[leg])
    return total


@hot_kernel
def step_shortfall(view: View, free: np.ndarray) -> float:
    """Return the value lost because a coach's `free` [leg] seats differ between neighbouring legs.

    Each difference is valued by `shortfall_of` as a block of seats on the freer of its two legs.
    """
    total = 0.0
    for leg in range(len(free)):
        if view.waste.joined[leg]:
            freer = leg if free[leg] > free[leg - 1] else leg - 1
            total += shortfall_of(view.size_prices, freer, abs(free[leg] - free[leg - 1]))
    return total


@hot_kernel
def _premium(view: View, legs: np.ndarray, size: int) -> float:
    """Return how much a group of this size is valued above its single seats, summed over `legs`."""
    prices, total = view.size_prices, 0.0
    for column in range(len(prices.sizes)):
        if prices.sizes[column] == min(size, view.size_cap):
            for leg in range(len(legs)):
                total += legs[leg] * prices.premium[leg, column]
    return total
