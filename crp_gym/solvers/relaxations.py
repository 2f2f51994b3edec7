"""Relaxations of the seating problem. Each bounds the revenue, and proposes whom to accept.

From the quickest to the tightest: passengers on pooled seats, whole groups on pooled seats, and
whole groups that may change coach at every stop.
"""

import math
from typing import NamedTuple

import numpy as np

from . import highs
from .deadline import Deadline
from .groups import Groups, alike
from .products import product_labels
from .seating_mip import seat_best

_LEAST_LP_SECONDS = 0.5  # without the LP there is no bound worth the name
_MOST_ARCS = 4000  # in larger coaches, the bound leg by leg is slow and no tighter than pooling


class Choice(NamedTuple):
    """The groups that a relaxation accepts, and its bound."""

    chosen: np.ndarray  # indices of groups, which may not fit the coaches
    bound: float  # no seating earns more


def pooled_passengers(
    seats: np.ndarray, groups: Groups, price: np.ndarray, deadline: Deadline
) -> Choice:
    """Solve the pooled LP, which may split groups and treats all coaches as one.

    It maximises Σ fare(p) · x(p), with x(p) up to the passengers of product p, within each leg's
    seats.

    The bound is worked out from the legs' prices, so it holds however the LP's solve ended.
    """
    products, pooled = _products(groups, price), seats.sum(axis=0)
    first = [rows[0] for rows in products]
    legs, fare = groups.legs[first], price[first] / groups.need[first]
    passengers = np.array([groups.need[rows].sum() for rows in products])
    model = highs.Matrix(-fare, 0, passengers, integer=False)
    model.add(
        highs.Row(np.flatnonzero(riding), 1, upper=most)
        for riding, most in zip(legs.T, pooled, strict=True)
    )
    model.set_options(highs.FEW_ROWS)
    _, served = model.solve(max(deadline.left, _LEAST_LP_SECONDS))
    bids = np.maximum(model.row_prices(), 0)
    surplus = np.maximum(price - groups.need * (groups.legs @ bids), 0)
    bound = min(math.fsum([*(bids * pooled), *surplus]), math.fsum(price))
    return Choice(_fill_each(products, groups.need, (served + 1e-6).astype(int)), bound)


def pooled_groups(
    seats: np.ndarray, groups: Groups, price: np.ndarray, deadline: Deadline
) -> Choice:
    """Solve the seating MIP for whole groups, on one coach that has all the seats."""
    taken, bound = seat_best(seats.sum(axis=0)[None], groups, price, deadline.left)
    # Among equal fares, small groups pack more easily than the solver's arbitrary pick.
    products = _products(groups, price)
    quotas = np.array([groups.need[rows] @ (taken[rows] >= 0) for rows in products])
    return Choice(_fill_each(products, groups.need, quotas), bound)


def leg_by_leg(seats: np.ndarray, groups: Groups, price: np.ndarray, deadline: Deadline) -> Choice:
    """Choose groups that pack into the coaches on each leg, though they may change coach at stops.

    This is Valério de Carvalho's arc-flow model. With y(k) the groups of kind k, and f(l, a, s)
    the coaches that take a group of s when they have a seats left on leg l:

        max  Σ price(k) · y(k)
        s.t. Σ_s f(l, a, s) ≤ Σ_s f(l, a + s, s) + the coaches of a seats
             Σ_{k of size s rides l} y(k) ≤ Σ_a f(l, a, s)
    """
    nothing = Choice(np.zeros(0, np.int64), math.inf)
    if seats.max(axis=0).sum() * len(np.unique(groups.need)) > _MOST_ARCS:
        return nothing
    kinds = alike(groups.legs, groups.need, price)
    first = [members[0] for members in kinds]
    legs, size = groups.legs[first], groups.need[first]
    columns, rows = len(kinds), []
    for riding, coaches in zip(legs.T, seats.T, strict=True):
        sizes, largest = np.unique(size[riding]), coaches.max()
        arcs = [(a, s) for s in sizes for a in range(s, largest + 1)]
        left, taken = np.array(arcs, np.int64).reshape(-1, 2).T
        f = columns + np.arange(len(arcs))
        columns += len(arcs)
        for a in range(1, largest + 1):
            rows.append(_at_most(f[left == a], f[left - taken == a], (coaches == a).sum()))
        rows += [_at_most(np.flatnonzero(riding & (size == s)), f[taken == s], 0) for s in sizes]
    cost, most = np.zeros(columns), np.full(columns, len(seats))
    cost[: len(kinds)], most[: len(kinds)] = -price[first], list(map(len, kinds))
    model = highs.Matrix(cost, 0, most, integer=True)
    model.add(rows)
    solved, y = model.solve(deadline.left)
    if not solved.feasible:
        return nothing
    chosen = np.concatenate([members[: round(y[k])] for k, members in enumerate(kinds)])
    return Choice(chosen, math.fsum(price[chosen]) if solved.proven else -solved.bound)


def _at_most(left: np.ndarray, right: np.ndarray, more: int) -> highs.Row:
    """Return the row Σ x[left] ≤ Σ x[right] + more."""
    weights = np.repeat([1, -1], [len(left), len(right)])
    return highs.Row(np.append(left, right), weights, upper=more)


def _products(groups: Groups, price: np.ndarray) -> list[np.ndarray]:
    """List the groups of each product."""
    product, _ = product_labels(groups.legs, price, groups.need)
    return alike(groups.legs, product)


def _fill_each(products: list[np.ndarray], size: np.ndarray, quotas: np.ndarray) -> np.ndarray:
    """Round the LP's solution to the whole groups that best fill each product's quota of seats."""
    pairs = zip(products, quotas.tolist(), strict=True)
    return np.concatenate([_fill(rows, size[rows], quota) for rows, quota in pairs])


def _fill(rows: np.ndarray, sizes: np.ndarray, quota: int) -> np.ndarray:
    """Return the rows whose sizes add up closest to `quota` from below, preferring small ones."""
    if quota <= 0:
        return rows[:0]
    if sizes.sum() <= quota:
        return rows
    order = np.argsort(sizes, kind="stable")
    ordered, quota = sizes[order].tolist(), int(quota)
    sums = [1]  # bit s of sums[i]: some of the i smallest groups make s passengers
    for size in ordered:
        if sums[-1] >> quota:
            break
        sums.append((sums[-1] | sums[-1] << size) & ((2 << quota) - 1))
    left, picked = sums[-1].bit_length() - 1, []
    for i in reversed(range(len(sums) - 1)):
        if not sums[i] >> left & 1:
            picked.append(order[i])
            left -= ordered[i]
    return rows[picked]
