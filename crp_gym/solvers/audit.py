"""A check of a finished plan that uses neither the kernels nor the mask."""

import math

import numpy as np
from numpy.typing import ArrayLike

from crp_gym.customers import as_asked, completed, released_before
from crp_gym.requests import Requests
from crp_gym.scenario import Scenario

from .groups import Groups, Refusals, occupancy
from .seating_mip import seat_all


class AuditError(RuntimeError):
    """A plan breaks a rule, or does not earn what it claims."""


def audit(
    scenario: Scenario,
    fairness: str,
    requests: Requests,
    coaches: np.ndarray,
    revenue: float,
    buy_ups: ArrayLike | None = None,
) -> None:
    """Raise unless `coaches` (-1 rejects) fits the train, keeps the rule and earns `revenue`.

    `buy_ups` says how often each request was refused and asked again, before it got that answer.
    A cancelled booking holds its seats until it is cancelled, and earns nothing.
    """
    if len(coaches) != len(requests) or ((coaches < -1) | (coaches >= scenario.coaches)).any():
        raise AuditError("The plan does not name a coach of the train, or none, for each request.")
    requests = completed(scenario, requests)
    if buy_ups is not None:
        _check_buy_ups(fairness, requests, np.asarray(buy_ups))
    asked = as_asked(scenario, requests, buy_ups)
    if asked.cancelled.any():
        most = np.array([_taken(asked, coaches == c).max(axis=0) for c in range(scenario.coaches)])
    else:
        most = occupancy(scenario.coaches, Groups(asked.legs, asked.size), coaches)
    if len(over := np.argwhere(most > scenario.seats)):
        raise AuditError("Coach {} is overbooked on leg {}.".format(*over[0]))
    paid = math.fsum(asked.price[coaches >= 0])
    earned = math.fsum(asked.price[(coaches >= 0) & ~asked.cancelled])
    if not math.isclose(earned, revenue, rel_tol=1e-9, abs_tol=1e-9 * paid):
        raise AuditError(f"The plan earns {earned}, not {revenue}.")
    if fairness == "strict" and asked.cancelled.any():
        raise AuditError("No plan can be checked for strict fairness where bookings are cancelled.")
    if fairness != "none":
        check = _first_unfair if fairness == "fcfs" else _first_strictly_unfair
        if (number := check(scenario.seats, asked, coaches)) is not None:
            raise AuditError(f"Request {number} was rejected although it fitted.")


def _check_buy_ups(fairness: str, requests: Requests, buy_ups: np.ndarray) -> None:
    if buy_ups.shape != (len(requests),):
        raise AuditError("The plan does not say how often each request bought up.")
    willing = 0 if requests.buy_up is None else requests.buy_up
    for number in np.flatnonzero((buy_ups < 0) | (buy_ups > willing))[:1]:
        raise AuditError(f"Request {number} would not buy up {buy_ups[number]} times.")
    if fairness != "none" and buy_ups.any():  # only a group that fits asks again
        raise AuditError(f"Request {buy_ups.argmax()} was rejected although it fitted.")


def _taken(asked: Requests, aboard: np.ndarray) -> np.ndarray:
    """[request, leg]: the seats that the groups `aboard` one coach hold, once it is decided."""
    need = asked.legs[aboard] * asked.size[aboard, None]
    change = np.zeros((len(asked) + 2, need.shape[1]), np.int64)
    change[:-2][aboard] = need
    np.subtract.at(change, released_before(asked)[aboard], need)
    return change[:-2].cumsum(axis=0)


def _first_unfair(seats: np.ndarray, asked: Requests, coaches: np.ndarray) -> int | None:
    need = asked.legs * asked.size[:, None]
    fitted = np.zeros(len(asked), bool)
    for coach, capacity in enumerate(seats):
        fitted |= (_taken(asked, coaches == coach) + need <= capacity).all(axis=1)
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
