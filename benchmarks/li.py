"""Policies on Li's 20 settings of groups in rows of seats: `python benchmarks/li.py [POLICY ...]`.

The settings and the published scores are from Li's manuscript on dynamic seat assignment with
social distancing (github.com/Dis-count/HKUST_TOPIC, commit 9085a89). There are ten rows of 21
seats. A group of i people takes i + 1 seats and pays i, and exactly one group comes in each period.

Nothing in this project is trained or tuned on these settings. docs/appendix.md says which choice of
the generalist's recipe knew their form.
"""

import argparse
import itertools

import numpy as np

import crp_gym
from crp_gym.evaluation.results.statistics import describe, with_margin
from crp_gym.scenario import Scenario, Trip

POLICIES = ("first-fit", "resolve", "coach-dp", "generalist", "dp:open=3")
ROWS, SEATS = 10, 21
MIXES = {  # the shares of groups of 1 to 4
    "D1": (0.18, 0.7, 0.06, 0.06),
    "D2": (0.2, 0.8, 0.0, 0.0),
    "D3": (0.34, 0.51, 0.07, 0.08),
    "D4": (0.12, 0.5, 0.13, 0.25),
}
REQUESTS = (60, 70, 80, 90, 100)
PUBLISHED = {  # the best published policy by the number of requests, over 100 episodes each
    "D1": (100.00, 99.53, 99.38, 99.52, 99.58),
    "D2": (100.00, 100.00, 99.54, 99.90, 100.00),
    "D3": (100.00, 99.85, 99.22, 99.39, 99.32),
    "D4": (99.25, 99.20, 99.25, 99.29, 99.60),
}
SEEDS_A_SETTING = 10_000  # settings that shared their seeds would share their luck


def setting(mix: str, requests: int) -> Scenario:
    """A row is a coach on a line of one leg, and a group's size includes its empty seat."""
    shares = np.array(MIXES[mix])
    people = np.flatnonzero(shares) + 1
    return Scenario(
        name=f"li-{mix}-{requests}",
        currency="",
        stations=("A", "B"),
        legs=((0, 1),),
        classes=("",),
        trips=(Trip(0, 1, 0, None, (0.0, 1.0, 2.0, 3.0, 4.0)),),
        seats=np.full((ROWS, 1), SEATS),
        type_trip=np.zeros(len(people), np.int64),
        type_size=people + 1,
        period_edges=np.arange(requests + 1.0),
        arrivals=np.tile(shares[people - 1], (requests, 1)),
        poisson=False,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("policies", nargs="*", default=POLICIES, metavar="POLICY")
    parser.add_argument("--episodes", type=int, default=100, help="of each setting")
    parser.add_argument("--versus", help="what differences are taken from; resolve, or the first")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--optima", help="a folder that keeps solved optima")
    given = parser.parse_args()
    policies = list(given.policies)
    versus = given.versus or ("resolve" if "resolve" in policies else policies[0])
    if versus not in policies:
        parser.error(f"--versus must be one of the policies: {', '.join(policies)}.")
    if not 2 <= given.episodes <= SEEDS_A_SETTING:
        parser.error(f"--episodes must be from 2 to {SEEDS_A_SETTING}.")

    print(row("mix", "requests", "published", *(f"`{name}`" for name in policies)))
    print(row(*["---"] * (3 + len(policies))))
    scores = []  # [setting, policy, episode]
    for number, (mix, requests) in enumerate(itertools.product(MIXES, REQUESTS)):
        result = crp_gym.compare(
            {name: name for name in policies},
            scenario=setting(mix, requests),
            episodes=given.episodes,
            seed=SEEDS_A_SETTING * number,
            jobs=given.jobs,
            optima=given.optima,
        )
        scores.append([result.scores(name) for name in policies])
        published = PUBLISHED[mix][REQUESTS.index(requests)]
        print(row(mix, str(requests), f"{published:.2f}", *intervals(scores[-1])), flush=True)

    # The settings are fixed, so the interval is over the episodes: the k-th of each, averaged.
    means = np.mean(scores, axis=0)
    print(row("mean", "", f"{np.mean(list(PUBLISHED.values())):.2f}", *intervals(means)))
    print(row(f"less `{versus}`", "", "", *intervals(means - means[policies.index(versus)])))


def intervals(scores: list[np.ndarray] | np.ndarray) -> list[str]:
    return [with_margin(describe(each)) for each in scores]


def row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    try:
        main()
    except (crp_gym.InputError, crp_gym.UnsupportedError) as error:
        raise SystemExit(str(error)) from None
