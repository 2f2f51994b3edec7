"""Whether `crp assess` is right about the railways of `sales_worlds.py`, or says it cannot tell.

    python benchmarks/sales_railways.py ROWS.jsonl

Each world hands over 56 departures, and states what its analyst could. The truth is what the
policy, planning with the fit, gains over today's practice on fresh departures of that world.
`unstated` has the logs of `limit` and `advance` with no rule stated. So that some truths are
losses, `best-limit` judges a policy that is blind to buy-up. A row is added to the file as it ends,
and a second run goes on from there. The method was developed on seeds below 8 and from 1,000,000.
"""

import argparse
import json
import tempfile
import time
import tomllib
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import gymnasium as gym
import numpy as np
from sales_worlds import (
    DAYS,
    KINDS,
    Buyer,
    World,
    buyers_of,
    earned,
    make_world,
    sell_as_today,
    write_export,
)

import crp_gym
from crp_gym.customers import as_asked, ladder_of
from crp_gym.requests import build_requests
from crp_gym.sales.assessment import assess as steps
from crp_gym.sales.fitting.kinds import weekdays_name

POLICY, BLIND = "resolve", "resolve:behaviour=false"
EPISODES = 120  # a quarter of the default on these lines
FRESH = 182  # departures, for the truth: whole weeks


class Seller:
    """The policy, planning with the fit of one cabin on one kind of day."""

    def __init__(self, policy: str, part: dict[str, Any]) -> None:
        self.line = crp_gym.load_scenario(tomllib.loads(part["scenario"]))
        self.env: Any = gym.make("CRP-v0", scenario=self.line).unwrapped
        self.policy = crp_gym.make_policy(policy, self.env)
        self.first_class = part["cabin"] == "First"

    def revenue(self, world: World, buyers: list[Buyer]) -> float:
        buyers = [each for each in buyers if (each.classes == ["First"]) == self.first_class]
        if not buyers:
            return 0.0
        day, origin, destination, size, classes, ends = zip(*buyers, strict=True)
        first = [self.line.classes.index(each[0]) for each in classes]
        prices = [world.price(each, each.classes[0]) for each in buyers]
        requests = build_requests(self.line, day, origin, destination, size, first, prices)
        offered = (ladder_of(self.line, requests).trip[:, 1:] >= 0).sum(axis=1)
        buy_up = np.minimum([len(each) - 1 for each in classes], offered)
        cancel_day = np.array([(each[0], each[-1]) for each in ends])
        requests = replace(requests, buy_up=buy_up, cancel_day=cancel_day)

        (obs, info), over = self.env.reset(seed=0, options={"requests": requests}), False
        self.policy.reset(seed=0)
        while not over:
            obs, _, over, _, info = self.env.step(self.policy.act(obs, info["action_mask"]))
        seated = np.array([coach is not None for coach in self.env.seating])
        sold = as_asked(self.line, requests, self.env.buy_ups)[seated]
        return float(sold.price[~sold.cancelled].sum())


def true_gain(
    world: World, policy: str, parts: list[dict[str, Any]], seed: int
) -> tuple[float, float]:
    """In percent of today's revenue, and its standard error."""
    rng, rows = np.random.default_rng([seed, 1]), []
    sellers = [Seller(policy, part) for part in parts]
    for departure in range(FRESH):
        buyers, weekday = buyers_of(world, departure, rng), world.leaves(departure).weekday()
        revenue = sum(
            seller.revenue(world, buyers)
            for seller, part in zip(sellers, parts, strict=True)
            if weekday in _weekdays(part["kind"])
        )
        rows.append((revenue, earned(world, sell_as_today(world, buyers))))
    new, today = np.array(rows).T
    ratio = new.sum() / today.sum()
    return 100 * (ratio - 1), 100 * (new - ratio * today).std() / today.mean() / FRESH**0.5


def _weekdays(kind: str) -> tuple[int, ...]:
    groups = (tuple(day for day in range(7) if bits >> day & 1) for bits in range(1, 128))
    return next(days for days in groups if weekdays_name(days) == (kind or "Mon to Sun"))


def trial(kind: str, seed: int, folder: Path) -> dict[str, Any]:
    world = make_world(("limit", "advance")[seed % 2] if kind == "unstated" else kind, seed)
    policy = BLIND if kind == "best-limit" else POLICY
    options = {"episodes": EPISODES, **world.options()}
    if kind == "unstated":  # only the verdict counts, and it does not depend on the episodes
        options = {"episodes": 12, "buy_up": 0}
    log, started = write_export(folder / "sales.csv", world, seed), time.process_time()
    with patch.object(steps, "_tables", return_value={}):  # slow to tune, and not judged here
        result = crp_gym.assess(log, world.coaches, policies=[policy], days=DAYS, **options)
    gain, data = result.gain_today[policy], result.data
    row = {"kind": kind, "seed": seed, "seconds": time.process_time() - started}
    row |= {"verdict": result.verdict, "causes": [each["cause"] for each in data["causes"]]}
    row |= {"parts": len(data["parts"]), "estimate": gain["percent"], "interval": gain["ci95"]}
    if kind != "unstated":
        row["truth"], row["error"] = true_gain(world, policy, data["parts"], seed)
    return row


def summary(rows: list[dict[str, Any]]) -> None:
    """A log with the verdict "cannot tell" counts as one whose interval missed."""
    print(
        "| world | logs | cannot tell | interval held | true gain | error | allowed | half-width |"
    )
    print("| --- " * 8 + "|")
    for kind in dict.fromkeys(row["kind"] for row in rows):
        own = [row for row in rows if row["kind"] == kind]
        told = [row for row in own if row["verdict"] != "cannot tell" and "truth" in row]
        cells = [kind, len(own), sum(row["verdict"] == "cannot tell" for row in own)]
        if told:
            truth, estimate, (low, high) = (
                np.array([row[key] for row in told]).T for key in ("truth", "estimate", "interval")
            )
            cells.append(((low <= truth) & (truth <= high)).sum())
            medians = truth, abs(estimate - truth), np.maximum(abs(truth) / 5, 1), (high - low) / 2
            cells += [f"{np.median(each):.1f}" for each in medians]
        print(f"| {' | '.join(map(str, cells + [''] * (8 - len(cells))))} |")
    losses = [row for row in rows if row.get("truth", 0) < 0]
    claimed = sum(row["verdict"] == "gain" for row in losses)
    print(
        f"\nThe last four columns are medians, in points. Losses: {len(losses)}; {claimed} claimed."
    )
    print(f"The truths have standard errors up to {max(row.get('error', 0) for row in rows):.1f}.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", type=Path)
    parser.add_argument("--kinds", nargs="+", default=[*KINDS, "unstated"])
    parser.add_argument("--first", type=int, default=8, help="the seed of the first world")
    parser.add_argument("--count", type=int, default=8, help="worlds of each kind")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    lines = args.rows.read_text().splitlines() if args.rows.exists() else []
    rows = list(map(json.loads, lines))
    with tempfile.TemporaryDirectory() as folder, args.rows.open("a", buffering=1) as file:
        for seed in range(args.first, args.first + args.count):
            for kind in args.kinds:
                if not any((row["kind"], row["seed"]) == (kind, seed) for row in rows):
                    rows.append(trial(kind, seed, Path(folder)))
                    print(json.dumps(rows[-1]), file=file)
    summary(rows)


if __name__ == "__main__":
    main()
