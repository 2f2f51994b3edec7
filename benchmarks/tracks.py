"""Train and score the reference agents of docs/benchmark.md, and print its tables.

python benchmarks/tracks.py [TRACK ...]

The weights are kept in `--out`, and a later call scores those instead of training again.
"""

import argparse
import io
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from crp_baselines.lagrangian import Lagrangian

import crp_gym
from crp_gym.evaluation.results.statistics import describe, with_margin
from crp_gym.runtime.files.storage import write_atomically

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))
import train_any_line
import train_torch

SEEDS = [2**40 + 1_000_000 * run for run in range(3)]  # far apart: train i gets seed + i
LINES = ["intercity", "packing-0"]
_PPO = partial(train_torch.Settings, num_envs=128, minibatch=1024, epochs=3)
_UNDISCOUNTED = _PPO(
    num_envs=64,
    rollout_steps=256,
    learning_rate=0.002,
    gamma=1.0,
    gae_lambda=0.99,
    reward_scale=0.02,
)
# The rule, the reward, and the hyperparameters, which were chosen on seeds from 1,000,000.
ONE_LINE = {
    "one-line": ("none", "scaled", _UNDISCOUNTED),
    "shaped": ("none", "regret", _PPO()),
    "fair": ("fcfs", "regret", _PPO(gamma=0.99, gae_lambda=0.95)),
}
RIVALS = {"none": "resolve", "fcfs": "tuned-fit"}
SUITES = ["standard", "packing", "exact", "shift"]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def trained(stem: Path, train: Callable[[int], Any], blank: Callable[[], Any]) -> Iterator[Any]:
    """An agent for each seed, which is trained unless its weights are stored."""
    for seed in SEEDS:
        path = stem.with_name(f"{stem.name}-{seed}.pt")
        if not path.exists():
            started, content = time.process_time(), io.BytesIO()
            weights = train(seed).state_dict()
            torch.save({"weights": weights, "cpu_seconds": time.process_time() - started}, content)
            write_atomically(path, content.getvalue())
        stored, agent = torch.load(path), blank()
        print(f"{path.stem}: {stored['cpu_seconds']:.0f} CPU seconds", file=sys.stderr)
        agent.load_state_dict(stored["weights"])
        yield agent


class InBatches:
    """With Stable-Baselines3's `predict`, `compare` plays many episodes in one pass."""

    def __init__(self, agent: train_torch.Agent) -> None:
        self.agent = agent

    @torch.no_grad()
    def predict(self, obs: Any, state: Any, deterministic: bool, action_masks: Any) -> Any:
        logits = self.agent.logits(torch.as_tensor(obs), torch.as_tensor(action_masks))
        return logits.argmax(-1).numpy(), None


def figures(result: Any, name: str, rival: str) -> list[str]:
    """The cells of a row: the agents, each seed, their lead over the rival, and the baselines."""
    policies = result.policies
    seeds = ", ".join(f"{seed['mean']:.2f}" for seed in policies[name]["seeds"])
    lead = with_margin(result.difference(name, rival), "+")
    others = (with_margin(policies[other]) for other in ("first-fit", rival))
    return [with_margin(policies[name]), seeds, lead, *others]


def one_line(tracks: list[str], options: argparse.Namespace) -> None:
    steps, rows, bounds = options.steps or 1_000_000, [], []
    for line in LINES:
        spaces = gym.make("CRP-v0", scenario=line)
        blank = partial(train_torch.Agent, *spaces.observation_space.shape, spaces.action_space.n)
        for rule, rival in RIVALS.items():
            policies: dict[str, Any] = {}
            for track in (track for track in tracks if ONE_LINE[track][0] == rule):
                _, reward, settings = ONE_LINE[track]
                env = {"scenario": line, "fairness": rule, "reward": reward}
                train = partial(train_torch.train, steps, settings=settings, **env)
                agents = trained(options.out / f"{track}-{line}-{steps}", train, blank)
                policies[track] = list(map(InBatches, agents))
            if not policies:
                continue
            result = crp_gym.compare(
                policies | {"first-fit": "first-fit", rival: rival},
                scenario=line,
                fairness=rule,
                episodes=options.episodes or 200,
                time_limit=10,
                optima=options.optima,
            )
            rows += [(track, f"`{line}`", *figures(result, track, rival)) for track in policies]
            if rule == "none":
                bounds.append((f"`{line}`", lagrangian_bound(line, result.optimum)))
    header("track", "line", "PPO", "its seeds", "less the baseline", "`first-fit`", "baseline")
    for cells in sorted(rows, key=lambda cells: tracks.index(cells[0])):
        row(*cells)
    header("line", "Lagrangian bound, in percent of the mean hindsight optimum")
    for cells in bounds:
        row(*cells)


def lagrangian_bound(line: str, optima: list[float]) -> str:
    bound, mean = Lagrangian(crp_gym.load_scenario(line)).table.bound, np.mean(optima)
    margin = describe(np.divide(optima, mean))["ci95"][1] - 1
    return f"{100 * bound / mean:.1f} ± {100 * bound / mean * margin:.1f}"


def any_line(options: argparse.Namespace) -> None:
    steps = options.steps or 10_000_000
    train = partial(train_any_line.train, steps)
    agents = trained(options.out / f"any-line-all-{steps}", train, train_any_line.Agent)
    runs = [crp_gym.structured(agent.act, batched=True) for agent in agents]
    header("suite", "set network", "its seeds", "less `resolve`", "`first-fit`", "`resolve`")
    for suite in options.suites:
        result = crp_gym.run_suite(
            {"network": runs, "first-fit": "first-fit", "resolve": "resolve"},
            suite=suite,
            episodes=options.episodes or 20,
            optima=options.optima,
        )
        row(f"`{suite}`", *figures(result, "network", "resolve"))
        if suite == "exact":
            for name, policy in result.policies.items():
                print(f"regret of {name}: {with_margin(policy['regret'])}", file=sys.stderr)


def main() -> None:
    names = [*ONE_LINE, "any-line"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tracks", nargs="*", metavar="TRACK", help=f"any of {', '.join(names)}")
    parser.add_argument("--steps", type=int, help="of training; by default the track's budget")
    parser.add_argument("--episodes", type=int, help="to score on; by default the track's")
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=SUITES, help="of any-line")
    parser.add_argument("--out", type=Path, default=Path("runs/tracks"), help="for the weights")
    parser.add_argument("--optima", default="runs/optima", help="a folder that keeps them")
    options = parser.parse_args()
    if unknown := [name for name in options.tracks if name not in names]:
        parser.error(f"no track {unknown[0]!r}. Choose from {', '.join(names)}.")
    torch.set_num_threads(1)
    options.out.mkdir(parents=True, exist_ok=True)
    if tracks := [name for name in options.tracks or names if name in ONE_LINE]:
        one_line(tracks, options)
    if "any-line" in (options.tracks or names):
        any_line(options)


if __name__ == "__main__":
    main()
