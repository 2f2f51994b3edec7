"""From the episodes' outcomes to the contents of `results.json`."""

from collections import Counter
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from crp_gym.evaluation.playing.outcome import MOMENTS, Outcome
from crp_gym.runtime.files.documents import FORMAT
from crp_gym.scenario import Scenario

from .statistics import describe, estimate, percent_of

CUSTOMER_KEYS = ("bought_up", "paid_more", "cancelled", "refunds")  # each is by episode
_PACKAGES = ("crp-gym", "gymnasium", "highspy", "numba", "numpy", "pulp")


class Outcomes:
    """Collects the outcomes of one policy's episodes, which may arrive in any order."""

    def __init__(self) -> None:
        self.episodes: dict[int, Outcome] = {}
        self.errors: dict[int, str] = {}  # by episode
        # These are large, and only their sums are needed. Whole numbers add up in any order.
        self.asked: Counter[str] = Counter()  # groups, by "origin destination size"
        self.accepted: Counter[str] = Counter()
        self.empty_seats: Any = 0  # [coach, leg]

    def add(self, first: int, outcomes: list[Outcome]) -> None:
        for episode, outcome in enumerate(outcomes, first):
            if "error" in outcome:
                self.errors[episode] = outcome["error"]
                continue
            self.asked.update(outcome.pop("asked"))
            self.accepted.update(outcome.pop("accepted"))
            self.empty_seats += np.array(outcome.pop("empty_seats"))
            outcome.pop("coaches", None)
            self.episodes[episode] = outcome

    def has(self, key: str) -> bool:
        return key in self.episodes[0]

    def column(self, key: str) -> np.ndarray:
        """Return one key of the outcomes as an array, with a row for each episode."""
        return np.array([self.episodes[e].get(key, 0) for e in range(len(self.episodes))])


def summarise_episodes(scenario: Scenario, optimum: Outcomes) -> dict[str, Any]:
    """Return the part of the results that no policy changes: line, requests and optimum."""
    asked = sorted([*map(int, key.split()), count] for key, count in optimum.asked.items())
    data: dict[str, Any] = {
        "format": FORMAT,
        "scenario": {
            "name": scenario.name,
            "currency": scenario.currency,
            "days": scenario.days,
            "stations": list(scenario.stations),
            "legs": [list(leg) for leg in scenario.legs],
            "seats": scenario.seats.tolist(),
            "classes": list(scenario.classes),
            "expected_requests": scenario.expected_requests,
            "variation": asdict(scenario.variation),
        },
        "optimum": optimum.column("bound").tolist(),
        "proven": optimum.column("proven").tolist(),
        "requests": optimum.column("requests").tolist(),
        "moments": np.linspace(0, scenario.days, MOMENTS + 1)[1:].tolist(),
        "asked": asked,
        "asked_by_class": optimum.column("asked_by_class").sum(axis=0).tolist(),
        "versions": dict(versions()),
    }
    if scenario.coach_details:
        data["scenario"]["coaches"] = list(scenario.coach_names)
    for key in ("would_buy_up", "would_cancel"):
        if groups := int(optimum.column(key).sum()):
            data[key] = groups
    return data | {"hindsight": summarise_policy(data, optimum, setup_seconds=0.0)}


def summarise_policy(
    data: dict[str, Any], outcomes: Outcomes, setup_seconds: float
) -> dict[str, Any]:
    """Return a policy's entry in the results, for the episodes that `data` describes."""
    column, best = outcomes.column, np.array(data["optimum"])
    score = percent_of(column("revenue"), best)
    filled = 100 * column("seat_legs_by_time") / max(np.sum(data["scenario"]["seats"]), 1)
    earned = 100 * column("revenue_by_time") / np.where(best > 0, best, 1)[:, None]
    return {
        "revenue": column("revenue").tolist(),
        **describe(score),
        "worst": float(score.min()),
        "utilization": float(filled[:, -1].mean()),
        "seconds": float(column("seconds").sum()) + setup_seconds,
        "setup_seconds": setup_seconds,
        "offline": outcomes.has("bound"),
        **{key: column(key).tolist() for key in ("bound", "proven") if outcomes.has(key)},
        **({"regrets": column("regret").tolist()} if outcomes.has("regret") else {}),
        "actions": column("actions").tolist(),
        "illegal_actions": int(column("illegal").sum()),
        "seats_filled": filled[:, -1].tolist(),
        "revenue_by_time": _band(earned),
        "filled_by_time": _band(filled),
        "accepted": [outcomes.accepted["{} {} {}".format(*row)] for row in data["asked"]],
        "empty_seats": (outcomes.empty_seats / len(best)).tolist(),
        "accepted_by_class": column("accepted_by_class").sum(axis=0).tolist(),
        "revenue_by_class": column("revenue_by_class").mean(axis=0).tolist(),
        **(_customers(outcomes) if has_customers(data) else {}),
    }


def has_customers(data: dict[str, Any]) -> bool:
    """Return whether anyone in these episodes would buy up or cancel."""
    return bool(data.get("would_buy_up") or data.get("would_cancel"))


def _customers(outcomes: Outcomes) -> dict[str, Any]:
    """Return a policy's buy-ups and refunds, by episode and by class.

    By class, groups are summed over the episodes, and money is their mean.
    """
    column = outcomes.column
    return {
        "buy_ups": column("buy_ups").tolist(),
        "bought_up": column("bought_up_by_class").sum(axis=1).tolist(),
        "paid_more": column("paid_more").tolist(),
        "cancelled": column("cancelled_by_class").sum(axis=1).tolist(),
        "refunds": column("refunds_by_class").sum(axis=1).tolist(),
        "bought_up_by_class": column("bought_up_by_class").sum(axis=0).tolist(),
        "refunds_by_class": column("refunds_by_class").mean(axis=0).tolist(),
    }


def pool_seeds(data: dict[str, Any], seeds: list[dict[str, Any]]) -> dict[str, Any]:
    """Return one entry for a method's training seeds: their mean, with each of them in `seeds`."""
    own = {"name", "mean", "sd", "ci95", "bound", "proven", "actions", "buy_ups"}
    shared = [key for key in seeds[0] if key not in own and all(key in seed for seed in seeds)]
    pooled = _mean_of([{key: seed[key] for key in shared} for seed in seeds]) | {
        "worst": min(seed["worst"] for seed in seeds),
        "offline": any(seed["offline"] for seed in seeds),
        "illegal_actions": sum(seed["illegal_actions"] for seed in seeds),
        "seeds": seeds,
    }
    return pooled | estimate(scores_by_seed(data, pooled))


def scores_by_seed(data: dict[str, Any], policy: dict[str, Any]) -> np.ndarray:
    """Return a policy's scores as [training seed, episode, 1], the shape that `estimate` takes."""
    revenue = [seed["revenue"] for seed in seeds_of(policy)]
    return percent_of(revenue, data["optimum"])[..., None]


def seeds_of(policy: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the entry of each of a policy's training seeds. A lone policy is its only seed."""
    return policy.get("seeds") or [policy]


@cache
def versions() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES}


def _mean_of(values: list[Any]) -> Any:
    if isinstance(values[0], dict):
        return {key: _mean_of([value[key] for value in values]) for key in values[0]}
    return np.mean(values, axis=0).tolist()


def _band(curves: np.ndarray) -> dict[str, list[float]]:
    """Return the mean and the sd over the episodes of `curves` [episode, moment]."""
    sd = curves.std(axis=0, ddof=min(1, len(curves) - 1))
    return {"mean": curves.mean(axis=0).round(3).tolist(), "sd": sd.round(3).tolist()}
