"""What planning for buy-up and cancellations is worth, and what a wrongly stated share costs.

python benchmarks/customers.py [JOBS]
"""

import sys
import tempfile
from dataclasses import replace
from typing import Any

import crp_gym
from crp_gym.evaluation.results.statistics import describe, with_margin

EPISODES = 200
POLICIES = ["first-fit", "limits", "resolve:behaviour=false", "resolve", "generalist"]
CANCELLED = {"saver": 0.07, "flex": 0.2}


def lines() -> dict[str, crp_gym.Scenario]:
    """The bundled two, and `regional` with cancellations too, timed as on `holiday`."""
    regional, holiday = map(crp_gym.load_scenario, ["regional", "holiday"])
    trips = tuple(
        replace(trip, cancel=CANCELLED[regional.classes[trip.fare_class]])
        for trip in regional.trips
    )
    both = replace(regional, name="both", trips=trips, cancel_curve=holiday.cancel_curve)
    return {"`regional`": regional, "`holiday`": holiday, "both": both}


def misstated(real: crp_gym.Scenario, multiple: float) -> crp_gym.Scenario:
    """The line with every share of buy-up and of cancellation times `multiple`, up to 1."""
    trips = tuple(
        replace(
            trip,
            buy_up=tuple(min(multiple * share, 1) for share in trip.buy_up),
            cancel=multiple * trip.cancel,
        )
        for trip in real.trips
    )
    return replace(real, trips=trips)


def scores(real: crp_gym.Scenario, stated: crp_gym.Scenario, names: list[str], **how: Any) -> Any:
    """Policies that plan for `stated`, on the episodes of `real` from seed 0."""
    episodes = [crp_gym.sample_requests(real, seed) for seed in range(EPISODES)]
    return crp_gym.compare(names, scenario=stated, requests=episodes, **how)


def column(real: crp_gym.Scenario, names: list[str], **how: Any) -> dict[str, str]:
    """Each policy's score and, in brackets, its paired difference from `resolve`."""
    result = scores(real, real, names, **how)
    found = {f"`{name}`": result.scores(name) for name in names}
    for multiple in (0.5, 1.5) if real.name == "both" else ():
        wrong = scores(real, misstated(real, multiple), ["resolve"], **how)
        found[f"`resolve`, told {multiple} times the shares"] = wrong.scores("resolve")
    return {row: cell(each, found["`resolve`"]) for row, each in found.items()}


def cell(scores: Any, versus: Any) -> str:
    paired = "" if scores is versus else f" ({with_margin(describe(scores - versus), '+')})"
    return with_margin(describe(scores)) + paired


def main(jobs: int | None) -> None:
    with tempfile.TemporaryDirectory() as optima:
        how = {"optima": optima, "jobs": jobs, "progress": True}
        columns = {name: column(line, POLICIES, **how) for name, line in lines().items()}
    print("| policy |", " | ".join(columns), "|")
    print("|" + " --- |" * (len(columns) + 1))
    for row in columns["both"]:
        print(f"| {row} |", " | ".join(each.get(row, "") for each in columns.values()), "|")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else None)
