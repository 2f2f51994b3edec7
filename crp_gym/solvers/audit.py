"""A check of a finished plan that uses neither the kernels nor the mask."""

import math

import numpy as np
from numpy.typing import ArrayLike

from crp_gym.customers import as_asked, completed, released_before
from crp_gym.requests import Requests
from crp_gym.rule import Rule
from crp_gym.scenario import Scenario

from .audit_steps import AuditError, SeatPlan, audit_steps
from .groups import Groups, Refusals, occupancy, seating_problem
from .seating import seats_needed
from .seating_mip import seat_all


def audit(
    scenario: Scenario,
    fairness: str,
    requests: Requests,
    coaches: np.ndarray,
    revenue: float,
    buy_ups: ArrayLike | None = None,
    *,
    rule: Rule | None = None,
    seats: SeatPlan | None = None,
) -> None:
    """Raise unless `coaches` (-1 rejects) fits the train, is fair enough and earns `revenue`.

    `buy_ups` says how often each request was refused and asked again, before it got that answer.
    A cancelled booking holds its seats until it is cancelled, and earns nothing. A `rule` is asked
    again about each request. With `seats`, every passenger's seat is checked too.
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
    closed = (coaches >= 0) & ~scenario.open_coaches[asked.fare_class, coaches]
    for number in np.flatnonzero(closed)[:1]:
        raise AuditError(f"Request {number} sits in a coach that does not take its class.")
    paid = math.fsum(asked.price[coaches >= 0])
    earned = math.fsum(asked.price[(coaches >= 0) & ~asked.cancelled])
    if not math.isclose(earned, revenue, rel_tol=1e-9, abs_tol=1e-9 * paid):
        raise AuditError(f"The plan earns {earned}, not {revenue}.")
    if fairness == "strict" and asked.cancelled.any():
        raise AuditError("No plan can be checked for strict fairness where bookings are cancelled.")
    if rule is not None or seats is not None:
        asks = np.zeros(len(requests), int) if buy_ups is None else np.asarray(buy_ups)
        answers = list(zip(coaches.tolist(), asks.tolist(), strict=True))
        audit_steps(scenario, fairness, requests, answers, rule=rule, seats=seats)
    elif fairness != "none":
        check = _first_unfair if fairness == "fcfs" else _first_strictly_unfair
        if (number := check(scenario, asked, coaches)) is not None:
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
    """Return [request, leg]: the seats that the groups `aboard` hold after each decision."""
    need = asked.legs[aboard] * seats_needed(asked.size[aboard, None])
    change = np.zeros((len(asked) + 2, need.shape[1]), np.int64)
    change[:-2][aboard] = need
    np.subtract.at(change, released_before(asked)[aboard], need)
    return change[:-2].cumsum(axis=0)


def _first_unfair(scenario: Scenario, asked: Requests, coaches: np.ndarray) -> int | None:
    """Return the first request that was rejected although a coach fitted it, or None."""
    need = asked.legs * seats_needed(asked.size[:, None])
    fitted = np.zeros(len(asked), bool)
    for coach, capacity in enumerate(scenario.seats):
        has_room = (_taken(asked, coaches == coach) + need <= capacity).all(axis=1)
        fitted |= has_room & scenario.open_coaches[asked.fare_class, coach]
    unfair = np.flatnonzero(fitted & (coaches < 0))
    return int(unfair[0]) if len(unfair) else None


def _first_strictly_unfair(
    scenario: Scenario, requests: Requests, coaches: np.ndarray
) -> int | None:
    """Return the first request that was rejected although moving others made room, or None."""
    seats, groups = seating_problem(scenario, requests)
    need = groups.legs * seats_needed(groups.size[:, None])
    taken = np.cumsum(need * (coaches >= 0)[:, None], axis=0)
    within_pool = (taken + need <= seats.sum(axis=0)).all(axis=1)
    refusals = Refusals()
    for number in np.flatnonzero(within_pool & (coaches < 0)):
        legs, size = groups.legs[number], groups.size[number]
        if not refusals.implies(legs, size):
            rows = np.append(np.flatnonzero(coaches[:number] >= 0), number)
            if seat_all(seats, groups.pick(rows)) is not None:
                return int(number)
            refusals.add(legs, size)
    return None
