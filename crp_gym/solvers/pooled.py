"""One solve of the pooled LP, in which each leg's coaches are one large coach."""

import numpy as np

from .products import Products, by_product
from .simplex import build_simplex, solve


def pooled_lp(
    products: Products, seats: np.ndarray, demand: np.ndarray
) -> tuple[float, np.ndarray]:
    """The value and the legs' dual prices of the pooled LP; `demand` is passengers by type."""
    lp = build_simplex(products.legs, products.fare)
    value = solve(lp, 0, seats.sum(axis=0).astype(float), by_product(products, demand))
    return value, np.maximum(-lp.tableau[0, -1, len(products.fare) :], 0)
