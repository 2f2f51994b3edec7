"""Solving each independent cabin of a train apart, which is quicker and gives tighter bounds."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from crp_gym.requests import Requests
from crp_gym.scenario import Scenario

from .deadline import Deadline
from .groups import Groups, with_cabin_legs

CabinSolver = Callable[[np.ndarray, Requests, Deadline], tuple[np.ndarray, float]]


def solve_by_cabin(
    scenario: Scenario, requests: Requests, solve: CabinSolver, deadline: Deadline
) -> tuple[np.ndarray, float]:
    """Return each request's coach, or -1, and the sum of the cabins' bounds on the revenue.

    The cabins are those of `cabins_of`, and also any in which nothing is on sale, since a list may
    ask for a class that the scenario lacks.

    Args:
        solve: takes one cabin's seats [coach, leg], its requests and a deadline, and returns their
            coaches within the cabin and a bound. Where the cabin's coaches differ in their classes,
            the seats and the requests have the extra legs of `with_cabin_legs`.
    """
    cabin_of = scenario.class_cabin[requests.fare_class]
    cabins = np.intersect1d(cabin_of, scenario.coach_cabin).tolist()
    cabins.sort(key=lambda cabin: (cabin_of == cabin).sum())  # the largest gets what time is left
    coaches, bounds = np.full(len(requests), -1), []
    for done, cabin in enumerate(cabins):
        own, theirs = np.flatnonzero(scenario.coach_cabin == cabin), requests[cabin_of == cabin]
        is_open = scenario.open_coaches[:, own][theirs.fare_class]
        groups = Groups(theirs.legs, theirs.size)
        seats, groups = with_cabin_legs(scenario.seats[own], groups, is_open)
        share = deadline.share(1 / (len(cabins) - done))
        found, bound = solve(seats, replace(theirs, legs=groups.legs), share)
        coaches[cabin_of == cabin] = np.append(own, -1)[found]
        bounds.append(bound)
    return coaches, math.fsum(bounds)
