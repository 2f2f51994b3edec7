"""What the critic sees. Only training uses it, so it may know the requests that really follow.

A bad choice of coach costs nothing until much later, and the pooled LP of the reward never shows
it. So the critic's value is a sum over kinds of *damage* to the whole train, each times a rate that
it learns: the coaches' `Gaps` beyond those of the pooled train, the `Shortage`, their `Waste`, and
from `SizePrices` the shortfall of the steps, that of the coaches, and the loss. Its inputs are the
actor's `Sale`, the damage for each coach and leg, `Hindsight`, and the first two of `Sizes`.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime import hot_kernel
from crp_gym.solvers import Simplex

from ..waste import WASTE, waste_of
from .decision import PolicyOutput, Workspace
from .gaps import GAPS, gaps_of
from .inputs import SALE, SIZES_AT
from .network import HINDSIGHT
from .packing_inputs import coach_shortfall, step_shortfall
from .scaling import put, squash
from .view import View


class Hindsight(NamedTuple):
    """The real rest of the sale against the forecast."""

    requests: float  # the log of the real number over the expected
    bid_prices: float  # the same of the sum of the legs' bid prices
    bid_price_error: float  # how far those are apart, leg by leg
    potential: float  # the log of H


@hot_kernel
def describe_state(
    view: View,
    work: Workspace,
    output: PolicyOutput,
    hindsight: Simplex,
    potential: float,
    requests: int,
    critic: np.ndarray,
    damage: np.ndarray,
) -> None:
    """Fill in `critic` and `damage`, after the forward pass and the solve of H.

    The last entry of `damage` stands for the regret that even an undamaged train has to come.
    """
    kinds, line = len(damage) - 1, view.line[0]
    _sum_damage(view, work, output, damage)
    put(_hindsight(view, hindsight, potential, requests), critic[SALE + kinds :])
    for k in range(SALE):
        critic[k] = work.context[k]
    for k in range(len(critic) - SALE - kinds - HINDSIGHT):
        critic[SALE + kinds + HINDSIGHT + k] = work.context[SIZES_AT + k]
    for k in range(kinds):
        critic[SALE + k] = squash(2 * damage[k] / view.seats.size)
        damage[k] = 0.2 * damage[k] / (line.usual_price * np.sqrt(1 + abs(damage[k]) / 200))
    damage[kinds] = 0.3 * np.sqrt(max(potential, 0.0) + 1)


@hot_kernel
def _sum_damage(view: View, work: Workspace, output: PolicyOutput, damage: np.ndarray) -> None:
    pooled, waste_at = work.free[-1], GAPS + len(output.short)
    priced_at = waste_at + WASTE
    for leg in range(len(pooled)):
        pooled[leg] = min(view.samples.pooled[leg] + view.legs[leg].dead, 32767)
    gaps = gaps_of(view, pooled)
    for k in range(len(damage)):
        damage[k] = -gaps[k] if k < GAPS else 0.0
    put(output.short, damage[GAPS:])
    for kind in work.kinds[: output.kinds]:
        free = work.free[kind.coach]
        gaps = gaps_of(view, free)
        for k in range(GAPS):
            damage[k] += kind.twins * gaps[k]
        if view.sees_waste:
            waste = waste_of(view.waste, view.bid_prices, free)
            for k in range(WASTE):
                damage[waste_at + k] += kind.twins * waste[k]
            damage[priced_at] += kind.twins * step_shortfall(view, free)
            damage[priced_at + 1] += kind.twins * coach_shortfall(view, free)
    for leg in range(len(pooled) if view.sees_waste else 0):
        damage[priced_at + 2] += view.size_prices.loss[leg]


@hot_kernel
def _hindsight(view: View, lp: Simplex, potential: float, requests: int) -> Hindsight:
    expected = real = apart = 0.0
    for leg, bid_price in enumerate(view.bid_prices):
        dual = -lp.tableau[0, -1, len(lp.fare) + leg]  # the reduced fare of the leg's empty seats
        known = min(dual / view.line[0].seat_fare, 4.0) + 0.05
        expected += bid_price
        real += known
        apart += abs(known - bid_price)
    return Hindsight(
        requests=3 * np.log((requests + 3) / (view.samples.sale[0].coming + 3)),
        bid_prices=np.log((real + 0.5) / (expected + 0.5)),
        bid_price_error=2 * apart / (expected + real + 0.5),
        potential=0.4 * np.log(max(potential, 0.0) + 1) - 1.5,
    )
