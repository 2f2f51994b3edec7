"""What is kept of an episode: its revenue, and the counts behind the report's plots."""

import math
from typing import Any, NamedTuple

import numpy as np

from crp_gym.requests import Requests
from crp_gym.scenario import Scenario
from crp_gym.solvers.groups import Groups, occupancy
from crp_gym.solvers.plan import Plan, coach_array

MOMENTS = 30  # points of the curves over time

Outcome = dict[str, Any]  # plain JSON; a failed episode has only "error"


class Played(NamedTuple):
    """What a policy did in one episode."""

    coaches: np.ndarray  # [request]; -1 is a rejection
    revenue: float  # as the environment or the plan has it, for the audit to check
    seconds: float  # without compiling
    extra: dict[str, Any]  # goes into the outcome as it is


def played_of(plan: Plan, seconds: float) -> Played:
    coaches = coach_array(plan.coaches)
    extra = {"bound": float(plan.bound), "proven": bool(plan.proven), "coaches": coaches.tolist()}
    return Played(coaches, plan.revenue, seconds, extra)


def outcome_of(scenario: Scenario, requests: Requests, played: Played) -> Outcome:
    sold = requests[played.coaches >= 0]
    groups = Groups(requests.legs, requests.size)
    empty = scenario.seats - occupancy(scenario.coaches, groups, played.coaches)
    ends = sold.day.searchsorted(np.linspace(0, scenario.days, MOMENTS + 1)[1:], "right")
    seat_legs = np.append(0, (sold.size * sold.legs.sum(axis=1)).cumsum())
    classes = len(scenario.classes) + 1  # the last is for those that the scenario lacks
    return played.extra | {
        "revenue": math.fsum(sold.price),
        "seconds": played.seconds,
        "requests": len(requests),
        "revenue_by_time": np.append(0, sold.price.cumsum())[ends].tolist(),
        "seat_legs_by_time": seat_legs[ends].tolist(),
        "asked": _count(requests),
        "accepted": _count(sold),
        "empty_seats": empty.tolist(),
        "asked_by_class": np.bincount(requests.fare_class % classes, None, classes).tolist(),
        "accepted_by_class": np.bincount(sold.fare_class % classes, None, classes).tolist(),
        "revenue_by_class": np.bincount(sold.fare_class % classes, sold.price, classes).tolist(),
    }


def _count(requests: Requests) -> dict[str, int]:
    """The groups of each "origin destination size"."""
    columns = requests.origin, requests.destination, requests.size
    keys = np.ravel_multi_index(columns, [column.max(initial=0) + 1 for column in columns])
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    rows = np.column_stack([*(column[first] for column in columns), counts]).tolist()
    return {f"{origin} {destination} {size}": count for origin, destination, size, count in rows}
