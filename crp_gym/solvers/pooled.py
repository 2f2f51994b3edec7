"""The pooled LP, in which each leg's coaches are one large coach, for callers in Python."""

from collections.abc import Callable

import numpy as np

from crp_gym.runtime.jit import hot_kernel

from .leg_prices import BASIC_DEMAND, LegPrices, build_leg_prices, place, value
from .paths import build_paths
from .products import Products, by_product
from .simplex import build_simplex, solve


def pooled_lp(
    products: Products, seats: np.ndarray, demand: np.ndarray
) -> tuple[float, np.ndarray]:
    """Solve the pooled LP for `demand` [type] passengers. Return its revenue and leg prices."""
    lp = build_simplex(products.legs, products.fare)
    revenue = solve(lp, 0, seats.sum(axis=0).astype(float), by_product(products, demand))
    return revenue, np.maximum(-lp.tableau[0, -1, len(products.fare) :], 0)


def leg_pricer(products: Products) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Return a function from pooled seats [leg] and passengers [type] to the LP's leg prices.

    Each solve starts from the last, which on a long line is many times quicker than `pooled_lp`.
    """
    lp = build_leg_prices(*build_paths(products.legs), products.fare, products.legs.shape[1], 1)

    def prices(seats: np.ndarray, demand: np.ndarray) -> np.ndarray:
        _solve_again(lp, seats.astype(float), by_product(products, demand))
        fares = np.append(products.fare, 0)[lp.basis[0].clip(-1)]  # without their nudges
        return np.maximum(fares @ lp.inverse[0], 0)

    return prices


@hot_kernel
def _solve_again(lp: LegPrices, seats: np.ndarray, demand: np.ndarray) -> None:
    count = 0
    for product in range(len(demand)):
        count = place(lp, count, product, demand[product])
    for row, product in enumerate(lp.basis[0]):
        if product >= 0:
            lp.by_leg[BASIC_DEMAND, row] = demand[product]
    value(lp, 0, count, seats)
