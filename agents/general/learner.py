"""One stretch of PPO, from a checkpoint to the next."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import torch

from crp_gym import InputError, Scenario
from crp_gym.lines import training_line
from crp_gym.seeds import TRAINING

from ..recipes import ACTOR, Checkpoint, Stretch
from .config import Config
from .model import Sample, Weights, critic, first_weights, imitation_loss, ppo_loss
from .network import ACTOR_LAYERS, CRITIC_LAYERS, Actor, actor_of
from .rollouts import Batch, Line, discount, lay_out, play

STRETCH = 2**19  # steps between checkpoints
_LIFE = 12  # updates that a generated line stays for
_IMITATION_RATE = 5e-3
_SEEDS_A_RUN = 2**42
_SEEDS_A_TASK = 2**17


class _Task(NamedTuple):
    line: int  # the seed of a generated line, or else only a number of its own
    first_seed: int


def learn(stretch: Stretch) -> tuple[Checkpoint, dict[str, float]]:
    """The next checkpoint, and figures for TensorBoard."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # sums, and so the agent, must not depend on the machine's cores
    try:
        with ThreadPoolExecutor(stretch.threads) as pool:
            return _Run(stretch, pool).advance()
    finally:
        torch.set_num_threads(threads)


class _Run:
    def __init__(self, stretch: Stretch, pool: ThreadPoolExecutor) -> None:
        self.config: Config = stretch.config
        self.scenario, self.pool, saved = stretch.scenario, pool, stretch.checkpoint
        self.steps, self.update = int(saved.get("steps", 0)), int(saved.get("update", 0))
        self.lines: dict[int, tuple[Scenario, Line]] = {}
        self.weights = first_weights(self.config.seed)
        for name in self.weights:
            given = saved.get(ACTOR + name, stretch.start.get(name))
            self.weights[name] = self.weights[name] if given is None else torch.tensor(given)
            self.weights[name].requires_grad_()
        self.optimizers = [
            _adam({name: self.weights[name] for name in layers}, saved)
            for layers in (ACTOR_LAYERS, CRITIC_LAYERS)
        ]

    def advance(self) -> tuple[Checkpoint, dict[str, float]]:
        goal, idle = min(self.steps + STRETCH, self.config.steps), 0
        figures: dict[str, float] = {}
        while self.steps < goal:
            actor = actor_of({name: w.detach().numpy() for name, w in self.weights.items()})
            tasks = self._tasks()
            self.lines = {t.line: self.lines[t.line] for t in tasks if t.line in self.lines}
            played = list(self.pool.map(self._play, tasks, [actor] * len(tasks)))
            batch = Batch(*map(np.concatenate, zip(*(each[0] for each in played), strict=True)))
            self.update += 1
            if not len(batch.reward):
                if (idle := idle + 1) > 20:
                    raise InputError("No request fits this train, so there is nothing to learn.")
                continue
            figures = self._improve(batch, np.concatenate([each[1] for each in played]))
            if self.scenario:
                figures["rollout/revenue"] = float(np.mean([r for e in played for r in e[2]]))
            self.steps += len(batch.reward)
        return self._snapshot(), figures

    def _tasks(self) -> list[_Task]:
        """An update plays `envs` lines. Each stays for a while, and they are replaced in turn."""
        config, base = self.config, TRAINING.start + self.config.seed * _SEEDS_A_RUN
        count = config.envs
        if self.scenario:
            requests = config.envs * config.rollout
            count = min(count, 2 * math.ceil(requests / (self.scenario.expected_requests + 1) / 2))
        tasks = []
        for slot in range(count):
            age = 0 if self.scenario else (self.update + slot) // _LIFE
            first_seed = base + (self.update * count + slot) * _SEEDS_A_TASK % _SEEDS_A_RUN
            tasks.append(_Task(base + age * count + slot, first_seed))
        return tasks

    def _play(self, task: _Task, actor: Actor) -> tuple[Batch, np.ndarray, list[float]]:
        """A task's decisions, the critic's values of them, and its revenues."""
        if task.line not in self.lines:
            scenario = self.scenario or training_line(task.line)
            self.lines[task.line] = scenario, lay_out(scenario, self.config.futures)
        scenario, line = self.lines[task.line]
        episodes = max(round(self.config.rollout / (scenario.expected_requests + 1)), 1)
        batch, revenues = play(
            actor, scenario, line, range(task.first_seed, task.first_seed + episodes)
        )
        with torch.no_grad():
            values = critic(self.weights, *map(torch.from_numpy, (batch.critic, batch.damage)))
        return batch, values.numpy(), revenues

    def _improve(self, batch: Batch, values: np.ndarray) -> dict[str, float]:
        config = self.config
        advantage, error = np.empty((2, len(values)), np.float32)
        discount(batch.reward, values, batch.last, config.gamma, config.gae_lambda, advantage)
        discount(batch.reward, values, batch.last, config.gamma, config.critic_lambda, error)
        spread = float(advantage.std())
        scaled = (advantage - advantage.mean()) / (spread + 1e-6)
        # The two share no weights, so they can learn side by side.
        acting = self.pool.submit(self._train_actor, batch, scaled)
        judging = self.pool.submit(self._train_critic, batch, values + error)
        acting.result(), judging.result()
        return {
            "rollout/regret": -float(batch.reward.mean()),
            "rollout/accepted": float((batch.taken >= 0).mean()),
            "train/surprise": -float(batch.log_chance.mean()),
            "train/advantage_spread": spread,
            "train/value_loss": float(np.square(error).mean()),
        }

    def _batches(self, rows: int, epochs: int) -> Iterator[np.ndarray]:
        rng = np.random.default_rng([self.config.seed, self.update])
        for _ in range(epochs):
            yield from np.array_split(
                rng.permutation(rows), max(round(rows / self.config.batch), 1)
            )

    def _train_actor(self, batch: Batch, advantage: np.ndarray) -> None:
        config, starts = self.config, batch.kept.cumsum() - batch.kept
        remaining = 1 - self.steps / config.steps
        imitating = self.steps < min(config.imitation, config.steps / 2)
        for rows in self._batches(len(advantage), config.epochs * (2 if imitating else 1)):
            sample = sample_of(batch, starts, advantage, rows)
            if imitating:
                _step(self.optimizers[0], imitation_loss(self.weights, sample), _IMITATION_RATE)
            else:
                loss = ppo_loss(self.weights, sample, config, remaining)
                _step(self.optimizers[0], loss, config.learning_rate * remaining)

    def _train_critic(self, batch: Batch, target: np.ndarray) -> None:
        rate = self.config.learning_rate * max(1 - self.steps / self.config.steps, 0.1)
        for rows in self._batches(len(target), self.config.epochs):
            inputs, damage, wanted = (
                torch.from_numpy(c.take(rows, 0)) for c in (batch.critic, batch.damage, target)
            )
            loss = torch.nn.functional.mse_loss(critic(self.weights, inputs, damage), wanted)
            _step(self.optimizers[1], loss, rate)

    def _snapshot(self) -> Checkpoint:
        saved = {"steps": np.array(self.steps), "update": np.array(self.update)}
        for name, weight in self.weights.items():
            saved[ACTOR + name] = weight.detach().numpy()
            for optimizer in self.optimizers:
                moments = optimizer.state.get(weight, {})
                saved |= {f"adam.{name}.{key}": value.numpy() for key, value in moments.items()}
        return saved


def sample_of(batch: Batch, starts: np.ndarray, advantage: np.ndarray, rows: np.ndarray) -> Sample:
    """The decisions `rows`. `starts` [decision] is where each one's coaches begin."""
    kept = batch.kept[rows]
    owner, best = np.repeat(np.arange(len(rows)), kept), kept.cumsum() - kept
    rank = np.arange(len(owner)) - best[owner]
    context, coaches = (
        batch.context.take(rows, 0),
        batch.coaches.take(starts[rows][owner] + rank, 0),
    )
    rest = batch.taken[rows], batch.log_chance[rows], advantage[rows]
    return Sample(*map(torch.from_numpy, (context, coaches, owner, rank, best, *rest)))


def _adam(weights: Weights, saved: Checkpoint) -> torch.optim.Adam:
    optimizer = torch.optim.Adam(weights.values(), betas=(0.9, 0.99), eps=1e-7, fused=True)
    for key, array in saved.items():
        kind, name, moment = [*key.split("."), "", ""][:3]
        if kind == "adam" and name in weights:
            optimizer.state[weights[name]][moment] = torch.tensor(array)
    return optimizer


def _step(optimizer: torch.optim.Adam, loss: torch.Tensor, rate: float) -> None:
    (group,) = optimizer.param_groups
    group["lr"] = rate
    optimizer.zero_grad()
    loss.backward()
    torch.nn.utils.clip_grad_norm_(group["params"], 1.0)
    optimizer.step()
