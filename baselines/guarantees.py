"""The paper's performance formulas, each with whether its proof covers the given train.

`delta` (δ) is the largest group over the seats of a coach, and `seats` (ω) those seats.
"""

import math
from typing import NamedTuple

import numpy as np

from crp_gym import InputError, Scenario

__all__ = ["best_theta", "fluid_bound", "naori_raz_ratio", "nr_best_q", "nr_ratio"]

_REMARK_1 = "the proof uses Remark 1, which is false for trips of several legs"


class Guarantee(NamedTuple):
    """A formula's value, which is a guarantee only where it `holds`."""

    value: float  # a share of the optimum
    holds: bool  # whether the paper's proof covers these arguments
    note: str  # what the proof still assumes, or why it fails


def group_share(scenario: Scenario) -> float:
    """Return the paper's δ: the largest group over the largest coach's seats, at most 1."""
    return min(float(scenario.type_size.max() / max(scenario.seats.max(), 1)), 1.0)


def nr_best_q(delta: float) -> float:
    """Return the share q of the requests that the paper's policy NR (`rom`) should only watch.

    That is 1 / (2 − δ), where δ is the largest group over a coach's seats.

    It maximises `nr_ratio`, and so is proven best only where that guarantee holds.
    """
    _check_share("delta", delta)
    return 1 / (2 - delta)


def nr_ratio(delta: float, legs: int, q: float | None = None) -> Guarantee:
    """Return the share of the optimum that the paper's Theorem 1 promises the policy NR.

    That is 1 − q + (1 − q + ln q) / (1 − δ), or 1 − ln(2 − δ) / (1 − δ) at the best q.
    """
    best = nr_best_q(delta)
    q = best if q is None else _check_share("q", q)
    value = 0.0 if delta == 1 else max(1 - q + (1 - q + math.log(q)) / (1 - delta), 0.0)
    if legs > 1:
        return Guarantee(value, False, _REMARK_1)
    return Guarantee(
        value,
        True,
        "for equal coaches, in the limit of many requests, of known number, in random order",
    )


def naori_raz_ratio(legs: int) -> Guarantee:
    """Return Naori and Raz's (2019) competitive ratio, 1 / (4·legs + 2), as the paper quotes it."""
    return Guarantee(1 / (4 * legs + 2), True, "asymptotically, for their algorithm and not for NR")


def fluid_bound(coaches: int, seats: int, legs: int, delta: float, theta: float = 1) -> Guarantee:
    """Return the share of the Fluid LP's value that the paper promises the policy `fluid`.

    Theorem 2 for groups of two or more (scaled by θ as in the appendix); Corollary 1 otherwise.
    """
    _check_share("delta", delta)
    _check_share("theta", theta)
    singles = delta * seats < 1.5
    deviation = 1 / delta - theta * seats - (1 / coaches if singles else 0)
    spread = 2 * theta * seats + 2 / 3 * deviation
    value = theta * (1 - legs * math.exp(-coaches * deviation**2 / spread))
    if deviation <= 0:
        return Guarantee(value, False, "its tail bound needs a positive deviation, 1/δ − θω")
    if legs > 1 and coaches > 1:
        return Guarantee(value, False, _REMARK_1)
    return Guarantee(
        value, True, "for equal coaches, and demand steady over time and between departures"
    )


def best_theta(coaches: int, seats: int, legs: int, delta: float) -> tuple[float, Guarantee]:
    """Return the scaling θ of the acceptance rates that maximises `fluid_bound`, and that bound.

    Only a θ with a positive deviation counts. The paper's θ = 1 for groups of two or more has none.
    """
    from scipy.optimize import minimize_scalar  # slow to load, and every comparison imports `rom`

    def loss(theta: float) -> float:
        return -fluid_bound(coaches, seats, legs, delta, theta).value

    grid = np.linspace(0, min(1 / (_check_share("delta", delta) * seats), 1), 202)[1:-1]
    near, step = min(grid, key=loss), grid[0]
    theta = float(minimize_scalar(loss, bounds=(near - step / 2, near + step / 2)).x)
    return theta, fluid_bound(coaches, seats, legs, delta, theta)


def _check_share(name: str, value: float) -> float:
    if not 0 < value <= 1:
        raise InputError(f"{name} must be above 0 and at most 1, not {value}.")
    return value
