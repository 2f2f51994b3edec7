"""The inputs that say how well groups pack. An agent of format 2 has none of them.

They come from `waste.py`, which takes each coach alone, and `size_prices.py`, where they compete.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime import hot_kernel

from ..waste import HASTY, STEADY, WASTE, waste_of, wasted
from .scaling import put, saturate, squash
from .size_prices import shortfall_of
from .view import View


class Sizes(NamedTuple):
    """How hard this line's groups are to pack."""

    small_gaps: float  # the steady waste of one free seat, plus that of two
    whole_coach: float  # the hasty waste of the largest coach, when empty
    dead: float  # the share of the free seats on its legs that are dead
    premium: float  # the price a head of groups of its size, over their trips' mean
    own_gap: float  # the steady waste of a gap of just its size
    scarcity: float  # `SizePrices.premium` of its size on its legs, over its price
    packing_loss: float  # `SizePrices.loss` of its legs, over the worth of their free seats


class Net(NamedTuple):
    """The group in one coach, with the waste counted."""

    patient_margin: float  # `Margin.near`, less the patient waste that it adds
    steady_margin: float  # the same with the steady waste, and half of `pair_patient`
    waste: float  # the coach's steady waste afterwards, for each leg
    waste_left: float  # the steady waste of the room that it would leave on its own legs
    shortfall: float  # what it adds to the coach's `SizePrices.shortfall`, on all legs
    misfit: float  # that, beyond the premium of its size: 0 in the coaches that want it most
    step_shortfall: float  # what it adds to the shortfall of the coach's steps
    priced_margin: float  # `Margin.near`, less `shortfall`
    own_margin: float  # the same, with `SizePrices.seat_price` in place of the LP's cost


@hot_kernel
def describe_sizes(view: View, legs: np.ndarray, size: int, price: float) -> Sizes:
    tables, dead, usable, loss, worth = view.waste, 0.0, 0.0, 0.0, 0.0
    for leg in range(len(legs)):
        dead += legs[leg] * view.legs[leg].dead
        usable += legs[leg] * view.samples.pooled[leg]
        loss += legs[leg] * view.size_prices.loss[leg]
        worth += legs[leg] * view.bid_prices[leg] * view.samples.pooled[leg]
    premium = tables.premium[size] if size < len(tables.premium) else 0.0
    scarcity = _premium(view, legs, size) * view.line[0].seat_fare / (price + 1e-9)
    return Sizes(
        small_gaps=squash(wasted(tables, 1, STEADY) + wasted(tables, 2, STEADY)) - 0.7,
        whole_coach=squash(2 * tables.leg[-1, HASTY]) - 0.7,
        dead=3 * dead / (dead + usable),
        premium=saturate(5 * premium),
        own_gap=squash(wasted(tables, size, STEADY)),
        scarcity=2 * saturate(2 * scarcity),
        packing_loss=squash(5 * loss / (worth + 3)),
    )


@hot_kernel
def describe_waste(
    view: View,
    free: np.ndarray,
    after: np.ndarray,
    legs: np.ndarray,
    size: int,
    left: int,
    price: float,
    cost: float,
    row: np.ndarray,
) -> None:
    """The change to a coach's `Waste`, and `Net`. `left` is the room that stays on its legs."""
    before = waste_of(view.waste, view.bid_prices, free)
    now = waste_of(view.waste, view.bid_prices, after)
    for k in range(WASTE):
        row[k] = squash(now[k] - before[k])
    steady = now.steady - before.steady + 0.5 * (now.pair_patient - before.pair_patient)
    shortfall = coach_shortfall(view, after) - coach_shortfall(view, free)

    seat_fare, own_cost = view.line[0].seat_fare, 0.0
    for leg in range(len(legs)):
        own_cost += legs[leg] * size * view.size_prices.seat_price[leg]
    gain, scale = (price - cost) / seat_fare, max(price, cost) / seat_fare + 1e-6
    own_gain = price / seat_fare - own_cost if own_cost else gain
    net = Net(
        patient_margin=saturate(8 * (gain - (now.patient - before.patient)) / scale),
        steady_margin=saturate(8 * (gain - steady) / scale),
        waste=squash(now.steady / len(free)),
        waste_left=squash(wasted(view.waste, left, STEADY)),
        shortfall=squash(shortfall),
        misfit=squash(shortfall - _premium(view, legs, size)),
        step_shortfall=squash(step_shortfall(view, after) - step_shortfall(view, free)),
        priced_margin=saturate(8 * (gain - shortfall) / scale),
        own_margin=saturate(8 * (own_gain - shortfall) / scale),
    )
    put(net, row[WASTE:])


@hot_kernel
def coach_shortfall(view: View, free: np.ndarray) -> float:
    """Of one coach's `free` [leg]."""
    total = 0.0
    for leg in range(len(free)):
        total += shortfall_of(view.size_prices, leg, free[leg])
    return total


@hot_kernel
def step_shortfall(view: View, free: np.ndarray) -> float:
    """Of the differences between neighbouring legs, each on the freer one."""
    total = 0.0
    for leg in range(len(free)):
        if view.waste.joined[leg]:
            freer = leg if free[leg] > free[leg - 1] else leg - 1
            total += shortfall_of(view.size_prices, freer, abs(free[leg] - free[leg - 1]))
    return total


@hot_kernel
def _premium(view: View, legs: np.ndarray, size: int) -> float:
    prices, total = view.size_prices, 0.0
    for kind in range(len(prices.sizes)):
        if prices.sizes[kind] == min(size, view.size_cap):
            for leg in range(len(legs)):
                total += legs[leg] * prices.premium[leg, kind]
    return total
