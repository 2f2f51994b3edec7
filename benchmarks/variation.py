"""What learning the demand is worth, and what a wrongly stated variation costs.

python benchmarks/variation.py [JOBS]
"""

import sys
import tempfile
from dataclasses import replace

import crp_gym
from crp_gym.evaluation.results.statistics import with_margin

EPISODES = 200
VARIATION = {"departure": 0.25, "trip": 0.3}
BLIND = "resolve:learn=false"
# The line, and its stated and its real variation as multiples of VARIATION.
CASES = [
    ("tokaido", 1, 1),
    ("sleeper", 1, 1),
    ("intercity", 1, 1),
    ("intercity", 0.5, 1),
    ("intercity", 2, 1),
    ("intercity", 1, 0),
]


def times(multiple: float) -> dict[str, float]:
    return {key: multiple * cv for key, cv in VARIATION.items()}


def main(jobs: int | None) -> None:
    print(f"| line | stated | real | `{BLIND}` | `resolve` | gain | `generalist` | gain |")
    print("|" + " --- |" * 8)
    with tempfile.TemporaryDirectory() as optima:
        for name, stated, real in CASES:
            result = crp_gym.compare(
                [BLIND, "resolve", "generalist"],
                scenario=replace(crp_gym.load_scenario(name), variation=times(stated)),
                variation=times(real),
                episodes=EPISODES,
                optima=optima,
                jobs=jobs,
                progress=True,
            )
            cells = [f"`{name}`", f"{stated}×", f"{real}×", with_margin(result.policies[BLIND])]
            for policy in ("resolve", "generalist"):
                cells.append(with_margin(result.policies[policy]))
                cells.append(with_margin(result.difference(policy, BLIND), "+"))
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else None)
