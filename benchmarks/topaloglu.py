"""Our bounds and policies on Topaloglu's instances: `python benchmarks/topaloglu.py FOLDER`.

FOLDER holds the `rm_*.txt` files, and a `published.csv` that you fill in. It has a row for each
`instance`, which is the file's stem. `dlp_bound`, `lr_bound` and `rev_lr` are the article's LP
bound, Lagrangian bound and Lagrangian policy's revenue. `shao_rev_lr` is the mirror's revenue.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from crp_baselines.lagrangian import Lagrangian

import crp_gym
from crp_gym.evaluation.results.statistics import describe, with_margin
from crp_gym.solvers.pooled import pooled_lp
from crp_gym.solvers.products import products_of

EPISODES = 1000
POLICIES = ("lagrangian", "resolve", "generalist", "bid-price")


def main(folder: Path) -> None:
    rows = csv.DictReader((folder / "published.csv").read_text().splitlines())
    published = {row.pop("instance"): {k: float(v) for k, v in row.items()} for row in rows}
    header = ["instance", "LP: published, ours", "Lagrangian bound: published, ours"]
    print("|", " | ".join([*header, "published", "mirror", *POLICIES]), "|")
    print("|" + " --- |" * (5 + len(POLICIES)))
    theirs, ours = [], []
    for path in sorted(folder.glob("rm_*.txt")):
        scenario, known = crp_gym.load_scenario(path), published[path.stem]
        lp, _ = pooled_lp(products_of(scenario), scenario.seats, scenario.arrivals.sum(axis=0))
        lagrangian = Lagrangian(scenario)
        policies = dict(zip(POLICIES, (lagrangian, *POLICIES[1:]), strict=True))
        result = crp_gym.compare(policies, scenario=scenario, episodes=EPISODES, jobs=None)
        scale = 100 / known["lr_bound"]
        theirs.append([scale * known["rev_lr"], scale * known["shao_rev_lr"]])
        ours.append([scale * np.array(result.policies[name]["revenue"]) for name in POLICIES])
        bounds = f"{known['dlp_bound']:.0f}, {lp:.1f} | "
        bounds += f"{known['lr_bound']:.0f}, {lagrangian.table.bound:.0f}"
        print(f"| {path.stem} | {bounds} | {cells(theirs[-1], ours[-1])} |", flush=True)
    # The instances share their seeds, so the interval is over each seed's mean.
    print(f"| mean | | | {cells(np.mean(theirs, axis=0), np.mean(ours, axis=0))} |")


def cells(theirs: list[float], ours: list[np.ndarray]) -> str:
    return " | ".join([*(f"{x:.2f}" for x in theirs), *(with_margin(describe(x)) for x in ours)])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
