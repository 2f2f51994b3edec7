"""The hindsight optimum: the most that a seller who is free to reject can earn.

Pooling the coaches of each leg gives a bound. A choice of groups that reaches the bound and packs
into the coaches is optimal, so the full MIP is the last resort.
"""

import time

import numpy as np

from ..requests import Requests
from ..scenario import Scenario
from . import highs
from .groups import Groups, alike
from .packing import MOVES, pack
from .plan import Plan, meets, plan_of
from .seating_mip import seat_best

TIME_LIMIT = 60.0


def hindsight_optimum(
    scenario: Scenario, requests: Requests, time_limit: float = TIME_LIMIT
) -> Plan:
    """The best plan, or at the time limit the best one found, with a bound."""
    deadline = time.monotonic() + time_limit

    def time_left() -> float:
        return max(deadline - time.monotonic(), 0.0)

    seats, price = scenario.seats, requests.price
    groups = Groups(requests.legs, requests.size)
    products = _products(seats, requests)
    if not products:
        return plan_of(requests, np.full(len(requests), -1), 0.0)
    pooled = seats.sum(axis=0)
    quotas, bound = _pooled_lp(pooled, requests, products)
    chosen = np.concatenate(
        [_fill(p, requests.size[p], quota) for p, quota in zip(products, quotas, strict=True)]
    )
    if not meets(price[chosen].sum(), bound) and time_left():
        rows = np.concatenate(products)
        taken, whole = seat_best(pooled[None], _pick(groups, rows), price[rows], time_left() / 2)
        bound = min(bound, whole)
        if price[rows[taken >= 0]].sum() > price[chosen].sum():
            chosen = rows[taken >= 0]
            # Among equal fares, small groups pack more easily than the solver's arbitrary pick.
            quotas = [requests.size[np.intersect1d(p, chosen)].sum() for p in products]
            chosen = np.concatenate(
                [_fill(p, requests.size[p], q) for p, q in zip(products, quotas, strict=True)]
            )

    coaches = np.full(len(requests), -1)
    packed = pack(seats, _pick(groups, chosen), moves=MOVES if time_left() else 0)
    if packed is None:
        coaches = _greedy(seats, requests, chosen)
    else:
        coaches[chosen] = packed
    if not meets(price[coaches >= 0].sum(), bound) and time_left():
        searched, exact = seat_best(seats, groups, price, time_left())
        bound = min(bound, exact)
        if price[searched >= 0].sum() > price[coaches >= 0].sum():
            coaches = searched
    return plan_of(requests, coaches, bound)


def _pick(groups: Groups, rows: np.ndarray) -> Groups:
    return Groups(groups.legs[rows], groups.size[rows])


def _products(seats: np.ndarray, requests: Requests) -> list[np.ndarray]:
    """The requests that some coach can hold, grouped by their legs and their fare a head."""
    products = []
    for rows in alike(requests.legs, requests.price / requests.size):
        room = seats[:, requests.legs[rows[0]]].min(axis=1).max()
        if len(rows := rows[requests.size[rows] <= room]):
            products.append(rows)
    return products


def _pooled_lp(
    pooled: np.ndarray, requests: Requests, products: list[np.ndarray]
) -> tuple[list[int], float]:
    """max Σ fare(p) · x(p), with x(p) ≤ the passengers of p, and each leg's pooled seats."""
    first = [rows[0] for rows in products]
    problem = highs.new_problem("pooled")
    x = [
        highs.variable(problem, f"x_{p}", requests.size[rows].sum(), integer=False)
        for p, rows in enumerate(products)
    ]
    for riders, seats in zip(requests.legs[first].T, pooled, strict=True):
        if riders.any():
            problem += highs.dot(riders, x) <= float(seats)
    problem += highs.dot(-requests.price[first] / requests.size[first], x)
    bound = min(-highs.solve(problem).bound, requests.price.sum())
    return (highs.values(x) + 1e-6).astype(int).tolist(), bound


def _fill(rows: np.ndarray, sizes: np.ndarray, quota: int) -> np.ndarray:
    """The rows that come closest to `quota` passengers from below, small groups preferred."""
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


def _greedy(seats: np.ndarray, requests: Requests, chosen: np.ndarray) -> np.ndarray:
    """First fit of the chosen groups, dearest first: something to return at a time limit."""
    free, coaches = seats.copy(), np.full(len(requests), -1)
    for row in chosen[np.argsort(-requests.price[chosen], kind="stable")]:
        need = requests.legs[row] * requests.size[row]
        if len(fitting := np.flatnonzero((free >= need).all(axis=1))):
            coaches[row] = fitting[0]
            free[fitting[0]] -= need
    return coaches
