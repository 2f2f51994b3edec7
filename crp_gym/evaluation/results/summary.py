"""From the episodes' outcomes to the contents of `results.json`."""

from collections import Counter
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from crp_gym.errors import SolverError
from crp_gym.evaluation.playing.outcome import MOMENTS, Outcome
from crp_gym.evaluation.playing.players import Entrant
from crp_gym.runtime.files.documents import FORMAT
from crp_gym.scenario import Scenario

from .statistics import describe, percent_of

_PACKAGES = ("crp-gym", "gymnasium", "highspy", "numba", "numpy", "pulp")


class Tally:
    """One policy's outcomes. Its sums are of whole numbers, so their order does not matter."""

    def __init__(self) -> None:
        self.episodes: dict[int, Outcome] = {}
        self.errors: dict[int, str] = {}
        self.asked: Counter[str] = Counter()
        self.accepted: Counter[str] = Counter()
        self.empty_seats: Any = 0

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

    def column(self, key: str) -> np.ndarray:
        return np.array([self.episodes[e].get(key, 0) for e in range(len(self.episodes))])


def summarise(
    scenario: Scenario,
    settings: dict[str, Any],
    optimum: Tally,
    tallies: dict[str, Tally],
    entrants: dict[str, Entrant],
) -> dict[str, Any]:
    if optimum.errors:
        episode = min(optimum.errors)
        raise SolverError(f"The optimum of episode {episode} failed: {optimum.errors[episode]}")
    best = optimum.column("bound")
    kinds = sorted(optimum.asked, key=lambda key: tuple(map(int, key.split())))

    def scores(tally: Tally, offline: bool, setup_seconds: float) -> dict[str, Any]:
        score = percent_of(tally.column("revenue"), best)
        filled = 100 * tally.column("seat_legs_by_time") / max(scenario.seats.sum(), 1)
        earned = 100 * tally.column("revenue_by_time") / np.where(best > 0, best, 1)[:, None]
        proof = {key: tally.column(key).tolist() for key in ("bound", "proven") if offline}
        return {
            "revenue": tally.column("revenue").tolist(),
            **describe(score),
            "worst": float(score.min()),
            "utilization": float(filled[:, -1].mean()),
            "seconds": float(tally.column("seconds").sum()) + setup_seconds,
            "setup_seconds": setup_seconds,
            "offline": offline,
            **proof,
            "illegal_actions": int(tally.column("illegal").sum()),
            "seats_filled": filled[:, -1].tolist(),
            "revenue_by_time": _band(earned),
            "filled_by_time": _band(filled),
            "accepted": [tally.accepted[key] for key in kinds],
            "empty_seats": (tally.empty_seats / len(best)).tolist(),
            "accepted_by_class": tally.column("accepted_by_class").sum(axis=0).tolist(),
            "revenue_by_class": tally.column("revenue_by_class").mean(axis=0).tolist(),
        }

    return {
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
        **settings,
        "optimum": best.tolist(),
        "proven": optimum.column("proven").tolist(),
        "requests": optimum.column("requests").tolist(),
        "policies": {
            name: scores(tally, entrants[name].offline, entrants[name].setup_seconds)
            for name, tally in tallies.items()
            if not tally.errors
        },
        "failures": {
            name: [
                {"episode": episode, "seed": settings["seed"] + episode, "error": error}
                for episode, error in sorted(tally.errors.items())
            ]
            for name, tally in tallies.items()
            if tally.errors
        },
        "hindsight": scores(optimum, True, 0.0),
        "moments": np.linspace(0, scenario.days, MOMENTS + 1)[1:].tolist(),
        "asked": [[*map(int, key.split()), optimum.asked[key]] for key in kinds],
        "asked_by_class": optimum.column("asked_by_class").sum(axis=0).tolist(),
        "versions": dict(versions()),
    }


@cache
def versions() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES}


def _band(curves: np.ndarray) -> dict[str, list[float]]:
    sd = curves.std(axis=0, ddof=min(1, len(curves) - 1))
    return {"mean": curves.mean(axis=0).round(3).tolist(), "sd": sd.round(3).tolist()}
