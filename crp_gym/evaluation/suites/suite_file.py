"""A stored suite: the check of `suite.json`, and the tidy CSV."""

from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from crp_gym.errors import InputError
from crp_gym.evaluation.results.results_file import (
    Failure,
    Interval,
    Part,
    VariantKeys,
    episodes_csv,
)
from crp_gym.evaluation.results.summary import seeds_of
from crp_gym.runtime.files.documents import validate


class _Figures(Part):
    mean: float
    ci95: Interval | None


class _ByKind(Part):
    mean: float | None
    ci95: Interval | None
    by_kind: dict[str, _Figures | None]


class _Worst(Part):
    name: str
    mean: float


class _Scored(_ByKind):
    scores: dict[str, list[float]]  # by line, for each episode
    regret: _ByKind | None = None  # early files lack this, and each other key with a default
    regrets: dict[str, list[float]] = Field(default_factory=dict)
    actions: dict[str, list[str]] = Field(default_factory=dict)


class _Compared(_Scored):
    paired: _ByKind | None
    worst_line: _Worst | None


class _Seed(_Compared):
    name: str


class _Policy(_Compared):
    seeds: list[_Seed] = Field(default_factory=list)
    offline: bool
    cannot_play: dict[str, str]
    failures: dict[str, Annotated[list[Failure], Field(min_length=1)]]
    requests: int
    illegal_actions: int
    seconds: float
    setup_seconds: float


class _LineFacts(Part):
    number: int
    name: str
    kind: str
    demand: str
    coaches: int
    legs: int
    seed: int
    unproven: int
    doubt: float  # the mean gap of the optima, in points
    real_demand: float = 1.0


class _Suite(VariantKeys):
    format: int
    kind: Literal["suite"]
    suite: str = "standard"
    fairness: str
    episodes: int = Field(ge=1)
    seed: int
    versus: str | None
    lines: list[_LineFacts] = Field(min_length=1)
    policies: dict[str, _Policy] = Field(min_length=1)
    fair_bound: _Scored | None = None
    versions: dict[str, str]


def check_suite(data: dict[str, Any], path: Path) -> dict[str, Any]:
    """Return the contents of a `suite.json`. Raise if a key is missing or the parts disagree."""
    suite = validate(_Suite, data, path)
    kinds = {kind for line in suite.lines for kind in (line.kind, line.demand)}
    names = {line.name for line in suite.lines}
    agree = [suite.versus is None or suite.versus in suite.policies]
    for policy in suite.policies.values():
        agree.append(policy.mean is None or policy.scores.keys() == names)
        for each in (policy, *policy.seeds):
            by_line: list[list[Any]] = [
                *each.scores.values(),
                *each.regrets.values(),
                *each.actions.values(),
            ]
            agree += [len(episodes) == suite.episodes for episodes in by_line]
            agree += [part.by_kind.keys() == kinds for part in (each, each.paired) if part]
            agree.append(each.scores.keys() == policy.scores.keys())
    if not all(agree):
        raise InputError(f"{path}: its parts do not agree. Restore it from a copy.")
    return data


def suite_csv(data: dict[str, Any]) -> str:
    """Return a suite as CSV, with a row for each policy, training seed, line and episode."""
    rows = []
    for name, policy in data["policies"].items():
        for (training_seed, entry), line in product(enumerate(seeds_of(policy)), data["lines"]):
            regrets = entry.get("regrets", {}).get(line["name"])
            rows += [
                {
                    "policy": name,
                    "line": line["name"],
                    "kind": line["kind"],
                    "demand": line["demand"],
                    "episode": episode,
                    "seed": line["seed"] + episode,
                    "score": score,
                    "regret": regrets and regrets[episode],
                    "training_seed": training_seed,
                }
                for episode, score in enumerate(entry["scores"].get(line["name"], ()))
            ]
    columns = ["policy", "line", "kind", "demand", "episode", "seed", "score"]
    return episodes_csv(columns + ["regret"] * (data.get("suite") == "exact"), rows)
