"""How far a policy falls short of the best online policy, on a line small enough to know that one.

At each request, V is what the best online policy expects from here on, and Q is what it would
expect after the action that was taken. The sum of V − Q over an episode has the mean V(start) less
the policy's expected revenue. It holds little of the episode's luck, so few episodes are needed.
"""

import numpy as np

from crp_gym.errors import UnsupportedError
from crp_gym.requests import Requests
from crp_gym.scenario import Scenario
from crp_gym.solvers.online_optimum import OnlineOptimum
from crp_gym.solvers.seating import seats_needed


def has_regret(scenario: Scenario, fairness: str) -> bool:
    """Return whether the best online policy can be computed here, so regret can be measured."""
    if scenario.variation or scenario.buys_up or scenario.cancels or fairness == "strict":
        return False
    try:
        OnlineOptimum(scenario, fairness)
    except UnsupportedError:
        return False
    return True


def regret(scenario: Scenario, fairness: str, requests: Requests, coaches: np.ndarray) -> float:
    """Return the expected revenue that these decisions lost against the best online policy.

    It is the sum of V − Q for seating in `coaches` (-1 rejects), in percent of V at the start.
    """
    best, free, lost = OnlineOptimum(scenario, fairness), scenario.seats.copy(), 0.0
    columns = requests.legs, requests.size, requests.price, requests.day, coaches
    for legs, size, price, day, coach in zip(*columns, strict=True):
        action_values = best.action_values(free, legs, size, price, day)
        lost += action_values.max() - action_values[coach]  # the last action rejects
        if coach >= 0:
            free[coach] -= seats_needed(size) * legs
    return float(100 * lost / best.value) if best.value else 0.0
