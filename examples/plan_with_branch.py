"""Plan on `sleeper` by trying each decision in imagined futures, and score the planner.

`compare` shows a policy only the observations. A planner needs the environment, to branch it, so
this script plays the episodes itself and takes their optima from `compare`.
"""

import argparse

import gymnasium as gym
import numpy as np
from rich.progress import track
from scipy import stats

import crp_gym

SCENARIO = "sleeper"


def plan(env: gym.Env, mask: np.ndarray, seeds: list[int]) -> int:
    """The first coach that fits, or rejection: whichever is regretted less in the same futures."""

    def worth(action: int) -> float:
        # A copy of the environment would replay the real future. A branch draws its own, and
        # its regret reward judges the action by all of that future, so one step is enough.
        return sum(env.unwrapped.branch(seed).step(action)[1] for seed in seeds)

    first, last = np.flatnonzero(mask)[[0, -1]]
    return first if first == last else max(first, last, key=worth)


def play(seed: int, futures: int, rng: np.random.Generator) -> float:
    """The revenue of an episode. The real episode's reward knows the future, so it is not used."""
    env = gym.make("CRP-v0", scenario=SCENARIO, reward="regret")
    scenario = env.unwrapped.scenario
    (obs, info), revenue, over = env.reset(seed=seed), 0.0, False
    while not over:
        action = plan(env, info["action_mask"], rng.integers(2**40, 2**63, futures).tolist())
        if action < scenario.coaches:
            revenue += crp_gym.decode(obs, scenario).request.price
        obs, _, over, _, info = env.step(action)
    return revenue


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--futures", type=int, default=8, help="for each decision")
    parser.add_argument("--episodes", type=int, default=20, help="to score on")
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    revenues = [play(seed, args.futures, rng) for seed in track(range(args.episodes), "Planning")]
    result = crp_gym.compare(["first-fit"], scenario=SCENARIO, episodes=args.episodes)
    scores, base = 100 * np.array(revenues) / result.optimum, result.scores("first-fit")
    for name, values in {"planner": scores, "first-fit": base, "gain": scores - base}.items():
        margin = stats.sem(values) * stats.t.ppf(0.975, len(values) - 1)
        print(f"{name:10} {values.mean():6.2f} ± {margin:.2f}")
