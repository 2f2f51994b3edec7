"""Make our own entries of the benchmark: the baselines, `generalist` and the reference agents.

python benchmarks/tracks.py [TRACK ...] [--only NAME ...]

It makes each entry that benchmarks/entries lacks, so delete one to make it again. The reference
agents' weights are kept in `--weights`, and a later call scores those instead of training again.
`tables.py` then writes the manual's tables.
"""

import argparse
import io
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
from tables import BUNDLED, REFERENCE, our_entries

import crp_gym
from crp_gym.evaluation.benchmark.tracks import TRACKS, Track
from crp_gym.runtime import write_atomically

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))
import train_any_line
import train_seats
import train_torch

ENTRIES = Path(__file__).with_name("entries")
SEEDS = [2**40 + 1_000_000 * run for run in range(3)]  # far apart: train i gets seed + i

_PPO = partial(train_torch.Settings, num_envs=128, minibatch=1024, epochs=3)
_UNDISCOUNTED = _PPO(
    num_envs=64,
    rollout_steps=256,
    learning_rate=0.002,
    gamma=1.0,
    gae_lambda=0.99,
    reward_scale=0.02,
)
# The reward, and the hyperparameters, which were chosen on seeds from 1,000,000.
FLAT_PPO = {
    "one-line": ("scaled", _UNDISCOUNTED),
    "shaped": ("regret", _PPO()),
    "fair": ("regret", _PPO(gamma=0.99, gae_lambda=0.95)),
}


def trained(stem: Path, train: Callable[[int], Any], blank: Callable[[], Any]) -> list[Any]:
    """Return an agent for each seed, and train those whose weights are not stored at `stem`."""
    agents = []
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
        agents.append(agent)
    return agents


class InBatches:
    """Gives an agent Stable-Baselines3's `predict`, so that it plays many episodes in one pass."""

    def __init__(self, agent: train_torch.Agent) -> None:
        self.agent = agent

    @torch.no_grad()
    def predict(self, obs: Any, state: Any, deterministic: bool, action_masks: Any) -> Any:
        logits = self.agent.logits(torch.as_tensor(obs), torch.as_tensor(action_masks))
        return logits.argmax(-1).numpy(), None


def runs_on(line: str, track: Track, steps: int, weights: Path) -> list[Any]:
    """Return the reference agent's training seeds for one line of a track, as policies."""
    stem = weights / f"{track.name}-{line}-{steps}"
    if track.name == "seats":
        train, blank = partial(train_seats.train, line, steps), partial(train_seats.Agent, line)
        return [agent.act for agent in trained(stem, train, blank)]
    (reward, settings), spaces = FLAT_PPO[track.name], gym.make("CRP-v0", scenario=line)
    env = {"scenario": line, "fairness": track.fairness, "reward": reward}
    train = partial(train_torch.train, steps, settings=settings, **env)
    blank = partial(train_torch.Agent, *spaces.observation_space.shape, spaces.action_space.n)
    return list(map(InBatches, trained(stem, train, blank)))


def reference(track: Track, steps: int, weights: Path) -> Any:
    """Return a track's reference agents, as `crp_gym.benchmark` takes one policy."""
    if track.name != "any-line":
        return {line: runs_on(line, track, steps, weights) for line in track.parts}
    train = partial(train_any_line.train, steps)
    agents = trained(weights / f"any-line-all-{steps}", train, train_any_line.Agent)
    return [crp_gym.structured(agent.act, batched=True) for agent in agents]


def make_entry(track: Track, name: str, options: argparse.Namespace) -> crp_gym.Entry:
    if name == REFERENCE:
        steps = options.steps or track.steps
        policy = reference(track, steps, options.weights)
        uses = ["scenario"] if track.name == "seats" else []
    else:
        policy, uses = name, BUNDLED[name][0]
        steps = None if "pretrained" in uses else 0
    return crp_gym.benchmark(track.name, {name: policy}, steps=steps, uses=uses, jobs=options.jobs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tracks", nargs="*", metavar="TRACK", help=f"any of {', '.join(TRACKS)}")
    parser.add_argument("--only", nargs="+", choices=[*BUNDLED, REFERENCE], help="these entries")
    parser.add_argument("--steps", type=int, help="of training; by default the track's budget")
    parser.add_argument("--out", type=Path, default=ENTRIES, help="for the entries")
    parser.add_argument("--weights", type=Path, default=Path("runs/tracks"), help="a folder")
    parser.add_argument("--jobs", type=int, default=1, help="processes that score")
    options = parser.parse_args()
    if unknown := [name for name in options.tracks if name not in TRACKS]:
        parser.error(f"no track {unknown[0]!r}. Choose from {', '.join(TRACKS)}.")
    torch.set_num_threads(1)
    for track in map(TRACKS.__getitem__, options.tracks or TRACKS):
        for name in our_entries(track.name):
            path = options.out / track.name / f"{name}.json"
            if name in (options.only or [name]) and not path.exists():
                started = time.process_time()
                (entry := make_entry(track, name, options)).save(path)
                print(f"{entry}\n{time.process_time() - started:.0f} CPU seconds\n", flush=True)


if __name__ == "__main__":
    main()
