"""How near `crp fit` and `crp assess` come to the truth, from 60 departures sold by first fit.

    python benchmarks/sales.py fit        the demand and the variation of the bundled lines
    python benchmarks/sales.py shared     the gain, on generated lines whose classes share a curve
    python benchmarks/sales.py by-trip    the same, where each trip has a booking curve of its own
    python benchmarks/sales.py bundled    the same, on the bundled lines
    python benchmarks/sales.py time       one `crp assess` of the intercity log

The true gain is that of the policy on fresh departures of the real line. It is measured twice:
for the policy that plans with the fit, which is what `assess` estimates, and for one that is told
the real demand. The method was tuned on lines from seed 1,000,000.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from sales_logs import demand_error, sell, write_log

import crp_gym
from crp_gym import Scenario
from crp_gym.evaluation.playing.episodes import Task, audited
from crp_gym.evaluation.playing.players import enter
from crp_gym.policies.seat_control import Customers, inventory_of, no_controls
from crp_gym.policies.seat_control import sell as sell_under
from crp_gym.requests import build_requests
from crp_gym.sales.assessment import assess as steps
from crp_gym.sales.assessment.control_variates import pooled_values
from crp_gym.sales.assessment.posterior import departures_of
from crp_gym.sales.assessment.tickets import tickets_of
from crp_gym.sales.fitting.fit import fit_logs
from crp_gym.sales.fitting.railway import Railway
from crp_gym.sales.logs.reading import Reading

BUNDLED = ("intercity", "intercity-varied", "tokaido", "sleeper")
LINES = {"shared": (100, 24), "by-trip": (200, 10)}  # the first seed, and how many
PLAYED, MEASURED = 25_000, 4_000_000  # requests, for a true gain


class Trial(NamedTuple):
    """In percent of first fit's revenue."""

    estimate: float
    low: float
    high: float
    truths: tuple[float, float]  # planning with the fit, and with the real demand
    passed: bool  # the verdict was not "cannot tell"


def sales_log(folder: Path, line: Scenario, departures: int, number: int) -> Path:
    seeds = range(1000 * number, 1000 * number + departures)
    return write_log(folder / "sales.csv", line, sell(line, "first-fit", seeds))


def fit_errors(folder: Path, departures: int, logs: int) -> None:
    print(f"Lowest to highest of {logs} logs. Errors are by trip, weighted by fare, in percent.")
    print("| line | sales, as counted | sales, fitted | all requests | cv departure | cv trip |")
    for line in map(crp_gym.load_scenario, BUNDLED):
        rows, coaches = [], line.seats[:, 0].tolist()
        for number in range(logs):
            sales = sales_log(folder, line, departures, number)
            asked = [crp_gym.sample_requests(line, 1000 * number + k) for k in range(departures)]
            requests = write_log(folder / "requests.csv", line, asked)
            fits = [
                fit_logs([log], Railway.stated(coaches), Reading(), log_of=kind).parts[0].scenario
                for log, kind in ((sales, "requests"), (sales, None), (requests, None))
            ]
            rows.append([demand_error(line, fit) for fit in fits])
            rows[-1] += [fits[1].variation.departure, fits[1].variation.trip]
        ends = zip(np.min(rows, axis=0), np.max(rows, axis=0), (1, 1, 1, 2, 2), strict=True)
        cells = [f"{low:.{digits}f} to {high:.{digits}f}" for low, high, digits in ends]
        print(f"| {line.name} | {' | '.join(cells)} |", flush=True)


def control_variates(line: Scenario, customers: Customers) -> np.ndarray:
    """[departure, 2]: first fit's revenue, and its shortfall from the pooled LP."""
    inventory = inventory_of(line)
    bought = sell_under(inventory, customers, no_controls(inventory))
    earned = tickets_of(customers, bought).revenue
    return np.column_stack([earned, pooled_values(line, customers) - earned])


def true_gain(
    real: Scenario, believed: Scenario, policy: str, fairness: str
) -> tuple[float, float]:
    """The gain and its standard error, with control variates."""
    rng, requests = np.random.default_rng(1), real.expected_requests + 20
    played = departures_of(real, int(np.clip(PLAYED / requests, 40, 800)), rng)
    many = departures_of(real, int(min(MEASURED / requests, 20_000)), rng)
    few, means = (control_variates(real, each.customers) for each in (played, many))
    lists = [
        as_known_to(believed, played.requests[a:b]) for a, b in pairwise(played.customers.starts)
    ]
    entrant = enter([policy], believed, fairness)[0][policy]
    task = Task(entrant.pickled, believed, fairness, 1.0, list(enumerate(lists)))
    plans = [each.coaches for each in audited(task)]
    earned = [each.price[plan >= 0].sum() for each, plan in zip(lists, plans, strict=True)]
    design = np.column_stack([np.ones(len(few)), (few - means.mean(axis=0)) / means[:, 0].mean()])
    gains = 100 * (earned - few[:, 0]) / means[:, 0].mean()
    terms = np.linalg.lstsq(design, gains, rcond=1e-8)[0]
    of_means = (means @ terms[1:] / means[:, 0].mean()).var() / len(means)
    return terms[0], ((gains - design @ terms).var(ddof=3) / len(gains) + of_means) ** 0.5


def as_known_to(line: Scenario, requests: crp_gym.Requests) -> crp_gym.Requests:
    """With the line's own numbers for the classes."""
    index = np.array([line.classes.index(k) if k in line.classes else -1 for k in requests.classes])
    journeys = requests.day, requests.origin, requests.destination, requests.size
    return build_requests(line, *journeys, index[requests.fare_class], requests.price)


def trial(folder: Path, line: Scenario, number: int, args: argparse.Namespace) -> Trial:
    with patch.object(steps, "_tables", return_value={}):  # slow to tune, and not judged here
        result = crp_gym.assess(
            sales_log(folder, line, args.departures, number),
            line.seats[:, 0].tolist(),
            fairness=args.fairness,
            policies=[args.policy],
            stations=line.stations,
            days=line.days,
            buy_up=0,
        )
    (folder / "fitted.toml").write_text(result.data["scenario"], encoding="utf-8")
    fitted, gain = crp_gym.load_scenario(folder / "fitted.toml"), result.gain[args.policy]
    truths = [true_gain(line, each, args.policy, args.fairness) for each in (fitted, line)]
    passed, (low, high) = result.verdict != "cannot tell", gain["ci95"]
    cells = [line.name, f"{demand_error(line, fitted):.1f}", f"{gain['percent']:.2f}"]
    cells += [f"{low:.2f} to {high:.2f}", *(f"{mean:.2f} ({error:.2f})" for mean, error in truths)]
    print(f"| {' | '.join(cells)} | {result.verdict} |", flush=True)
    return Trial(gain["percent"], low, high, (truths[0][0], truths[1][0]), passed)


def calibration(folder: Path, lines: dict[int, Scenario], args: argparse.Namespace) -> None:
    print("| line | demand error | estimate | interval | true gain (se) | if told (se) | verdict |")
    trials = [trial(folder, line, number, args) for number, line in lines.items()]
    estimate, low, high, truths, passed = map(np.array, zip(*trials, strict=True))
    print(f"It could tell on {passed.sum()} of {len(trials)}.")
    for name, truth in zip(("True gain", "If told the demand"), truths.T, strict=True):
        error, half = np.abs(estimate - truth), (high - low) / 2
        unit = np.maximum(np.abs(truth) / 5, 0.5)
        print(
            f"{name}: held on {((low <= truth) & (truth <= high)).sum()} of {len(trials)}. "
            f"Medians, in points: gain {np.median(truth):.2f}, error {np.median(error):.2f}, "
            f"half-width {np.median(half):.2f}. In fifths of the gain, or half points if larger: "
            f"error {np.median(error / unit):.2f}, half-width {np.median(half / unit):.2f}."
        )


def timed(folder: Path, departures: int) -> None:
    log = sales_log(folder, crp_gym.load_scenario("intercity"), departures, 0)
    command = ["assess", log, "--coaches=44,4x68,36,2x54", "--out", folder / "report"]
    started = time.perf_counter()
    subprocess.run([sys.executable, "-m", "crp_gym", *command], check=True)
    print(f"{time.perf_counter() - started:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["fit", *LINES, "bundled", "time"])
    parser.add_argument("--departures", type=int, default=60)
    parser.add_argument("--policy", default="resolve")
    parser.add_argument("--fairness", default="none")
    parser.add_argument("--first", type=int, help="the seed of the first generated line")
    parser.add_argument("--count", type=int, help="of generated lines, or of logs for `fit`")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if args.part == "fit":
            fit_errors(folder, args.departures, args.count or 5)
        elif args.part == "time":
            timed(folder, args.departures)
        elif args.part == "bundled":
            calibration(folder, dict(enumerate(map(crp_gym.load_scenario, BUNDLED))), args)
        else:
            first, count = LINES[args.part]
            first = first if args.first is None else args.first
            seeds = range(first, first + (args.count or count))
            lines = {seed: crp_gym.generate_scenario(seed, curves=args.part) for seed in seeds}
            calibration(folder, lines, args)


if __name__ == "__main__":
    main()
