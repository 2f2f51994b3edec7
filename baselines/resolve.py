"""Re-solving the pooled LP at every request."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from crp_gym import InputError, Scenario
from crp_gym.core import Request
from crp_gym.policies import (
    DemandSamples,
    SteadySamples,
    begin_sale,
    build_demand_samples,
    build_steady_samples,
    displacement_cost,
    estimate_cost,
    measure_capacity,
    measure_steady_capacity,
    most_level,
    steady_displacement_cost,
)
from crp_gym.runtime import bind, hot_kernel
from crp_gym.scenario import STEADY
from crp_gym.solvers import for_kernels, products_of

from .baseline import Baseline, Coaches
from .models.coach_values import NO_VALUES, coach_values, least_loss

# The LP splits groups and pools coaches. Where a coach holds only a group or two, it therefore
# overrates the last seats and misses what unevenness costs; in larger coaches it does neither.
_SMALL_COACH = 2  # in largest groups
_OPTIMISM = 1.5
_UNEVENNESS = 0.04  # what a seat of unevenness costs, in fares of a seat on a leg
_STRETCH = 2.5  # the power of demand over its mean, in the extreme futures

_TIE = 1e-4  # a cost this close to the price is the LP's rounding, and the group is accepted
_LONG_LINE = 10_000  # fares × legs, beyond which a tableau for each future is too slow
_RARE = 0.01  # passengers. A long line has so many rare products that together they matter


class Resolve(Baseline):
    """Accept a group that pays what it displaces, by the pooled LP of sampled futures.

    Where demand varies, the futures follow the requests seen so far, unless `learn` is false.
    On a long line, only as many futures are solved as it takes to settle the decision.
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
        line = self.line
        believed = line if learn else replace(line, variation=STEADY)
        self.samples: SteadySamples | DemandSamples
        self.long = products_of(line).legs.size > _LONG_LINE
        if self.long:
            self.samples = build_demand_samples(believed, futures, nobody=_RARE)
        elif believed.variation:
            self.samples = build_demand_samples(believed, futures)
        else:
            self.samples = _with_extremes(line, futures)
        self.seat_fare = products_of(line).seat_fare
        self.small = bool(scenario.seats.max() <= _SMALL_COACH * scenario.type_size.max())
        # On small equivalent lines the discount gained nothing, and on one leg it lost up to 6%.
        self.optimism = _OPTIMISM if line is scenario else 0.0
        self.coach_values = NO_VALUES
        if self.small:
            empty = for_kernels(scenario.seats)
            legs = np.eye(len(scenario.legs), dtype=bool)
            seat_values = [
                self._cost(empty, 0.0, leg, 1, 0.0) if empty[leg].any() else 0.0 for leg in legs
            ]
            self.coach_values = coach_values(line, np.array(seat_values))
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        if isinstance(self.samples, DemandSamples):
            begin_sale(self.samples)

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        if coaches.first_fit() is None:
            return None
        free, group = coaches.free_by_leg, (request.legs, request.size)
        if len(self.coach_values.values):
            coach, uneven = least_loss(self.coach_values, free, coaches.fits, request.day, *group)
        else:
            coach, uneven = most_level(free, coaches.fits, *group)
        if not coaches.mask[-1]:
            return coach
        cost = self.cost(request, free, 0.0 if self.small else request.price)
        if self.small and cost > 0:
            cost *= 1 - self.optimism / (self.samples.pooled[request.legs].min() + 4)
            cost += _UNEVENNESS * uneven * self.seat_fare
        return coach if request.price >= cost else None

    def cost(self, request: Request, free: np.ndarray, edge: float = 0.0) -> float:
        """What a group that fits would displace from the `free` seats [leg, coach].

        `edge` is the cost at which the decision turns, and so where precision matters.
        """
        if isinstance(self.samples, DemandSamples):
            self.samples.seen[:] = self.seen
        return self._cost(free, request.day, request.legs, request.size, edge)

    @cached_property
    def _cost(self) -> Callable[[np.ndarray, float, np.ndarray, int, float], float]:
        """The kernel behind `cost`, bound to this line's samples."""
        kernel: Any
        if isinstance(self.samples, DemandSamples):
            kernel = _sampled_cost if self.long and not self.small else _drawn_cost
        else:
            kernel = _steady_cost
        free = for_kernels(self.scenario.seats)
        legs = np.frombuffer(bytes(len(free)), bool)  # read-only, as a request's are
        return partial(bind(kernel, self.samples, free, 0.0, legs, 1, 0.0), self.samples)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_cost"}


def _with_extremes(scenario: Scenario, futures: int) -> SteadySamples:
    """Demand samples with a quarter of the futures stretched away from the mean.

    Usual futures often agree that a group exactly pays for its seats, and a policy then drifts to
    the edge of that tie. The extreme ones break it towards the safer side.
    """
    extreme = futures // 4
    samples = [build_steady_samples(scenario, futures - extreme).passengers]
    if extreme:
        usual = build_steady_samples(scenario, extreme).passengers
        mean, stretched = usual.mean(axis=1, keepdims=True), usual**_STRETCH
        samples.append(stretched * mean / stretched.mean(axis=1, keepdims=True).clip(1e-300))
    return build_steady_samples(scenario, futures)._replace(
        passengers=np.concatenate(samples, axis=1)
    )


@hot_kernel
def _steady_cost(
    samples: SteadySamples, free: np.ndarray, day: float, legs: np.ndarray, size: int, edge: float
) -> float:
    measure_steady_capacity(samples, free)
    return steady_displacement_cost(samples, 0, day, legs, size)


@hot_kernel
def _drawn_cost(
    samples: DemandSamples, free: np.ndarray, day: float, legs: np.ndarray, size: int, edge: float
) -> float:
    measure_capacity(samples, free, day)
    return displacement_cost(samples, legs, size) * (1 - _TIE)


@hot_kernel
def _sampled_cost(
    samples: DemandSamples, free: np.ndarray, day: float, legs: np.ndarray, size: int, edge: float
) -> float:
    measure_capacity(samples, free, day)
    return estimate_cost(samples, legs, size, edge) * (1 - _TIE)
