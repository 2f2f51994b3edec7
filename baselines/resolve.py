"""Re-solving the pooled LP at every request."""

import numpy as np

from crp_gym.core.observation import Request
from crp_gym.errors import InputError
from crp_gym.jit import kernel
from crp_gym.pooled.outlook import Outlook, build_outlook, displacement, survey
from crp_gym.scenario import Scenario

from .baseline import Baseline, Coaches
from .placement import most_level

# The LP splits groups and pools coaches. Where a coach holds only a group or two, it therefore
# overrates the last seats and misses what unevenness costs; in larger coaches it does neither.
_SMALL_COACH = 2  # in largest groups
_OPTIMISM = 1.5
_UNEVENNESS = 0.04  # what a seat of unevenness costs, in fares of a seat on a leg


class Resolve(Baseline):
    """Accept a group that pays what it displaces, by the pooled LP of sampled futures."""

    rules = default_under = ("none",)

    def __init__(self, scenario: Scenario, fairness: str = "none", futures: int = 32) -> None:
        super().__init__(scenario, fairness)
        if futures < 1:
            raise InputError(f"futures must be 1 or more, not {futures}.")
        self.outlook = build_outlook(scenario, futures)
        self.small = bool(scenario.seats.max() <= _SMALL_COACH * scenario.type_size.max())

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        if not coaches.fits.any():
            return None
        free = np.ascontiguousarray(coaches.free.T)
        coach, cost = _quote(
            self.outlook, self.small, free, request.day, request.legs, request.size
        )
        return coach if request.price >= cost else None


@kernel
def _quote(
    outlook: Outlook, small: bool, free: np.ndarray, day: float, legs: np.ndarray, size: int
) -> tuple[int, float]:
    """The coach for a group that fits, and what seating it there costs."""
    coach, unevenness = most_level(free, legs, size)
    survey(outlook, free)
    cost = displacement(outlook, 0, day, legs, size)
    if small and cost > 0:
        cost *= 1 - _OPTIMISM / (outlook.pooled[legs].min() + 4)
        cost += _UNEVENNESS * unevenness * outlook.products.seat_fare
    return coach, cost
