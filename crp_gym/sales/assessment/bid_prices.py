"""What one more seat on each leg would earn, as departure nears.

On a simulated departure it is the dual price of the pooled LP, for the seats that a policy has
left and the requests that are yet to come. Its mean over departures is the classic bid price of
the randomised LP.
"""

from typing import Any

import numpy as np

from crp_gym.scenario import Scenario
from crp_gym.solvers.pooled import pooled_lp
from crp_gym.solvers.products import products_of

from .playing import Sale

_GONE = np.append(np.arange(0, 0.9, 0.1), [0.9, 0.95, 0.98])  # shares of the sale
_MOST = 200  # departures
_SPARE = 0.5  # seats: a full leg has no one dual price, and this picks that of a further seat


def mean_bid_prices(
    scenario: Scenario, sales: list[Sale], sold: list[np.ndarray]
) -> dict[str, Any]:
    """Means [leg, moment]. `quiet` and `busy` are the worth on a third of the departures each."""
    products, seats = products_of(scenario), scenario.seats.sum(axis=0)
    size, riding = scenario.type_size, scenario.type_legs.astype(float)
    chosen = range(0, len(sales), -(-len(sales) // _MOST))
    worth, free = np.zeros((2, len(chosen), len(_GONE), len(seats)))
    for row, departure in enumerate(chosen):
        (types, days), taken = sales[departure], sold[departure]
        for moment, now in enumerate(days.searchsorted(_GONE * scenario.days)):
            aboard = size * np.bincount(types[:now], taken[:now], len(size))
            left = free[row, moment] = seats - aboard @ riding
            coming = size * np.bincount(types[now:], None, len(size))
            worth[row, moment] = pooled_lp(products, left[None] + _SPARE, coming * 1.0)[1]
    order = np.argsort([len(sales[departure].types) for departure in chosen], kind="stable")
    third = max(len(order) // 3, 1)
    return {
        "days_before": ((1 - _GONE) * scenario.days).round(6).tolist(),
        "worth": worth.mean(axis=0).T.tolist(),
        "quiet": worth[order[:third]].mean(axis=0).T.tolist(),
        "busy": worth[order[-third:]].mean(axis=0).T.tolist(),
        "free": free.mean(axis=0).T.tolist(),
    }
