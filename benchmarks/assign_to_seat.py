"""Policies on five published settings of one seat for the whole trip.

python benchmarks/assign_to_seat.py FOLDER [POLICY ...]

The settings are from Zhu, Liu, Wang and Wang, "Assign-to-Seat: Dynamic Capacity Control for Selling
High-Speed Train Tickets" (2023): six legs, one coach, and lone travellers. The published scores are
not the authors' own, but those of a third party's implementation of their policies
(github.com/shiyidege/-assign-to-seat-glm-eval, commit c4322da).

FOLDER is not part of this project. Its `published.csv` has a row for each setting, with the columns
`case`, `seats`, `periods`, `requests`, and the scores `myopic`, `bid_prices_by_gap` and
`resolving_primal`. `requests` names a file of sample paths, with the columns `episode`, `period`,
`origin` and `destination`, all from 0.

Tune with `--tuning EPISODES`, which plays other sample paths.
"""

import argparse
import csv
import itertools
from pathlib import Path

import numpy as np
from li import intervals, row

import crp_gym
from crp_gym.requests import Requests, build_requests
from crp_gym.scenario import Scenario, Trip
from crp_gym.seeds import CHOOSING

FARES = (10, 17, 24, 30, 36, 41)  # for a trip of 1 to 6 legs
LEGS = len(FARES)


def setting(case: int, seats: int, periods: int) -> Scenario:
    """A period brings a request with the chance 0.8. In case 2, short trips come first."""
    ends = list(itertools.combinations(range(LEGS + 1), 2))
    arrivals = np.full((periods, len(ends)), 0.8 / len(ends))
    if case == 2:
        phase = np.ceil(LEGS * np.arange(1, periods + 1) / periods)
        due = phase[:, None] == [end - start for start, end in ends]
        count = due.sum(axis=1, keepdims=True)
        arrivals = np.where(due, 0.5 / count, 0.3 / (len(ends) - count))
    return Scenario(
        name=f"assign-to-seat-{case}-{seats}",
        currency="",
        stations=tuple(map(str, range(LEGS + 1))),
        legs=tuple(itertools.pairwise(range(LEGS + 1))),
        classes=("",),
        trips=tuple(Trip(start, end, 0, FARES[end - start - 1]) for start, end in ends),
        seats=np.full((1, LEGS), seats),
        type_trip=np.arange(len(ends)),
        type_size=np.ones(len(ends), np.int64),
        period_edges=np.arange(periods + 1.0),
        arrivals=arrivals,
        poisson=False,
    )


def sample_paths(file: Path, scenario: Scenario) -> list[Requests]:
    table = np.genfromtxt(file, delimiter=",", names=True, dtype=int)
    paths = []
    for episode in np.unique(table["episode"]):
        rows = table[table["episode"] == episode]
        ends, alone = (rows["origin"], rows["destination"]), np.ones(len(rows), int)
        price = np.take(FARES, ends[1] - ends[0] - 1)
        paths.append(build_requests(scenario, rows["period"] + 0.5, *ends, alone, 0 * alone, price))
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("policies", nargs="*", default=["gap-price"], metavar="POLICY")
    parser.add_argument("--tuning", type=int, metavar="EPISODES", help="play other sample paths")
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    with open(given.folder / "published.csv", encoding="utf-8", newline="") as file:
        published = list(csv.DictReader(file))

    names = [f"`{name}`" for name in given.policies]
    print(row("case", "seats", "periods", "paths", "myopic", "best published", *names))
    print(row(*["---"] * (6 + len(names))))
    theirs, ours = [], []
    for each in published:
        sizes = [each[key] for key in ("case", "seats", "periods")]
        scenario = setting(*map(int, sizes))
        episodes = (
            {"episodes": given.tuning, "seed": CHOOSING.start}
            if given.tuning
            else {"requests": sample_paths(given.folder / each["requests"], scenario)}
        )
        result = crp_gym.compare(
            given.policies, scenario=scenario, together="near", jobs=given.jobs, **episodes
        )
        scores = [result.scores(name) for name in given.policies]
        best = max(float(each["bid_prices_by_gap"]), float(each["resolving_primal"]))
        theirs.append((float(each["myopic"]), best))
        ours.append([values.mean() for values in scores])
        cells = [f"{score:.2f}" for score in theirs[-1]] + intervals(scores)
        print(row(*sizes, str(len(result.optimum)), *cells), flush=True)
    means = np.hstack([theirs, ours]).mean(axis=0)
    print(row("mean", "", "", "", *(f"{mean:.2f}" for mean in means)))


if __name__ == "__main__":
    try:
        main()
    except (crp_gym.InputError, OSError) as error:
        raise SystemExit(str(error)) from None
