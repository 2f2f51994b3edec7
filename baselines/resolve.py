"""`resolve`: solving the pooled LP again at every request.

The LP sells the train's free seats to the demand that is still to come, within the rows of
`models/capacity_rows.py`. It is solved for many samples of that demand, called futures.

1. Of the coaches in which the group costs about the least, at the LP's last bid prices, it would
   take the one whose free seats stay most level from leg to leg.
2. It is accepted if its price covers the revenue that the LP then loses, as a mean of the futures.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crp_gym import InputError, Scenario
from crp_gym.core import Request
from crp_gym.policies import (
    DemandSamples,
    begin_sale,
    build_demand_samples,
    estimate_cost,
    measure_capacity,
    most_level,
)
from crp_gym.runtime import BoundKernel, hot_kernel, inlined
from crp_gym.scenario import STEADY
from crp_gym.solvers import products_of

from .baseline import Baseline, Coaches
from .models.capacity_rows import CapacityRows, capacity_rows, measure_rows, seats_lost

# These were chosen on bundled, generated and odd lines, with the seeds `CHOOSING`.
_ALIKE = 0.2  # coaches whose costs differ by less than this many fares of a seat count as equal
# A coach is small if it holds at most so many of the largest groups. There each seat of unevenness
# that a group adds costs it this share of a seat's fare.
_SMALL_COACH, _UNEVENNESS = 2, 0.04
# The LP takes demand as a smooth flow, which overrates seats when few requests are still to come.
# With n of them, the cost is lowered by the share 1.5 / (n + 4).
_DISCOUNT, _DISCOUNT_REQUESTS = 1.5, 4
# A few futures can all agree by chance, most of all in a short sale. So a sale solves at least this
# many LPs over its expected requests, and at least the fewest for each.
_SOLVES, _FEWEST = 10_000, 4

_TIE = 1e-4  # a cost this close to the price is the LP's rounding, and the group is accepted
_RARE = 0.01  # passengers. A long line has so many rare products that together they matter


class _Group(NamedTuple):
    """The request on show."""

    legs: np.ndarray  # [leg]: whether it rides the leg
    size: int
    price: float


class _Model(NamedTuple):
    """What `_decide` knows of the line and of the sale so far."""

    samples: DemandSamples  # whose LP has the `rows` in place of legs
    rows: CapacityRows
    fewest: int  # futures that are solved for each decision
    unevenness: float  # what a seat of it costs, in money
    alike: float  # coaches whose seats cost no more than this above the least are candidates
    lost: np.ndarray  # scratch [row]: the seats that it loses by the group
    costs: np.ndarray  # scratch [coach]: of the group's seats, at the last bid prices
    cheap: np.ndarray  # scratch [coach]: whether it is a candidate


class Resolve(Baseline):
    """Accept a group that pays what it displaces, by the pooled LP of sampled futures.

    Where demand varies, the futures follow the requests seen so far, unless `learn` is false.
    Only as many futures are solved as it takes to settle the decision.
    """

    rules = default_under = ("none",)
    plans = True

    def __init__(
        self,
        scenario: Scenario,
        fairness: str = "none",
        futures: int = 64,
        learn: bool = True,
        behaviour: bool = True,
    ) -> None:
        super().__init__(scenario, fairness, behaviour)
        if futures < 1:
            raise InputError(f"futures must be 1 or more, not {futures}.")
        line = self.line if learn else replace(self.line, variation=STEADY)
        rows, seat_fare = capacity_rows(line), products_of(line).seat_fare
        small = line.seats.max() <= _SMALL_COACH * line.type_size.max()
        self.samples = build_demand_samples(line, futures, _RARE, rows.members)
        self._model = _Model(
            samples=self.samples,
            rows=rows,
            fewest=max(int(_SOLVES / (line.expected_requests + 1)), _FEWEST),
            unevenness=float(_UNEVENNESS * seat_fare * small),
            alike=_ALIKE * seat_fare,
            lost=np.zeros(len(rows.legs), np.int64),
            costs=np.zeros(line.coaches),
            cheap=np.zeros(line.coaches, np.int8),
        )
        self._decide = BoundKernel(_decide)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        begin_sale(self.samples)

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        if coaches.first_fit() is None:
            return None
        self.samples.seen[:] = self.seen
        group = _Group(np.array(request.legs, bool), int(request.size), float(request.price))
        free, mask = coaches.free_by_leg, np.array(coaches.mask, np.int8)
        coach = self._decide.call(self._model, free, mask, float(request.day), group)
        return coach if coach >= 0 else None


@hot_kernel
def _decide(model: _Model, free: np.ndarray, mask: np.ndarray, day: float, group: _Group) -> int:
    """Return the coach of `free` [leg, coach] for a group that fits, or -1 to reject it."""
    measure_rows(model.rows, free)
    coach, accepted = -1, False
    # Costing the group moves the bid prices, after which another coach may be the better one.
    for _ in range(2):
        _mark_cheap(model, free, mask, group)
        best, unevenness = most_level(free, model.cheap, group.legs, group.size)
        if not mask[-1]:
            return best
        if best == coach:
            break
        coach = best
        for row in range(len(model.lost)):
            model.lost[row] = seats_lost(model.rows, row, free, coach, group.legs, group.size)
        accepted = _is_covered(model, day, group.price - model.unevenness * unevenness)
    return coach if accepted else -1


@inlined
def _is_covered(model: _Model, day: float, price: float) -> bool:
    """Return whether `price` covers the future revenue that the LP loses without the group's seats.

    `model.lost` has those seats, for each of the LP's constraints.
    """
    measure_capacity(model.samples, model.rows.capacity, day)
    believed = 1 - _TIE - _DISCOUNT / (model.samples.sale[0].coming + _DISCOUNT_REQUESTS)
    affordable = max(price, 0.0) / believed
    return estimate_cost(model.samples, model.lost, affordable, model.fewest) <= affordable


@inlined
def _mark_cheap(model: _Model, free: np.ndarray, mask: np.ndarray, group: _Group) -> None:
    """Mark the allowed coaches in which the group costs about the least, at the last bid prices."""
    lp, costs, least = model.samples.lp, model.costs, np.inf
    for coach in range(len(costs)):
        costs[coach] = 0.0
    for row in range(len(model.lost)):
        price = 0.0
        for future in range(len(lp.prices)):
            price += lp.prices[future, row] * lp.unit / len(lp.prices)
        for coach in range(len(costs) if price else 0):
            if mask[coach]:
                lost = seats_lost(model.rows, row, free, coach, group.legs, group.size)
                costs[coach] += price * lost
    for coach in range(len(costs)):
        least = min(least, costs[coach]) if mask[coach] else least
    for coach in range(len(costs)):
        model.cheap[coach] = mask[coach] != 0 and costs[coach] <= least + model.alike
