"""The pooled LP, solved for the price of a seat on each leg.

    min  Σ seats(l) · y(l) + Σ demand(p) · max(0, fare(p) − Σ_{p rides l} y(l)),   y ≥ 0

This is the dual of the LP in `simplex.py`. That one keeps a tableau of legs × products; this one
only a basis of legs × legs, and a step passes over many small products at once. So it suits long
lines, and demand that is drawn anew during a sale.

Fares are moved by up to a hundred-thousandth, so that no two tie. The prices alone then say which
products are served. It proves no optimum that the project reports.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime.jit import hot_kernel, inlined, large_kernel

from .paths import Paths, add_along, spread_over, sum_along
from .simplex import dot

_NUDGE = 1e-5
_TIED = 1e-13  # in fares, of which the largest is 1
_FEASIBLE = 1e-7  # in seats

# An *order* is a product's demand in the solve in hand: its fare in `unit`s, and its passengers.
ORDER = np.dtype([("fare", "f8"), ("demand", "f8"), ("path", "u4"), ("product", "u4")])
# A breakpoint of the line search: how far off it is, how much it takes from the slope, and the
# order (or -1 - leg) that causes it.
BREAK = np.dtype([("step", "f8"), ("weight", "f8"), ("order", "i8")])


class LegPrices(NamedTuple):
    """The LP that prices a seat on each leg, with all coaches pooled into one.

    There are several copies, one for each sample of demand, and each starts from its last solution.
    """

    paths: Paths  # the routes, as a tree
    path: np.ndarray  # [product]: its route in that tree
    fare: np.ndarray  # [product], in `unit`s
    unit: float  # the highest fare a head, in money
    basis: np.ndarray  # [copy, leg]: a product, or -1 - leg for that leg's empty seats
    inverse: np.ndarray  # [copy, leg, leg]: of the basis
    prices: np.ndarray  # [copy, leg]: the bid prices y, in `unit`s
    bids: np.ndarray  # [copy, path]: the prices of its legs together
    # For the solve in hand:
    orders: np.ndarray  # ORDER: the products with demand
    breaks: np.ndarray  # BREAK: those ahead in the line search
    by_leg: np.ndarray  # [4, leg]: scratch, with the rows below
    by_path: np.ndarray  # [path]: scratch


# The rows of `by_leg`
_SPARE = 0  # seats, less the products that are served in full
BASIC_DEMAND = 1  # the caller fills in the demand of each product in the basis
_DIRECTION, _COLUMN = 2, 3


def build_leg_prices(
    paths: Paths, path: np.ndarray, fare: np.ndarray, legs: int, copies: int
) -> LegPrices:
    """Set up `copies` of the LP that finds the bid price of each leg, with the coaches pooled.

    Each product has its route, as the index `path` into `paths`, and its `fare` per passenger.
    """
    unit = float(fare.max()) or 1.0
    nudges = np.random.RandomState(0).rand(len(fare))  # a frozen generator
    lp = LegPrices(
        paths=paths,
        path=path,
        fare=fare / unit * (1 + _NUDGE * (nudges - 0.5)) + 1e-9 * (1 + nudges),
        unit=unit,
        basis=np.zeros((copies, legs), np.int64),
        inverse=np.zeros((copies, legs, legs)),
        prices=np.zeros((copies, legs)),
        bids=np.zeros((copies, len(paths.leg))),
        orders=np.zeros(len(fare) + 1, ORDER),
        breaks=np.zeros(len(fare) + legs + 1, BREAK),
        by_leg=np.zeros((4, legs)),
        by_path=np.zeros(len(paths.leg)),
    )
    forget(lp)
    return lp


def forget(lp: LegPrices) -> None:
    """Reset every copy of the LP to prices of 0, so that no result depends on an earlier sale."""
    legs = lp.basis.shape[1]
    lp.basis[:], lp.inverse[:] = -1 - np.arange(legs), np.eye(legs)
    lp.prices[:] = lp.bids[:] = 0


@hot_kernel
def place(lp: LegPrices, count: int, product: int, demand: float) -> int:
    """Add a product's demand to the LP's next solve, which has `count` products so far.

    Returns the new count. A demand of 0 is left out.
    """
    order = lp.orders[count]
    order.fare, order.demand = lp.fare[product], demand
    order.path, order.product = lp.path[product], product
    return count + (demand > 0)


@inlined
def value(lp: LegPrices, copy: int, count: int, seats: np.ndarray) -> float:
    """Solve one copy of the LP for these `seats` [leg], and return its revenue.

    Its demand is that of the `count` products that were added with `place`.
    """
    bids, spare, load = lp.bids[copy], lp.by_leg[_SPARE], lp.by_path
    for path in range(len(load)):
        load[path] = 0.0
    total = dot(lp.prices[copy], seats)
    for k in range(count):
        order = lp.orders[k]
        surplus = order.fare - bids[order.path]
        served = order.demand * (surplus > _TIED)
        load[order.path] -= served
        total += served * surplus
    for leg in range(len(seats)):
        spare[leg] = seats[leg]
    spread_over(lp.paths, load, spare)
    return (total - _descend(lp, copy, count)) * lp.unit


@inlined
def loss(lp: LegPrices, copy: int, count: int, legs: np.ndarray, size: int) -> float:
    """Return the revenue that the LP just solved by `value` loses if a group takes its seats."""
    total = 0.0
    for leg in range(len(legs)):
        lp.by_leg[_SPARE, leg] -= size * legs[leg]
        total += size * legs[leg] * lp.prices[copy, leg]
    return (total + _descend(lp, copy, count)) * lp.unit


@large_kernel
def _descend(lp: LegPrices, copy: int, count: int) -> float:
    """Move the legs' prices until they are optimal, and return the fall in the objective."""
    basis, inverse = lp.basis[copy], lp.inverse[copy]
    spare, demand = lp.by_leg[_SPARE], lp.by_leg[BASIC_DEMAND]
    fall = 0.0
    for _ in range(50 * len(basis) + count):  # every step gains, so this only guards rounding
        row, slope, sign = -1, _FEASIBLE, 0.0
        for k in range(len(basis)):
            level = dot(inverse[k], spare)
            if -level > slope:
                row, slope, sign = k, -level, 1.0
            elif basis[k] >= 0 and level - demand[k] > slope:
                row, slope, sign = k, level - demand[k], -1.0
        if row < 0:
            break
        for leg in range(len(basis)):
            lp.by_leg[_DIRECTION, leg] = sign * inverse[row, leg]
        found, entering, gained = _search(lp, copy, count, slope)
        if not found:
            break
        fall += gained
        if sign < 0:
            add_along(lp.paths, lp.path[basis[row]], -demand[row], spare)
        _exchange(lp, copy, row, entering)
    return fall


@inlined
def _search(lp: LegPrices, copy: int, count: int, slope: float) -> tuple[bool, int, float]:
    """Do the line search of one simplex step: move the legs' prices while the objective falls.

    Returns whether it ended at a breakpoint; what enters the basis there, as an index into
    `lp.orders` or as -1 - leg for a leg's slack; and the fall in the objective.
    """
    direction, along, bids, breaks = lp.by_leg[_DIRECTION], lp.by_path, lp.bids[copy], lp.breaks
    sum_along(lp.paths, direction, along)
    ahead = 0
    for k in range(count):
        order = lp.orders[k]
        breaks[ahead].order = k
        ahead += (order.fare - bids[order.path]) * along[order.path] > _TIED
    for k in range(ahead):
        order = lp.orders[breaks[k].order]
        breaks[k].step = (order.fare - bids[order.path]) / along[order.path]
        breaks[k].weight = order.demand * abs(along[order.path])
    for leg in range(len(direction)):
        if direction[leg] < -1e-9:
            breaks[ahead].step = lp.prices[copy, leg] / -direction[leg]
            breaks[ahead].weight, breaks[ahead].order = np.inf, -1 - leg
            ahead += 1

    gone = gained = 0.0
    while ahead:
        nearest, step = 0, np.inf
        for k in range(ahead):
            if breaks[k].step < step:
                nearest, step = k, breaks[k].step
        gained += slope * (step - gone)
        gone, slope, met = step, slope - breaks[nearest].weight, breaks[nearest].order
        ahead -= 1
        last = slope <= _FEASIBLE or not ahead
        if met >= 0:
            order = lp.orders[met]
            if order.fare > bids[order.path]:
                add_along(lp.paths, order.path, order.demand, lp.by_leg[_SPARE])
            elif not last:
                add_along(lp.paths, order.path, -order.demand, lp.by_leg[_SPARE])
        if last:
            return True, met, gained
        breaks[nearest].step, breaks[nearest].weight = breaks[ahead].step, breaks[ahead].weight
        breaks[nearest].order = breaks[ahead].order
    return False, 0, 0.0


@inlined
def _exchange(lp: LegPrices, copy: int, row: int, entering: int) -> None:
    """Pivot a product or a leg's slack into this `row` of the LP's basis, and update the prices.

    `entering` is an index into `lp.orders`, or -1 - leg for a slack.
    """
    basis, inverse, prices = lp.basis[copy], lp.inverse[copy], lp.prices[copy]
    column, legs = lp.by_leg[_COLUMN], len(basis)
    for leg in range(legs):
        column[leg], prices[leg] = leg == -1 - entering, 0.0
    basis[row] = entering
    if entering >= 0:
        order = lp.orders[entering]
        add_along(lp.paths, order.path, 1.0, column)
        basis[row], lp.by_leg[BASIC_DEMAND, row] = order.product, order.demand
    pivot = inverse[row]
    scale = 1 / dot(pivot, column)
    for leg in range(legs):
        pivot[leg] *= scale
    for k in range(legs):
        changed = inverse[k]
        factor = dot(changed, column)
        if k != row and factor != 0:
            for leg in range(legs):
                changed[leg] -= factor * pivot[leg]
        if basis[k] >= 0:
            fare = lp.fare[basis[k]]
            for leg in range(legs):
                prices[leg] += fare * changed[leg]
    sum_along(lp.paths, prices, lp.bids[copy])
