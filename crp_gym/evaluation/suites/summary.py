"""From each line's results to the contents of `suite.json`.

Every line counts the same. The lines are a sample of those that the generator makes, so a mean's
interval is over the lines' own means. That covers the luck of the episodes too.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crp_gym.evaluation.results.statistics import estimate, percent_of
from crp_gym.evaluation.results.summary import seeds_of, versions
from crp_gym.runtime.files.documents import FORMAT

Data = dict[str, Any]
Results = Mapping[str, Data]  # the contents of `results.json`, by line

_NOT_PLAYED = "The folder has no results of it there. List it again to play that line."


def lines_of(data: Data, kind: str | None = None) -> list[str]:
    """Return the names of the lines with one kind of train or of demand; by default, of all."""
    return [line["name"] for line in data["lines"] if kind in (None, line["kind"], line["demand"])]


def over_lines(
    lines: list[str], policy: Data, less: Data | None = None, key: str = "scores"
) -> Data | None:
    """Return the `mean`, `sd` and `ci95` of a policy's `key`, or of its lead over `less`.

    None, unless every one of `lines` was played.
    """
    policies = [policy] if less is None else [policy, less]
    if not lines or any(line not in each[key] for each in policies for line in lines):
        return None
    by_seed = ([[seed[key][line] for line in lines] for seed in seeds_of(p)] for p in policies)
    return estimate(*map(np.array, by_seed))


def summarise_suite(
    settings: Data, lines: list[Data], results: Results, listed: list[str], reference: str
) -> Data:
    """Return the contents of `suite.json`, from the results of each line.

    The policies are those that were `listed`, after any others that the results hold.

    Without a `versus` in the settings, it is `reference` or else the best, if that has a mean.
    """
    data = {"format": FORMAT, "kind": "suite", **settings}
    data["lines"] = [line | _proof(results[line["name"]]) for line in lines]
    stored = (name for each in results.values() for name in each["policies"] | each["left_out"])
    names = [name for name in dict.fromkeys(stored) if name not in listed] + listed
    policies = {name: _policy(name, results) for name in names}
    for policy in policies.values():
        for each in (policy, *policy.get("seeds", ())):
            each |= _figures(data, each) | {"worst_line": _worst_line(data, each)}
            if data["suite"] == "exact":
                regret = _figures(data, each, key="regrets")
                each["regret"] = None if regret["mean"] is None else regret
            else:
                del each["regrets"]

    whole = [name for name, policy in policies.items() if policy["mean"] is not None]
    best = sorted(
        whole, key=lambda n: (n != reference, policies[n]["offline"], -policies[n]["mean"])
    )
    versus: Any = settings["versus"] or next(iter(best), None)
    for name, policy in policies.items():
        for each in (policy, *policy.get("seeds", ())):
            paired = versus not in (None, name)
            each["paired"] = _figures(data, each, policies[versus]) if paired else None

    if placed := {name: None for each in results.values() for name in each.get("placed", ())}:
        data["placed"] = list(placed)
    if all("fair_bound" in result for result in results.values()):
        bounds = {n: percent_of(r["fair_bound"], r["optimum"]).tolist() for n, r in results.items()}
        data["fair_bound"] = {"scores": bounds} | _figures(data, {"scores": bounds})
    return data | {"versus": versus, "policies": policies, "versions": dict(versions())}


def _figures(data: Data, policy: Data, less: Data | None = None, key: str = "scores") -> Data:
    """Return a policy's mean and interval over a suite's lines, and over each kind of line."""
    kinds = [line["kind"] for line in data["lines"]] + sorted(n["demand"] for n in data["lines"])
    by_kind = {k: over_lines(lines_of(data, k), policy, less, key) for k in dict.fromkeys(kinds)}
    overall = over_lines(lines_of(data), policy, less, key) or dict.fromkeys(("mean", "sd", "ci95"))
    return overall | {"by_kind": by_kind}


def _worst_line(data: Data, policy: Data) -> Data | None:
    means = {line: float(np.mean(scores)) for line, scores in policy["scores"].items()}
    if len(means) < len(data["lines"]):
        return None
    worst = min(means, key=means.__getitem__)
    return {"name": worst, "mean": means[worst]}


def _proof(result: Data) -> Data:
    """Return how many of a line's optima are unproven, and their mean gap to the bounds.

    That gap, which the file calls `doubt`, is the most that proofs could raise a score.
    """
    reached = percent_of(result["hindsight"]["revenue"], result["optimum"])
    return {"unproven": result["proven"].count(False), "doubt": float((100 - reached).mean())}


def _policy(name: str, results: Results) -> Data:
    """Return a policy's entry in `suite.json`, without its means over the lines."""
    played = {line: r["policies"][name] for line, r in results.items() if name in r["policies"]}
    failures = {line: r["failures"][name] for line, r in results.items() if name in r["failures"]}
    policy = _episodes(played, results) | {
        "offline": any(each["offline"] for each in played.values()),
        "failures": failures,
        "cannot_play": {
            line: result["left_out"].get(name, _NOT_PLAYED)
            for line, result in results.items()
            if line not in played and line not in failures
        },
        "requests": sum(sum(results[line]["requests"]) for line in played),
        **{
            key: sum(each[key] for each in played.values())
            for key in ("illegal_actions", "seconds", "setup_seconds")
        },
    }
    by_seed = list(zip(*map(seeds_of, played.values()), strict=True))
    if len(by_seed) > 1:
        policy["seeds"] = [
            {"name": seed[0]["name"]} | _episodes(dict(zip(played, seed, strict=True)), results)
            for seed in by_seed
        ]
    return policy


def _episodes(played: Mapping[str, Data], results: Results) -> Data:
    """Return each episode's score and actions by line, and its regret where that was measured."""
    return {
        "scores": {
            line: percent_of(entry["revenue"], results[line]["optimum"]).tolist()
            for line, entry in played.items()
        },
        "regrets": {line: entry["regrets"] for line, entry in played.items() if "regrets" in entry},
        "actions": {line: entry["actions"] for line, entry in played.items() if "actions" in entry},
    }
