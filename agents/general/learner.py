"""Training by the recipe `general`: one segment of PPO, from a checkpoint to the next."""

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
from ..recipes import ACTOR, Checkpoint, Figures, Segment, planned_lines, weights_in
from .advantages import gae
from .config import Config
from .model import Minibatch, critic, imitation_loss, ppo_loss, random_weights
from .network import CRITIC_LAYERS, Actor, actor_of
from .rollouts import Batch, Simulator, build_simulator, play_episodes

_LONGEST_SEGMENT = 2**20  # steps between checkpoints, at most
_MOST_IDLE = 20  # updates in which no request fitted, before the run gives up
_SEEDS_A_RUN, _SEEDS_A_TASK = 2**42, 2**17  # each has its own range of seeds
# These were set by hand:
_UPDATES_A_LINE = 16  # a generated line stays for so many, since laying one out takes time
_IMITATION_RATE = 5e-3  # the learning rate while the actor copies the teacher
_NOISE_REMOVED = 0.9  # of the control variate. The rest lets the actor correct the samples' bias
_LEAST_SPREAD = 0.05  # keeps a line on which nothing matters from counting the most
_LAST_CRITIC_RATE = 0.1  # the share of the learning rate below which the critic's does not fall


class _Task(NamedTuple):
    """The episodes that one update plays on one line."""

    line: int  # the seed of a generated line, or else only a number of its own
    cabin: int  # which of its `planned_lines`
    first_seed: int  # of its episodes


def first_weights(segment: Segment) -> Checkpoint:
    """Return the weights that a run begins with: those of a starting agent, or else random ones."""
    return segment.start or {n: w.numpy() for n, w in random_weights(segment.config).items()}


def learn(segment: Segment) -> tuple[Checkpoint, Figures]:
    """Run PPO from one checkpoint to the next. Return that one, and metrics for TensorBoard."""
    # A new thread does not inherit the limit that keeps torch's sums the same on any machine.
    with ThreadPoolExecutor(
        segment.threads, initializer=torch.set_num_threads, initargs=(1,)
    ) as pool:
        return _Run(segment, pool).advance(segment.length(_LONGEST_SEGMENT))


class _Run:
    """A run's weights, optimizers and lines, while one segment is trained."""

    def __init__(self, segment: Segment, pool: ThreadPoolExecutor) -> None:
        self.config: Config = segment.config
        self.scenario, self.pool, saved = segment.scenario, pool, segment.checkpoint
        self.steps, self.update = segment.steps_done, int(saved.get("update", 0))
        self.cabins = planned_lines(self.scenario, "none") if self.scenario else []
        self.lines: dict[tuple[int, int], tuple[Scenario, Simulator]] = {}  # by line and cabin
        weights = weights_in(saved) or first_weights(segment)
        self.weights = {name: torch.tensor(w, requires_grad=True) for name, w in weights.items()}
        self.optimizers = [
            _adam([self.weights[name] for name in layers])
            for layers in (Actor._fields, CRITIC_LAYERS)
        ]
        for optimizer in self.optimizers:
            restore_adam(optimizer, self.weights, saved)

    def advance(self, steps: int) -> tuple[Checkpoint, Figures]:
        """Make updates until at least `steps` more decisions are learnt from. Return as `learn`."""
        goal, idle = self.steps + steps, 0
        figures: Figures = {}
        while self.steps < goal:
            actor = actor_of({name: w.detach().numpy() for name, w in self.weights.items()})
            tasks = self._tasks()
            wanted = {(task.line, task.cabin) for task in tasks}
            self.lines = {key: self.lines[key] for key in wanted & self.lines.keys()}
            played = self.pool.map(self._play, tasks, [actor] * len(tasks))
            batches, values, revenues = zip(*played, strict=True)
            batch = Batch(*map(np.concatenate, zip(*batches, strict=True)))
            self.update += 1
            if not len(batch.reward):
                if (idle := idle + 1) > _MOST_IDLE:
                    raise InputError("No request fits this train, so there is nothing to learn.")
                continue
            figures = self._improve(batch, np.concatenate(values), list(map(len, values)))
            if self.scenario:
                figures["rollout/revenue"] = len(self.cabins) * float(np.mean(revenues))
            self.steps += len(batch.reward)
        return self._snapshot(), figures

    def _tasks(self) -> list[_Task]:
        """Return the batches of episodes for the next PPO update: up to `envs` for each cabin.

        Each generated line stays for a while, and they are replaced in turn.
        """
        config, base = self.config, TRAINING.start + self.config.seed * _SEEDS_A_RUN
        count = config.envs
        if self.scenario:
            requests = config.envs * config.rollout
            count = min(count, 2 * math.ceil(requests / (self.scenario.expected_requests + 1) / 2))
        tasks = []
        for slot in range(count):
            age = 0 if self.scenario else (self.update + slot) // _UPDATES_A_LINE
            first_seed = base + (self.update * count + slot) * _SEEDS_A_TASK % _SEEDS_A_RUN
            for cabin in range(len(self.cabins) or 1):
                tasks.append(_Task(base + age * count + slot, cabin, first_seed))
        return tasks

    def _play(self, task: _Task, actor: Actor) -> tuple[Batch, np.ndarray, list[float]]:
        """Play a task, and return its decisions, the critic's values of them, and its revenues."""
        if (key := (task.line, task.cabin)) not in self.lines:
            generate = wide_training_line if self.config.wide else training_line
            scenario = self.cabins[task.cabin] if self.scenario else generate(task.line)
            self.lines[key] = scenario, build_simulator(scenario, self.config)
        scenario, simulator = self.lines[key]
        requests = (self.scenario or scenario).expected_requests
        episodes = max(round(self.config.rollout / (requests + 1)), 1)
        seeds = range(task.first_seed, task.first_seed + episodes)
        batch, revenues = play_episodes(actor, scenario, simulator, seeds)
        with torch.no_grad():
            values = critic(self.weights, *map(torch.from_numpy, (batch.critic, batch.features)))
        return batch, values.numpy(), revenues

    def _improve(self, batch: Batch, values: np.ndarray, by_line: list[int]) -> Figures:
        """Make one PPO update, and return its figures. `by_line` counts each task's decisions."""
        config = self.config
        reward = batch.reward - _NOISE_REMOVED * batch.noise
        advantage = gae(reward, values, batch.last, config.gamma, config.gae_lambda)
        error = gae(reward, values, batch.last, config.gamma, config.critic_lambda)
        spread = float(advantage.std())
        scaled = (advantage - advantage.mean()) / (spread + 1e-6)
        if not self.scenario:  # or the lines with the most at stake would drown the others
            for of_line in filter(len, np.split(scaled, np.cumsum(by_line))):
                of_line /= np.sqrt(of_line.std() + _LEAST_SPREAD)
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
        """Yield the indices of each minibatch, for `epochs` shuffled passes over `rows` rows."""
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
        rate = self.config.learning_rate * max(
            1 - self.steps / self.config.steps, _LAST_CRITIC_RATE
        )
        for rows in self._batches(len(target), self.config.epochs):
            inputs, features, wanted = (
                torch.from_numpy(c.take(rows, 0)) for c in (batch.critic, batch.features, target)
            )
            loss = torch.nn.functional.mse_loss(critic(self.weights, inputs, features), wanted)
            _step(self.optimizers[1], loss, rate)

    def _snapshot(self) -> Checkpoint:
        """Return the checkpoint from which the run can go on."""
        saved = {"steps": np.array(self.steps), "update": np.array(self.update)}
        saved |= {ACTOR + name: weight.detach().numpy() for name, weight in self.weights.items()}
        for optimizer in self.optimizers:
            saved |= save_adam(optimizer, self.weights)
        return saved


def minibatch_of(
    batch: Batch, starts: np.ndarray, advantage: np.ndarray, rows: np.ndarray
) -> Minibatch:
    """Return the decisions `rows` of a batch as tensors.

    `starts` [decision] says where each decision's coaches begin in `batch.coaches`.
    """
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
    """Take one step down the loss at this learning rate, with the gradient's norm clipped to 1."""
    (group,) = optimizer.param_groups
    group["lr"] = rate
    optimizer.zero_grad()
    loss.backward()
    torch.nn.utils.clip_grad_norm_(group["params"], 1.0)
    optimizer.step()
