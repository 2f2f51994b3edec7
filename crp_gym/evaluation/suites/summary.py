"""From each line's results to the contents of `suite.json`.

Every line counts the same. The lines are a sample of those that the generator makes, so a mean's
interval is Student's over the lines' own means. That covers the doubt from the episodes too.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crp_gym.evaluation.results.statistics import describe, percent_of
from crp_gym.evaluation.results.summary import versions
from crp_gym.lines.generator import KINDS
from crp_gym.runtime.files.documents import FORMAT

DEMANDS = ("steady", "varied")
Scores = Mapping[str, Sequence[float]]  # for each line that was played, each episode's


def lines_of(data: Mapping[str, Any], kind: str | None = None) -> list[str]:
    """The names of the lines with one kind of train or of demand; by default, of all."""
    return [line["name"] for line in data["lines"] if kind in (None, line["kind"], line["demand"])]


def over_lines(
    lines: list[str], scores: Scores, less: Scores | None = None
) -> dict[str, Any] | None:
    """The `mean`, `sd` and `ci95` over `lines`, or None unless every one of them was played."""
    if not lines or any(
        line not in each for each in (scores, less) if each is not None for line in lines
    ):
        return None
    means = np.array([np.mean(scores[line]) for line in lines])
    return describe(means if less is None else means - [np.mean(less[line]) for line in lines])


def summarise_suite(
    settings: dict[str, Any],
    lines: list[dict[str, Any]],
    results: Mapping[str, dict[str, Any]],
    cannot_play: Mapping[str, dict[str, str]],
    reference: str,
) -> dict[str, Any]:
    """`results` are by line; `cannot_play` has an entry for every policy, with reasons by line.

    Without a `versus` in the settings, it is `reference` or else the best, if that has a mean.
    """
    data = {"format": FORMAT, "kind": "suite", **settings}
    data["lines"] = [line | _proof(results.get(line["name"])) for line in lines]
    policies: dict[str, dict[str, Any]] = {
        name: _policy(name, results) | {"cannot_play": why} for name, why in cannot_play.items()
    }
    for policy in policies.values():
        policy |= _figures(data, policy["scores"])
        means = {line: float(np.mean(scores)) for line, scores in policy["scores"].items()}
        worst = None if policy["mean"] is None else min(means, key=means.__getitem__)
        policy["worst_line"] = worst and {"name": worst, "mean": means[worst]}
    whole = [name for name, policy in policies.items() if policy["mean"] is not None]
    best = sorted(
        whole, key=lambda n: (n != reference, policies[n]["offline"], -policies[n]["mean"])
    )
    versus: Any = settings["versus"] or next(iter(best), None)
    for name, policy in policies.items():
        paired = versus not in (None, name)
        policy["paired"] = (
            _figures(data, policy["scores"], policies[versus]["scores"]) if paired else None
        )
    return data | {"versus": versus, "policies": policies, "versions": dict(versions())}


def _figures(data: dict[str, Any], scores: Scores, less: Scores | None = None) -> dict[str, Any]:
    overall = over_lines(lines_of(data), scores, less) or dict.fromkeys(("mean", "sd", "ci95"))
    kinds = [kind for kind in (*KINDS, *DEMANDS) if lines_of(data, kind)]
    return overall | {"by_kind": {k: over_lines(lines_of(data, k), scores, less) for k in kinds}}


def _proof(result: dict[str, Any] | None) -> dict[str, Any]:
    """The episodes without a proof, and the most that proofs could raise a score on this line."""
    if result is None:
        return {"unproven": 0, "doubt": 0.0}
    reached = percent_of(result["hindsight"]["revenue"], result["optimum"])
    return {"unproven": result["proven"].count(False), "doubt": float((100 - reached).mean())}


def _policy(name: str, results: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    played = {line: r["policies"][name] for line, r in results.items() if name in r["policies"]}
    return {
        "offline": any(each["offline"] for each in played.values()),
        "scores": {
            line: percent_of(each["revenue"], results[line]["optimum"]).tolist()
            for line, each in played.items()
        },
        "failures": {
            line: r["failures"][name] for line, r in results.items() if name in r["failures"]
        },
        "requests": sum(sum(results[line]["requests"]) for line in played),
        **{
            key: sum(each[key] for each in played.values())
            for key in ("illegal_actions", "seconds", "setup_seconds")
        },
    }
