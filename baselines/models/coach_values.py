"""A dynamic programme for one small coach, which ranks the gaps that a group could leave.

The coach, with free seats x, sees all of the train's requests and picks among them:

    V(τ, x) = V(τ + 1, x) + Σ_t λ(τ, t) · max(0, gain(t) + V(τ + 1, x − t) − V(τ + 1, x))

The other coaches compete for the good requests, so a request gains only what its seats are worth
to the train, and a little of its price beyond that.
"""

import math
from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.runtime import hot_kernel
from crp_gym.solvers import unevenness_added

_MOMENTS = 12
_SURPLUS_KEPT = 0.15
_MAX_STATES = 500_000
_MAX_WORK = 5e9  # states × types × steps


class CoachValues(NamedTuple):
    values: np.ndarray  # [moment, state]; no moments where the states are too many
    strides: np.ndarray  # [leg]: a state is free seats · strides
    days: float


NO_VALUES = CoachValues(np.zeros((0, 0), np.float32), np.zeros(0, np.int64), 1.0)


def coach_values(scenario: Scenario, seat_values: np.ndarray) -> CoachValues:
    """`seat_values` [leg] is what a seat is worth to the empty train."""
    box = (scenario.seats.max(axis=0) + 1).tolist()
    size, legs, price = scenario.type_size, scenario.type_legs, scenario.type_price
    states = math.prod(box)
    if states > _MAX_STATES or states * len(size) * scenario.expected_requests > _MAX_WORK:
        return NO_VALUES
    surplus = np.maximum(price - size * (legs @ seat_values), 0)
    gain = (price - (1 - _SURPLUS_KEPT) * surplus).astype(np.float32)
    coming = [scenario.demand_after(day) for day in np.linspace(0, scenario.days, _MOMENTS + 1)]

    value, kept = np.zeros(box, np.float32), []
    for arrivals in -np.diff(coming, axis=0)[::-1]:
        steps = max(math.ceil(arrivals.sum()), 1)
        for _ in range(steps):
            later, value = value, value.copy()
            for t in np.flatnonzero(arrivals > 0):
                before = tuple(slice(size[t] if ridden else 0, None) for ridden in legs[t])
                after = tuple(slice(-size[t] if ridden else None) for ridden in legs[t])
                margin = gain[t] + later[after] - later[before]
                value[before] += np.float32(arrivals[t] / steps) * np.maximum(margin, 0)
        kept.append(value.ravel())
    return CoachValues(
        np.array(kept[::-1]), np.array(value.strides) // value.itemsize, scenario.days
    )


@hot_kernel
def least_loss(
    table: CoachValues, free: np.ndarray, fits: np.ndarray, day: float, legs: np.ndarray, size: int
) -> tuple[int, int]:
    """As `most_level`, but among equally level coaches the one that loses the least value."""
    values = table.values[min(int(day / table.days * _MOMENTS), _MOMENTS - 1)]
    best, best_score, best_seats = -1, (1 << 62, 0.0), 0
    for coach in range(free.shape[1]):
        state = taken = 0
        for leg in range(len(legs)):
            state += free[leg, coach] * table.strides[leg]
            taken += size * legs[leg] * table.strides[leg]
        if fits[coach]:
            seats, steps = unevenness_added(free, coach, legs, size)
            score = (seats + steps, np.float64(values[state] - values[state - taken]))
            if score < best_score:
                best, best_score, best_seats = coach, score, seats
    return best, best_seats
