"""Plan on `sleeper` by trying each decision in imagined futures, and score the planner.

`compare` shows a policy only the observations. A planner needs the environment, to branch it, so
this script plays the episodes itself and takes their optima from `compare`.
"""

import argparse

import gymnasium as gym
import numpy as np
from scipy import stats

import crp_gym


def revenue_after(env: gym.Env, action: int) -> float:
    """Of `action`, and of first fit from there to the end."""
    revenue, over = 0.0, False
    while not over:
        _, price, over, _, info = env.step(action)
        revenue += price
        action = info["action_mask"].argmax()
    return revenue


def plan(env: gym.Env, mask: np.ndarray, seeds: list[int]) -> int:
    """The first coach that fits, or rejection: whichever earns more in the same futures."""
    options = np.flatnonzero(mask)[[0, -1]]
    if options[0] == options[1]:
        return options[0]
    # A copy of the environment would replay the real future. A branch draws its own.
    return max(options, key=lambda a: sum(revenue_after(env.unwrapped.branch(s), a) for s in seeds))


def play(env: gym.Env, seed: int, futures: int, rng: np.random.Generator) -> float:
    (_, info), revenue, over = env.reset(seed=seed), 0.0, False
    while not over:
        seeds = rng.integers(2**40, 2**63, futures).tolist()
        _, price, over, _, info = env.step(plan(env, info["action_mask"], seeds))
        revenue += price
    return revenue


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--futures", type=int, default=16, help="for each decision")
    parser.add_argument("--episodes", type=int, default=20, help="to score on")
    args = parser.parse_args()
    env, rng = gym.make("CRP-v0", scenario="sleeper"), np.random.default_rng(0)
    revenues = [play(env, seed, args.futures, rng) for seed in range(args.episodes)]
    result = crp_gym.compare(["first-fit"], scenario="sleeper", episodes=args.episodes)
    scores, base = 100 * np.array(revenues) / result.optimum, result.scores("first-fit")
    for name, values in {"planner": scores, "first-fit": base, "gain": scores - base}.items():
        margin = stats.sem(values) * stats.t.ppf(0.975, len(values) - 1)
        print(f"{name:10} {values.mean():6.2f} ± {margin:.2f}")
