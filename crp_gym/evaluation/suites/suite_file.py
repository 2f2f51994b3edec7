"""A stored suite: the check of `suite.json`, and the tidy CSV."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from crp_gym.errors import InputError
from crp_gym.evaluation.results.results_file import Failure, Interval, Part
from crp_gym.runtime.files.documents import validate
from crp_gym.runtime.files.spreadsheet import csv_text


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


class _Policy(_ByKind):
    offline: bool
    scores: dict[str, list[float]]
    paired: _ByKind | None
    worst_line: _Worst | None
    cannot_play: dict[str, str]
    failures: dict[str, Annotated[list[Failure], Field(min_length=1)]]
    requests: int
    illegal_actions: int
    seconds: float
    setup_seconds: float


class _Line(Part):
    number: int
    name: str
    kind: str
    demand: str
    coaches: int
    legs: int
    seed: int
    unproven: int
    doubt: float


class _Suite(Part):
    format: int
    kind: Literal["suite"]
    fairness: str
    episodes: int = Field(ge=1)
    seed: int
    versus: str | None
    lines: list[_Line] = Field(min_length=1)
    policies: dict[str, _Policy] = Field(min_length=1)
    versions: dict[str, str]


def check_suite(data: dict[str, Any], path: Path) -> dict[str, Any]:
    suite = validate(_Suite, data, path)
    kinds = {kind for line in suite.lines for kind in (line.kind, line.demand)}
    for policy in suite.policies.values():
        if any(len(scores) != suite.episodes for scores in policy.scores.values()) or any(
            each.by_kind.keys() != kinds for each in (policy, policy.paired) if each
        ):
            raise InputError(f"{path}: its parts do not agree. Restore it from a copy.")
    return data


def suite_csv(data: dict[str, Any]) -> str:
    """A row for each policy, line and episode."""
    rows: list[Iterable[Any]] = [["policy", "line", "kind", "demand", "episode", "seed", "score"]]
    for name, policy in data["policies"].items():
        for line in data["lines"]:
            for episode, score in enumerate(policy["scores"].get(line["name"], ())):
                where = line["name"], line["kind"], line["demand"]
                rows.append([name, *where, episode, line["seed"] + episode, score])
    return csv_text(rows)
