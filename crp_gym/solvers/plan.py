"""A seating for a whole episode, with what is known about the best one."""

import math
from dataclasses import dataclass, field

import numpy as np

from crp_gym.requests import Requests

PRECISION = 1e-9  # of the solver: a revenue within this share of a bound meets it


@dataclass(frozen=True)
class Plan:
    """Whom to seat where, in one episode.

    Attributes:
        revenue: what the plan earns, after refunds.
        bound: no plan under the same fairness and rule earns more.
        proven: whether this plan is known to be the best.
        coaches: for each request its coach, or None for a rejection.
        buy_ups: for each request, how often to reject it first, so that it pays a dearer fare.
            None where no customer buys up or cancels.
        coach_names: `coaches` again, by their names. `solve` fills it in.
    """

    revenue: float
    bound: float
    proven: bool
    coaches: list[int | None] = field(repr=False)
    buy_ups: list[int] | None = field(default=None, repr=False)
    coach_names: list[str | None] | None = field(default=None, repr=False)


def plan_of(requests: Requests, coaches: np.ndarray, bound: float) -> Plan:
    """Make a `Plan` of these coaches (-1 rejects). It is proven if its revenue meets `bound`."""
    revenue = math.fsum(requests.price[coaches >= 0])
    proven = meets(revenue, bound)
    listed = [None if coach < 0 else coach for coach in coaches.tolist()]
    return Plan(revenue, revenue if proven else float(bound), proven, listed)


def meets(revenue: float, bound: float) -> bool:
    """Return whether `revenue` reaches `bound`, to within the solver's precision."""
    return bool(revenue >= bound * (1 - PRECISION))


def coach_array(coaches: list[int | None]) -> np.ndarray:
    """Turn a plan's list of coaches into an array, with -1 for a rejection."""
    return np.array([-1 if coach is None else coach for coach in coaches], np.int64)
