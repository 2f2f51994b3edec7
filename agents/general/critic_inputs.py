"""What the critic sees. Only training uses it, so it may know the requests that really follow.

A bad choice of coach costs nothing until much later, and the pooled LP of the reward never shows
it. So the critic's value is a weighted sum of *features* that measure how broken up the whole train
is: the coaches' `Gaps` beyond those of the pooled train, the `Shortage`, their `Waste`, and from
`SizePrices` the shortfall of the steps, that of the coaches, and the loss. A network gives the
weights. Its inputs are the actor's `SaleInputs`, the features for each coach and leg,
`HindsightInputs`, and the first two of `SizeInputs`.

As in `inputs.py`, the bare factors only bring each input into the network's range.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime import hot_kernel
from crp_gym.solvers import Simplex

from ..waste import WASTE, waste_of
from .decision import PolicyOutput, Workspace
from .gaps import GAPS, gaps_of
from .inputs import SALE_INPUTS, SIZES_AT
from .network import HINDSIGHT_INPUTS
from .packing_inputs import coach_shortfall, step_shortfall
from .scaling import soft_root, write_record
from .view import BID_CEILING, BID_FLOOR, View

# The critic learns a weight for each feature, so their scales only set how fast it does. They were
# set by hand, and the stored critics, from which a run may start, expect them.
_FEATURE_SCALE = 0.2
_LINEAR_UP_TO = 200  # seat fares; a larger feature grows as its root
_BASE_SCALE = 0.3  # of the last feature: regret to come grows about as the root of the revenue


class RealFuture(NamedTuple):
    """The requests that really follow a decision, with the one on show."""

    lp: Simplex  # their pooled LP, just solved
    value: float  # that LP's value H, in usual prices of a request
    requests: int  # their number


class CriticRow(NamedTuple):
    """The two arrays into which the critic's inputs and features for one decision are written."""

    inputs: np.ndarray  # [input]
    features: np.ndarray  # [feature]


class HindsightInputs(NamedTuple):
    """The critic's inputs that compare the real future requests with the forecast."""

    requests: float  # the log of the real number over the expected
    bid_prices: float  # the same of the sum of the legs' bid prices
    bid_price_error: float  # how far those are apart, leg by leg
    potential: float  # the log of H


@hot_kernel
def describe_state(
    view: View,
    work: Workspace,
    free: np.ndarray,
    output: PolicyOutput,
    future: RealFuture,
    row: CriticRow,
) -> None:
    """Write the critic's inputs and features for one decision into `row`.

    The features measure how fragmented the `free` seats are, and the critic's value is a weighted
    sum of them. The last stands for the regret still to come even without fragmentation. Call
    `forward_pass` on `free` first.
    """
    inputs, features = row
    count, line = len(features) - 1, view.line[0]
    _sum_features(view, work, free, output, features)
    write_record(_describe_future(view, future), inputs[SALE_INPUTS + count :])
    for k in range(SALE_INPUTS):
        inputs[k] = work.context[k]
    sizes_at = SALE_INPUTS + count + HINDSIGHT_INPUTS
    for k in range(len(inputs) - sizes_at):
        inputs[sizes_at + k] = work.context[SIZES_AT + k]
    for k in range(count):
        inputs[SALE_INPUTS + k] = soft_root(2 * features[k] / view.seats.size)
        damping = np.sqrt(1 + abs(features[k]) / _LINEAR_UP_TO)
        features[k] = _FEATURE_SCALE * features[k] / (line.usual_price * damping)
    features[count] = _BASE_SCALE * np.sqrt(max(future.value, 0.0) + 1)


@hot_kernel
def _sum_features(
    view: View, work: Workspace, free: np.ndarray, output: PolicyOutput, features: np.ndarray
) -> None:
    """Write the critic's measures of how fragmented the `free` [leg, coach] seats are, unscaled."""
    seats, waste_at = work.one_coach[0], GAPS + len(output.short)
    priced_at = waste_at + WASTE
    for leg in range(len(seats)):  # first the pooled train, as if it were one coach
        seats[leg] = min(view.samples.pooled[leg] + view.legs[leg].dead, 32767)
    gaps = gaps_of(view, seats)
    for k in range(len(features)):
        features[k] = -gaps[k] if k < GAPS else 0.0
    write_record(output.short, features[GAPS:])
    for choice in work.choices[: output.choices]:
        for leg in range(len(seats)):
            seats[leg] = free[leg, choice.coach]
        gaps = gaps_of(view, seats)
        for k in range(GAPS):
            features[k] += choice.twins * gaps[k]
        if view.sees_waste:
            waste = waste_of(view.waste, view.bid_prices, seats)
            for k in range(WASTE):
                features[waste_at + k] += choice.twins * waste[k]
            features[priced_at] += choice.twins * step_shortfall(view, seats)
            features[priced_at + 1] += choice.twins * coach_shortfall(view, seats)
    for leg in range(len(seats) if view.sees_waste else 0):
        features[priced_at + 2] += view.size_prices.loss[leg]


@hot_kernel
def _describe_future(view: View, future: RealFuture) -> HindsightInputs:
    lp, expected, real, apart = future.lp, 0.0, 0.0, 0.0
    for leg, bid_price in enumerate(view.bid_prices):
        dual = -lp.tableau[0, -1, len(lp.fare) + leg]  # the reduced fare of the leg's empty seats
        known = min(dual / view.line[0].seat_fare, BID_CEILING) + BID_FLOOR
        expected += bid_price
        real += known
        apart += abs(known - bid_price)
    return HindsightInputs(
        requests=3 * np.log((future.requests + 3) / (view.samples.sale[0].coming + 3)),
        bid_prices=np.log((real + 0.5) / (expected + 0.5)),
        bid_price_error=2 * apart / (expected + real + 0.5),
        potential=0.4 * np.log(max(future.value, 0.0) + 1) - 1.5,
    )
