"""One segment of PPO, from a checkpoint to the next."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import torch

from crp_gym import InputError, Scenario
from crp_gym.lines import training_line, wide_training_line
from crp_gym.seeds import TRAINING

from ..adam import restore_adam, save_adam
from ..recipes import ACTOR, Checkpoint, Figures, Segment
from .config import Config
from .model import Minibatch, critic, first_weights, imitation_loss, ppo_loss
from .network import CRITIC_LAYERS, Actor, actor_of
from .rollouts import Batch, Line, gae, lay_out, play

SEGMENT = 2**20  # steps between checkpoints, at most
_LIFE = 16  # updates that a generated line stays for
_IMITATION_RATE = 5e-3
_LUCK_REMOVED = 0.9  # a control variate. The rest lets the actor correct the samples' bias
_SEEDS_A_RUN = 2**42
_SEEDS_A_TASK = 2**17


class _Task(NamedTuple):
    """The episodes of one line in one update."""

    line: int  # the seed of a generated line, or else only a number of its own
    first_seed: int  # of its episodes


def learn(segment: Segment) -> tuple[Checkpoint, Figures]:
    # A new thread does not inherit the limit that keeps torch's sums the same on any machine.
    with ThreadPoolExecutor(
        segment.threads, initializer=torch.set_num_threads, initargs=(1,)
    ) as pool:
        return _Run(segment, pool).advance(segment.length(SEGMENT))


class _Run:
    def __init__(self, segment: Segment, pool: ThreadPoolExecutor) -> None:
        self.config: Config = segment.config
        self.scenario, self.pool, saved = segment.scenario, pool, segment.checkpoint
        self.steps, self.update = segment.steps_done, int(saved.get("update", 0))
        self.lines: dict[int, tuple[Scenario, Line]] = {}
        self.weights = first_weights(self.config)
        for name in self.weights:
            given = saved.get(ACTOR + name, segment.start.get(name))
            self.weights[name] = self.weights[name] if given is None else torch.tensor(given)
            self.weights[name].requires_grad_()
        self.optimizers = [
            _adam([self.weights[name] for name in layers])
            for layers in (Actor._fields, CRITIC_LAYERS)
        ]
        for optimizer in self.optimizers:
            restore_adam(optimizer, self.weights, saved)

    def advance(self, steps: int) -> tuple[Checkpoint, Figures]:
        goal, idle = self.steps + steps, 0
        figures: Figures = {}
        while self.steps < goal:
            actor = actor_of({name: w.detach().numpy() for name, w in self.weights.items()})
            tasks = self._tasks()
            self.lines = {t.line: self.lines[t.line] for t in tasks if t.line in self.lines}
            played = self.pool.map(self._play, tasks, [actor] * len(tasks))
            batches, values, revenues = zip(*played, strict=True)
            batch = Batch(*map(np.concatenate, zip(*batches, strict=True)))
            self.update += 1
            if not len(batch.reward):
                if (idle := idle + 1) > 20:
                    raise InputError("No request fits this train, so there is nothing to learn.")
                continue
            figures = self._improve(batch, np.concatenate(values), list(map(len, values)))
            if self.scenario:
                figures["rollout/revenue"] = float(np.concatenate(revenues).mean())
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
            generate = wide_training_line if self.config.wide else training_line
            scenario = self.scenario or generate(task.line)
            self.lines[task.line] = scenario, lay_out(scenario, self.config)
        scenario, line = self.lines[task.line]
        episodes = max(round(self.config.rollout / (scenario.expected_requests + 1)), 1)
        batch, revenues = play(
            actor, scenario, line, range(task.first_seed, task.first_seed + episodes)
        )
        with torch.no_grad():
            values = critic(self.weights, *map(torch.from_numpy, (batch.critic, batch.damage)))
        return batch, values.numpy(), revenues

    def _improve(self, batch: Batch, values: np.ndarray, by_line: list[int]) -> Figures:
        """One update. `by_line` counts each task's decisions."""
        config = self.config
        advantage, error = np.empty((2, len(values)), np.float32)
        reward = batch.reward - _LUCK_REMOVED * batch.luck
        gae(reward, values, batch.last, config.gamma, config.gae_lambda, advantage)
        gae(reward, values, batch.last, config.gamma, config.critic_lambda, error)
        spread = float(advantage.std())
        scaled = (advantage - advantage.mean()) / (spread + 1e-6)
        if not self.scenario:  # or the lines with the most at stake would drown the others
            for of_line in filter(len, np.split(scaled, np.cumsum(by_line))):
                of_line /= np.sqrt(of_line.std() + 0.05)
        # The two share no weights, so they can learn side by side.
        acting = self.pool.submit(self._train_actor, batch, scaled)
        valuing = self.pool.submit(self._train_critic, batch, values + error)
        acting.result(), valuing.result()
        return {
            "rollout/regret": -float(batch.reward.mean()),
            "rollout/accepted": float((batch.taken >= 0).mean()),
            "train/entropy": -float(batch.log_prob.mean()),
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
            some = minibatch_of(batch, starts, advantage, rows)
            if imitating:
                _step(self.optimizers[0], imitation_loss(self.weights, some), _IMITATION_RATE)
            else:
                loss = ppo_loss(self.weights, some, config, remaining)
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
        saved |= {ACTOR + name: weight.detach().numpy() for name, weight in self.weights.items()}
        for optimizer in self.optimizers:
            saved |= save_adam(optimizer, self.weights)
        return saved


def minibatch_of(
    batch: Batch, starts: np.ndarray, advantage: np.ndarray, rows: np.ndarray
) -> Minibatch:
    """The decisions `rows`. `starts` [decision] is where each one's coaches begin."""
    kept = batch.kept[rows]
    owner, best = np.repeat(np.arange(len(rows)), kept), kept.cumsum() - kept
    rank = np.arange(len(owner)) - best[owner]
    context, coaches = (
        batch.context.take(rows, 0),
        batch.coaches.take(starts[rows][owner] + rank, 0),
    )
    rest = batch.taken[rows], batch.log_prob[rows], advantage[rows]
    return Minibatch(*map(torch.from_numpy, (context, coaches, owner, rank, best, *rest)))


def _adam(weights: list[torch.Tensor]) -> torch.optim.Adam:
    return torch.optim.Adam(weights, betas=(0.9, 0.99), eps=1e-7, fused=True)


def _step(optimizer: torch.optim.Adam, loss: torch.Tensor, rate: float) -> None:
    (group,) = optimizer.param_groups
    group["lr"] = rate
    optimizer.zero_grad()
    loss.backward()
    torch.nn.utils.clip_grad_norm_(group["params"], 1.0)
    optimizer.step()
