"""A warm-started dual simplex for the pooled LP.

    max  Σ fare(p) · x(p)
    s.t. Σ_{p rides l} x(p) ≤ seats(l),   0 ≤ x(p) ≤ demand(p)

Only seats and demand change between solves, so the last basis stays dual feasible and a solve is
rarely more than one pass. It exists because kernels call it millions of times and cannot call
HiGHS, against which the tests hold it. It proves no optimum that the project reports.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.errors import UnsupportedError
from crp_gym.runtime.jit import hot_kernel, inlined, large_kernel

_TOLERANCE = 1e-9
_MAX_CELLS = 60_000_000  # of all tableaux together: about half a gigabyte


class Simplex(NamedTuple):
    """Several copies of the pooled LP, each with its basis. Columns are products, then slacks."""

    fare: np.ndarray  # [product], a head
    tableau: np.ndarray  # [copy, leg + 1, column]; the last row holds the reduced fares
    basis: np.ndarray  # [copy, leg]: the basic column of that leg's row
    served: np.ndarray  # [copy, column]: 1 where a column outside the basis is at its demand
    x: np.ndarray  # [copy, column]: the last solution, in passengers and in empty seats


def build_simplex(legs: np.ndarray, fare: np.ndarray, copies: int = 1) -> Simplex:
    """Set up the pooled LP for products with these `legs` [product, leg] and fares."""
    products, rows = legs.shape
    if copies * (rows + 1) * (products + rows) > _MAX_CELLS:
        raise UnsupportedError(
            f"{copies} LPs of {rows} legs and {products:,} fares are too large to keep in memory."
        )
    tableau = np.block([[legs.T, np.eye(rows)], [fare, np.zeros(rows)]])
    return Simplex(
        fare=np.array(fare, float),
        tableau=np.tile(np.ascontiguousarray(tableau), (copies, 1, 1)),
        basis=np.tile(products + np.arange(rows), (copies, 1)),
        served=np.tile(np.r_[np.ones(products), np.zeros(rows)], (copies, 1)),
        x=np.zeros((copies, products + rows)),
    )


@large_kernel
def solve(lp: Simplex, copy: int, seats: np.ndarray, demand: np.ndarray) -> float:
    """Solve one copy of the LP and return its revenue. `lp.x[copy]` has the passengers served."""
    tableau, basis, served, x = lp.tableau[copy], lp.basis[copy], lp.served[copy], lp.x[copy]
    rows, products = len(basis), len(demand)
    for column in range(products):
        x[column] = served[column] * demand[column]
    for row in range(rows):
        x[products + row] = 0.0
    for row in range(rows):
        # Basic columns are 0 in every row but their own, so they may be filled in as we go.
        level = dot(tableau[row, products:], seats) - dot(tableau[row, :products], x)
        x[basis[row]] = level
    pivots = 0
    while True:
        leaving, worst = -1, _TOLERANCE
        for row in range(rows):
            column = basis[row]
            excess = max(-x[column], x[column] - demand[column] if column < products else 0.0)
            if pivots > 2 * len(x):  # Bland's rule, which cannot cycle
                if excess > _TOLERANCE and (leaving < 0 or column < basis[leaving]):
                    leaving = row
            elif excess > worst:
                leaving, worst = row, excess
        if leaving < 0 or not _pivot(tableau, basis, served, x, leaving, demand):
            return dot(lp.fare, x)
        pivots += 1


@inlined
def _pivot(
    tableau: np.ndarray,
    basis: np.ndarray,
    served: np.ndarray,
    x: np.ndarray,
    row: int,
    demand: np.ndarray,
) -> bool:
    """Send a row's basic column to the bound that it breaks. False if rounding alone broke it."""
    leaving, pivot_row, reduced = basis[row], tableau[row], tableau[len(basis)]
    too_high = x[leaving] > 0
    entering, best = -1, np.inf
    for column in range(len(x)):
        slope = pivot_row[column] * (1 - 2 * served[column]) * (1 if too_high else -1)
        if slope > _TOLERANCE and column != leaving and abs(reduced[column]) < best * slope:
            entering, best = column, abs(reduced[column]) / slope
    if entering < 0:
        return False
    move = (x[leaving] - (demand[leaving] if too_high else 0.0)) / pivot_row[entering]
    for other in range(len(basis)):
        x[basis[other]] -= tableau[other, entering] * move
    x[entering] += move
    served[leaving], served[entering], basis[row] = too_high, 0.0, entering
    scale = 1 / pivot_row[entering]
    for column in range(len(x)):
        pivot_row[column] *= scale
    for other in range(len(tableau)):
        factor, changed = tableau[other, entering], tableau[other]
        if other != row and factor != 0:
            for column in range(len(x)):
                changed[column] -= factor * pivot_row[column]
    return True


@hot_kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Return the dot product of `a` with as many entries of `b`.

    Four running sums make it as quick as fast-math, with the same result on every processor.
    """
    s0 = s1 = s2 = s3 = 0.0
    whole = np.uint64(len(a) // 4 * 4)
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for i in range(np.uint64(0), whole, np.uint64(4)):
        s0 += a[i] * b[i]
        s1 += a[i + one] * b[i + one]
        s2 += a[i + two] * b[i + two]
        s3 += a[i + three] * b[i + three]
    for i in range(whole, np.uint64(len(a))):
        s0 += a[i] * b[i]
    return (s0 + s1) + (s2 + s3)
