"""What is kept of an episode: its revenue, and the counts behind the report's plots."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crp_gym.customers import as_asked, completed
from crp_gym.evaluation.results.actions import pack_numbers
from crp_gym.requests import Requests
from crp_gym.scenario import Scenario
from crp_gym.solvers.audit_steps import SeatPlan
from crp_gym.solvers.groups import Groups, occupancy
from crp_gym.solvers.plan import Plan, coach_array

MOMENTS = 30  # points of the curves over time

Outcome = dict[str, Any]  # plain JSON; a failed episode has only "error"


class Played(NamedTuple):
    """What a policy did in one episode."""

    coaches: np.ndarray  # [request]; -1 is a rejection, and a cancelled booking keeps its coach
    buy_ups: list[int] | None  # [request]: how often it was refused and asked again; None is never
    revenue: float  # after refunds, as the environment or the plan has it; the audit checks it
    seconds: float  # without compiling
    extra: dict[str, Any]  # goes into the outcome as it is
    actions: np.ndarray | None = None  # of each step, after any fallback; None for an offline plan
    seats: SeatPlan | None = None  # where seat numbers are sold


def played_of(plan: Plan, seconds: float) -> Played:
    """Return an offline plan in the form of an episode that was played."""
    coaches = coach_array(plan.coaches)
    extra = {"bound": float(plan.bound), "proven": bool(plan.proven), "coaches": coaches.tolist()}
    return Played(coaches, plan.buy_ups, plan.revenue, seconds, extra)


def steps_of(answers: ArrayLike, buy_ups: ArrayLike, reject: int) -> np.ndarray:
    """Return the action of each step, from each request's last answer, where -1 rejects.

    Before that answer, the request was rejected once for each of its `buy_ups`.
    """
    asks, answers = np.asarray(buy_ups, np.int64) + 1, np.asarray(answers, np.int64)
    actions = np.full(asks.sum(), reject)
    actions[asks.cumsum() - 1] = np.where(answers >= 0, answers, reject)
    return actions


def outcome_of(scenario: Scenario, requests: Requests, played: Played) -> Outcome:
    """Return the revenue and the counts that the results keep of one played episode."""
    requests, seated = completed(scenario, requests), played.coaches >= 0
    decided = as_asked(scenario, requests, played.buy_ups)  # in the class that each last asked for
    sold, travels = decided[seated], seated & ~decided.cancelled
    kept, cancelled = decided[travels], sold[sold.cancelled]
    bought_up = seated & (decided.fare_class != requests.fare_class)
    aboard = np.where(travels, played.coaches, -1)
    taken = occupancy(scenario.coaches, Groups(requests.legs, requests.size), aboard)
    moments = np.linspace(0, scenario.days, MOMENTS + 1)[1:]
    classes = len(scenario.classes) + 1  # the last is for those that the scenario lacks

    def by_class(some: Requests, amounts: np.ndarray | None = None) -> list[float]:
        return np.bincount(some.fare_class % classes, amounts, classes).tolist()

    buy_ups, actions = np.array(played.buy_ups or np.zeros(len(requests)), int), played.actions
    if actions is None:
        actions = steps_of(played.coaches, buy_ups, scenario.coaches)
    return played.extra | {
        "actions": pack_numbers(actions),
        "buy_ups": pack_numbers(buy_ups),
        "revenue": math.fsum(kept.price),
        "seconds": played.seconds,
        "requests": len(requests),
        "revenue_by_time": _held(sold, sold.price, moments),
        "seat_legs_by_time": _held(sold, sold.size * sold.legs.sum(axis=1), moments),
        "asked": _count(requests),
        "accepted": _count(sold),
        "empty_seats": (scenario.seats - taken).tolist(),
        "asked_by_class": by_class(requests),
        "accepted_by_class": by_class(requests[seated & ~bought_up]),
        "revenue_by_class": by_class(kept, kept.price),
        "would_buy_up": 0 if requests.buy_up is None else int((requests.buy_up > 0).sum()),
        "bought_up_by_class": by_class(requests[bought_up]),  # the class first asked for
        "paid_more": math.fsum((decided.price - requests.price)[bought_up & travels]),
        "would_cancel": _would_cancel(requests),
        "cancelled_by_class": by_class(cancelled),
        "refunds_by_class": by_class(cancelled, cancelled.price),
    }


def _would_cancel(requests: Requests) -> int:
    """Return how many groups would cancel in any of the classes that they ask for."""
    days = requests.cancel_day
    return 0 if days is None else int(np.isfinite(days).any(axis=1).sum())


def _held(sold: Requests, amounts: np.ndarray, moments: np.ndarray) -> list[float]:
    """Return [moment]: the sum of `amounts` over the bookings that stand at that moment."""
    held = np.append(0, amounts.cumsum())[sold.day.searchsorted(moments, "right")]
    if sold.cancel_day is not None:
        held = held - amounts @ (sold.cancel_day[:, :1] <= moments)
    return held.tolist()


def _count(requests: Requests) -> dict[str, int]:
    """Count the groups by their key "origin destination size"."""
    columns = requests.origin, requests.destination, requests.size
    keys = np.ravel_multi_index(columns, [column.max(initial=0) + 1 for column in columns])
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    rows = np.column_stack([*(column[first] for column in columns), counts]).tolist()
    return {f"{origin} {destination} {size}": count for origin, destination, size, count in rows}
