"""A check of a finished plan that uses neither the kernels nor the mask."""

import math

import numpy as np

from crp_gym.requests import Requests
from crp_gym.scenario import Scenario

from .groups import Groups, Refusals, occupancy
from .seating_mip import seat_all


class AuditError(RuntimeError):
    """A plan breaks a rule, or does not earn what it claims."""


def audit(
    scenario: Scenario, fairness: str, requests: Requests, coaches: np.ndarray, revenue: float
) -> None:
    """Raise unless `coaches` (-1 rejects) fits the train, keeps the rule and earns `revenue`."""
    if len(coaches) != len(requests) or ((coaches < -1) | (coaches >= scenario.coaches)).any():
        raise AuditError("The plan does not name a coach of the train, or none, for each request.")
    taken = occupancy(scenario.coaches, Groups(requests.legs, requests.size), coaches)
    if len(over := np.argwhere(taken > scenario.seats)):
        raise AuditError("Coach {} is overbooked on leg {}.".format(*over[0]))
    earned = math.fsum(requests.price[coaches >= 0])
    if not math.isclose(earned, revenue, rel_tol=1e-9):
        raise AuditError(f"The plan earns {earned}, not {revenue}.")
    if fairness != "none":
        check = _first_unfair if fairness == "fcfs" else _first_strictly_unfair
        if (number := check(scenario.seats, requests, coaches)) is not None:
            raise AuditError(f"Request {number} was rejected although it fitted.")


def _first_unfair(seats: np.ndarray, requests: Requests, coaches: np.ndarray) -> int | None:
    need = requests.legs * requests.size[:, None]
    fitted = np.zeros(len(requests), bool)
    for coach, capacity in enumerate(seats):
        taken = np.cumsum(need * (coaches == coach)[:, None], axis=0)
        fitted |= (taken + need <= capacity).all(axis=1)
    unfair = np.flatnonzero(fitted & (coaches < 0))
    return int(unfair[0]) if len(unfair) else None


def _first_strictly_unfair(
    seats: np.ndarray, requests: Requests, coaches: np.ndarray
) -> int | None:
    need = requests.legs * requests.size[:, None]
    taken = np.cumsum(need * (coaches >= 0)[:, None], axis=0)
    within_pool = (taken + need <= seats.sum(axis=0)).all(axis=1)
    refusals = Refusals()
    for number in np.flatnonzero(within_pool & (coaches < 0)):
        legs, size = requests.legs[number], requests.size[number]
        if not refusals.implies(legs, size):
            rows = np.append(np.flatnonzero(coaches[:number] >= 0), number)
            if seat_all(seats, Groups(requests.legs[rows], requests.size[rows])) is not None:
                return int(number)
            refusals.add(legs, size)
    return None
