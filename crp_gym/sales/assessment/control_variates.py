"""Two quick figures for a departure, from which a policy's gain on it can be predicted closely.

One is first fit's revenue. The other is its shortfall from the pooled LP of the same requests.
They cost a hundredth of playing a policy, so they are taken on many more departures.
"""

import numpy as np

from crp_gym.scenario import Scenario
from crp_gym.solvers.products import products_of
from crp_gym.solvers.simplex import build_simplex, solve

from .posterior import Departures

FIRST_FIT, SHORTFALL = range(2)


def control_variates(scenario: Scenario, departures: Departures) -> np.ndarray:
    """[departure, yardstick], in money."""
    products, (types, _, starts) = products_of(scenario), departures.arrivals
    count, width, departure = len(starts) - 1, len(products.fare), departures.departure
    earned = np.bincount(departure, scenario.type_price[types] * departures.sold, count)
    cells = departure * width + products.of_type[types]
    passengers = np.bincount(cells, scenario.type_size[types], count * width).astype(float)
    lp, seats = build_simplex(products.legs, products.fare), scenario.seats.sum(axis=0) * 1.0
    most = [solve(lp, 0, seats, row) for row in passengers.reshape(count, width)]
    return np.column_stack([earned, most - earned])
