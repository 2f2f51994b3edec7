"""Look for lines on which a policy earns less than first fit: `python benchmarks/odd_lines.py`.

Each odd line is drawn from its number, far outside the ranges of the package's generators: a
hundred coaches of one seat, rare parties that fill a coach, fares that differ twentyfold. Every
policy meets the same episodes as first fit, so no optimum is needed. A policy is *clearly below*
first fit on a line if its mean revenue is lower by more than three standard errors of the paired
difference. It may refuse a line. The exit status is 1 if some policy is clearly below.

Lines 0 to 99 are the published ones. To find and fix faults, use others: `--first 1000000`.
"""

import argparse
import itertools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import crp_gym
from crp_gym.lines.draws import Draws, Keys, booking_curve, fill_to_load, with_stations

POLICIES = ("resolve", "coach-dp", "generalist")
CLEARLY = 3  # standard errors. With two, some of 300 comparisons would fail by chance
MOST_REQUESTS = 500  # that an episode expects, which keeps a run short
REQUESTS_A_LINE = 4000  # over all its episodes
FEWEST_EPISODES, MOST_EPISODES = 16, 200
SEEDS_A_LINE = 1000

TRAINS = ("single seats", "one coach", "unequal", "tiny", "compartments", "open", "detached")
GROUPS = ("alone", "one size", "rare parties", "over half a coach", "any size", "two sizes")
FARES = ("by distance", "flat", "tapered", "rising", "erratic")
ORDERS = ("mixed", "cheap first", "dear first", "short first", "long first")
CUSTOMERS = ("steady", "steady", "steady", "varying", "buying up", "cancelling")


class Gain(NamedTuple):
    """A policy's revenue above first fit's on one line, in percent of first fit's."""

    mean: float
    error: float  # the standard error of that mean

    @property
    def clearly_below(self) -> bool:
        return self.mean + CLEARLY * self.error < -1e-9

    def __str__(self) -> str:
        return f"{self.mean:+.2f} ({self.error:.2f})"


def odd_line(number: int) -> crp_gym.Scenario:
    """Draw the odd line of this number. Its name says what is odd about it."""
    draws = Draws(number, {})
    train, groups, fares, order, customers = (
        draws.pick(options) for options in (TRAINS, GROUPS, FARES, ORDERS, CUSTOMERS)
    )
    legs, coaches = int(draws.ratio(1, 11)), _coaches(draws, train)
    sizes = _group_sizes(draws, groups, max(coaches))
    trips = _trips(draws, legs, len(sizes), fares, order, customers)
    fill_to_load(trips, legs, sizes, draws.ratio(0.6, 6) * sum(coaches))
    keys: Keys = {"days": 30, "coaches": coaches, "group_sizes": sizes}
    keys["name"] = f"{number}: {train}, {groups}, {fares}, {order}, {customers}"
    if customers == "varying":
        keys["variation"] = {"departure": draws.between(0.2, 1), "trip": draws.between(0, 1)}
    line = crp_gym.load_scenario(keys | with_stations(trips, legs))
    if train == "detached":  # each coach but the first runs on a part of the line
        ends = [sorted(int(draws.between(0, legs)) for _ in range(2)) for _ in coaches[1:]]
        runs = [[first <= leg <= last for leg in range(legs)] for first, last in [(0, legs), *ends]]
        line = replace(line, seats=line.seats * runs)
    return line.scaled(min(MOST_REQUESTS / line.expected_requests, 1))


def _coaches(draws: Draws, train: str) -> list[int]:
    """Draw the seats of each coach."""
    count, seats = {
        "single seats": ((10, 200), (1, 2)),
        "one coach": ((1, 2), (2, 400)),
        "unequal": ((2, 9), (1, 120)),
        "tiny": ((1, 5), (1, 7)),
        "compartments": ((20, 80), (2, 7)),
        "open": ((2, 7), (20, 100)),
        "detached": ((2, 13), (4, 40)),
    }[train]
    drawn = [int(draws.ratio(*seats)) for _ in range(int(draws.ratio(*count)))]
    return drawn if train in ("unequal", "tiny", "detached") else drawn[:1] * len(drawn)


def _group_sizes(draws: Draws, groups: str, seats: int) -> list[float]:
    """Draw the share of each group size, for a train whose largest coach has so many `seats`."""
    largest = min(seats, 40)
    one, other = (int(draws.ratio(1, largest + 1)) for _ in range(2))
    weights = {
        "alone": {1: 1.0},
        "one size": {one: 1.0},
        "rare parties": {int(draws.between(0.3, 1) * largest) + 1: draws.ratio(0.01, 0.2)}
        | {1: 0.6, 2: 0.3},
        "over half a coach": dict.fromkeys({largest // 2 + 1, 3 * largest // 4 + 1, largest}, 1.0),
        "any size": {size: draws.unit() for size in range(1, min(largest, 10) + 2)},
        "two sizes": {one: 1.0, other: draws.ratio(0.1, 10)},
    }[groups]
    return [weights.get(size, 0) / sum(weights.values()) for size in range(1, max(weights) + 1)]


def _trips(
    draws: Draws, legs: int, largest: int, fares: str, order: str, customers: str
) -> list[Keys]:
    """Draw the trips between every pair of stops, in each class, with their relative demand."""
    classes = draws.pick([2, 3] if customers == "buying up" else [1, 1, 2, 3])
    dearest, by_size = draws.ratio(1.05, 20), draws.pick([1, 1, draws.between(0, 2)])
    by_length = {"by distance": 1, "flat": 0, "tapered": 0.7, "rising": 1.8, "erratic": 1}[fares]
    unevenness, share = draws.ratio(1, 100), draws.between(0.1, 0.8)
    trips = []
    for origin, destination in itertools.combinations(range(legs + 1), 2):
        length, demand = destination - origin, draws.ratio(1, unevenness)
        fare = 10 * length**by_length * (draws.ratio(0.2, 5) if fares == "erratic" else 1)
        for rank in range(classes):
            dear, long = rank / max(classes - 1, 1), (length - 1) / max(legs - 1, 1)
            late = {"cheap first": dear, "dear first": 1 - dear, "short first": long}
            late |= {"long first": 1 - long, "mixed": 0.5}
            head = fare * dearest**dear
            trip: dict[str, Any] = {
                "from": origin,
                "to": destination,
                "class": f"class {rank}",
                "prices": [round(head * size**by_size, 2) for size in range(1, largest + 1)],
                "demand": demand / dearest ** (dear / 2),
                "curve": booking_curve(12 * late[order] - 6),
            }
            if customers == "buying up" and rank < classes - 1:
                trip["buy_up"] = share
            if customers == "cancelling":
                trip["cancel"] = share / (1 + rank)
            trips.append(trip)
    return trips


def revenues(line: crp_gym.Scenario, name: str, seeds: range) -> np.ndarray:
    """Play a policy on the episodes of these seeds, and return what it earns in each."""
    env = gym.make("CRP-v0", scenario=line).unwrapped
    policy, earned = crp_gym.make_policy(name, env), np.zeros(len(seeds))
    for episode, seed in enumerate(seeds):
        (obs, info), over = env.reset(seed=seed), False
        policy.reset(seed=seed)
        while not over:
            obs, reward, over, _, info = env.step(policy.act(obs, info["action_mask"]))
            assert not info["illegal_action"]
            earned[episode] += reward
    return earned


def gains_on(number: int, policies: list[str]) -> list[Gain | None]:
    """Measure each policy's gain over first fit on one odd line; None where it refuses the line."""
    line, first = odd_line(number), number * SEEDS_A_LINE
    episodes = np.clip(REQUESTS_A_LINE // line.expected_requests, FEWEST_EPISODES, MOST_EPISODES)
    seeds = range(first, first + int(episodes))
    first_fit = revenues(line, "first-fit", seeds)
    gains: list[Gain | None] = []
    for name in policies:
        try:
            percent = 100 * (revenues(line, name, seeds) - first_fit) / (first_fit.mean() or 1)
            gains.append(Gain(percent.mean(), percent.std(ddof=1) / math.sqrt(len(seeds))))
        except crp_gym.UnsupportedError:
            gains.append(None)
    return gains


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("policies", nargs="*", default=list(POLICIES), metavar="POLICY")
    parser.add_argument("--first", type=int, default=0, help="the number of the first line")
    parser.add_argument("--lines", type=int, default=100, help="how many lines")
    given = parser.parse_args()
    if given.first < 0 or given.lines < 1:
        parser.error("--first must be 0 or more, and --lines 1 or more.")

    print("Revenue above first fit's, in percent of it (and its standard error).\n")
    print(f"| line | {' | '.join(given.policies)} |\n|{' --- |' * (1 + len(given.policies))}")
    table = {}
    for number in range(given.first, given.first + given.lines):
        table[number] = gains_on(number, given.policies)
        cells = (str(gain or "refused") for gain in table[number])
        print(f"| {odd_line(number).name} | {' | '.join(cells)} |", flush=True)

    print("\n| policy | refused | clearly below first fit | median | worst | on line |")
    print(f"|{' --- |' * 6}")
    for column, name in enumerate(given.policies):
        played = {number: gain for number, row in table.items() if (gain := row[column])}
        cells = [name, len(table) - len(played), sum(g.clearly_below for g in played.values())]
        if played:
            worst = min(played, key=played.__getitem__)
            cells += [f"{np.median([g.mean for g in played.values()]):+.2f}", played[worst], worst]
        print(f"| {' | '.join(map(str, cells))} |")
    raise SystemExit(any(gain and gain.clearly_below for row in table.values() for gain in row))


if __name__ == "__main__":
    try:
        main()
    except crp_gym.InputError as error:
        raise SystemExit(str(error)) from None
