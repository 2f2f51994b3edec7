"""Re-solving the pooled LP at every request."""

import numpy as np

from crp_gym import InputError, Scenario
from crp_gym.core import Request
from crp_gym.jit import kernel
from crp_gym.solvers import Outlook, build_outlook, displacement, survey

from .baseline import Baseline, Coaches
from .models.coach_values import NO_VALUES, CoachValues, coach_values, least_loss
from .models.placement import most_level

# The LP splits groups and pools coaches. Where a coach holds only a group or two, it therefore
# overrates the last seats and misses what unevenness costs; in larger coaches it does neither.
_SMALL_COACH = 2  # in largest groups
_OPTIMISM = 1.5
_UNEVENNESS = 0.04  # what a seat of unevenness costs, in fares of a seat on a leg
_STRETCH = 2.5  # the power of demand over its mean, in the extreme futures


class Resolve(Baseline):
    """Accept a group that pays what it displaces, by the pooled LP of sampled futures."""

    rules = default_under = ("none",)

    def __init__(self, scenario: Scenario, fairness: str = "none", futures: int = 64) -> None:
        super().__init__(scenario, fairness)
        if futures < 1:
            raise InputError(f"futures must be 1 or more, not {futures}.")
        self.outlook = _with_extremes(scenario, futures)
        self.small = bool(scenario.seats.max() <= _SMALL_COACH * scenario.type_size.max())
        self.coach_values = NO_VALUES
        if self.small:
            survey(self.outlook, np.array(scenario.seats.T, np.int16, order="C"))
            seat_values = [
                displacement(self.outlook, 0, 0.0, leg, 1) if seats else 0.0
                for leg, seats in zip(
                    np.eye(len(scenario.legs), dtype=bool), self.outlook.pooled, strict=True
                )
            ]
            self.coach_values = coach_values(scenario, np.array(seat_values))

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        if not coaches.fits.any():
            return None
        free = np.ascontiguousarray(coaches.free.T)
        coach, cost = _quote(
            self.outlook,
            self.small,
            self.coach_values,
            free,
            request.day,
            request.legs,
            request.size,
        )
        return coach if request.price >= cost else None


def _with_extremes(scenario: Scenario, futures: int) -> Outlook:
    """An outlook with a quarter of its futures stretched away from the mean.

    Usual futures often agree that a group exactly pays for its seats, and a policy then drifts to
    the edge of that tie. The extreme ones break it towards the safer side.
    """
    extreme = futures // 4
    samples = [build_outlook(scenario, futures - extreme).futures]
    if extreme:
        usual = build_outlook(scenario, extreme).futures
        mean, stretched = usual.mean(axis=1, keepdims=True), usual**_STRETCH
        samples.append(stretched * mean / stretched.mean(axis=1, keepdims=True).clip(1e-300))
    return build_outlook(scenario, futures)._replace(futures=np.concatenate(samples, axis=1))


@kernel
def _quote(
    outlook: Outlook,
    small: bool,
    table: CoachValues,
    free: np.ndarray,
    day: float,
    legs: np.ndarray,
    size: int,
) -> tuple[int, float]:
    """The coach for a group that fits, and what seating it there costs."""
    if len(table.values):
        coach, unevenness = least_loss(table, free, day, legs, size)
    else:
        coach, unevenness = most_level(free, legs, size)
    survey(outlook, free)
    cost = displacement(outlook, 0, day, legs, size)
    if small and cost > 0:
        cost *= 1 - _OPTIMISM / (outlook.pooled[legs].min() + 4)
        cost += _UNEVENNESS * unevenness * outlook.products.seat_fare
    return coach, cost
