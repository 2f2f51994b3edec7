"""Training by the recipe `line`: one segment of sb3-contrib's MaskablePPO."""

from typing import Any, cast

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnvWrapper

from crp_gym import Scenario, make_policy
from crp_gym.seeds import TRAINING
from crp_gym.solvers import products_of

from ..adam import restore_adam, save_adam
from ..recipes import Checkpoint, Figures, Segment, weights_in
from ..vec_env import CRPVecEnv
from .config import Config
from .imitation import imitate
from .inputs import Inputs
from .sb3_policy import TwoStagePolicy

SEGMENT = 2**18  # steps between checkpoints, at most


class _NetworkView(VecEnvWrapper):
    """Shows the network's inputs in place of observations, and rewards in full-trip fares."""

    def __init__(self, venv: CRPVecEnv, inputs: Inputs) -> None:
        super().__init__(venv, spaces.Box(-np.inf, np.inf, (inputs.shape.width,), np.float32))
        self._inputs = inputs
        self._unit = products_of(venv.scenario).seat_fare * len(venv.scenario.legs)

    def reset(self) -> np.ndarray:
        return self._inputs(np.asarray(self.venv.reset()))

    def step_wait(self) -> Any:
        obs, rewards, ended, infos = self.venv.step_wait()
        return self._inputs(np.asarray(obs)), rewards / self._unit, ended, infos


def first_weights(segment: Segment) -> Checkpoint:
    """Return the actor's weights before any training: a starting agent's, or else random ones."""
    return segment.start or weights_in(_snapshot(*_new_model(segment)[:2]))


def learn(segment: Segment) -> tuple[Checkpoint, Figures]:
    """Run PPO from one checkpoint to the next. Return that one, and metrics for TensorBoard."""
    (model, envs, inputs), config = _new_model(segment), segment.config
    policy = cast(TwoStagePolicy, model.policy)
    if segment.checkpoint:
        envs.reset()
        _restore(model, envs, segment.checkpoint)
        model._last_obs = inputs(envs.state()["obs"])
    elif segment.start:
        policy.actor.load_state_dict({name: torch.tensor(w) for name, w in segment.start.items()})
    elif config.teacher:
        imitate(policy, make_policy(config.teacher, envs), envs, inputs)
    model.learn(segment.length(SEGMENT), reset_num_timesteps=False, log_interval=2**62)

    figures = {key: float(value) for key, value in model.logger.name_to_value.items()}
    if model.ep_info_buffer:
        figures["rollout/revenue"] = float(np.mean([e["r"] for e in model.ep_info_buffer]))
    return _snapshot(model, envs), figures


def _new_model(segment: Segment) -> tuple[MaskablePPO, CRPVecEnv, Inputs]:
    """Return an untrained MaskablePPO, its vector environment, and what computes its inputs."""
    config, scenario = segment.config, cast(Scenario, segment.scenario)
    checkpoint, done = segment.checkpoint, segment.steps_done
    aids = config.model_dump(include={"shaped", "skip_forced", "random_starts"})
    aids["random_starts"] &= not checkpoint
    envs = CRPVecEnv(config.envs, scenario, config.fairness, **aids)
    inputs = Inputs(scenario, config.futures, config.envs)
    model: MaskablePPO = MaskablePPO(
        TwoStagePolicy,
        _NetworkView(envs, inputs),
        learning_rate=config.learning_rate,
        n_steps=config.rollout,
        batch_size=_batch_size(config),
        n_epochs=config.epochs,
        gamma=config.gamma,
        gae_lambda=config.gae_lambda,
        ent_coef=config.entropy,
        policy_kwargs={"shape": inputs.shape, "config": config},
        stats_window_size=10_000,
        seed=int(np.random.SeedSequence([config.seed, done]).generate_state(1)[0]),
        device="cpu",
    )
    model.lr_schedule = lambda _: (
        config.learning_rate
        * max(1 - (model.num_timesteps - config.envs * config.rollout) / config.steps, 0)
    )
    model.set_logger(Logger(None, []))
    envs.seed(TRAINING.start * (config.seed + 1))
    return model, envs, inputs


def _batch_size(config: Config) -> int:
    """Return the config's batch size, raised if it would leave a last batch of one row.

    Stable-Baselines3 turns the advantage of such a batch into NaN.
    """
    rows = config.envs * config.rollout
    return next(size for size in range(min(config.batch, rows), rows + 1) if rows % size != 1)


def _numbered(model: MaskablePPO) -> dict[str, torch.Tensor]:
    """Return the model's weights, each named by its place."""
    return {str(index): weight for index, weight in enumerate(model.policy.parameters())}


def _snapshot(model: MaskablePPO, envs: CRPVecEnv) -> Checkpoint:
    """Return a checkpoint of the weights, of Adam, and of every train's sale."""
    saved = {f"policy.{key}": value.numpy() for key, value in model.policy.state_dict().items()}
    saved |= save_adam(model.policy.optimizer, _numbered(model))
    saved |= {f"env.{key}": value for key, value in envs.state().items()}
    saved["starts"] = np.asarray(model._last_episode_starts)
    return saved | {"steps": np.array(model.num_timesteps)}


def _restore(model: MaskablePPO, envs: CRPVecEnv, saved: Checkpoint) -> None:
    """Put a checkpoint from `_snapshot` back into the model and the trains."""
    policy = model.policy
    policy.load_state_dict({k: torch.tensor(saved[f"policy.{k}"]) for k in policy.state_dict()})
    restore_adam(policy.optimizer, _numbered(model), saved)
    for key, array in envs.state().items():
        array[...] = saved[f"env.{key}"]
    model._last_episode_starts = saved["starts"].copy()
    model.num_timesteps = int(saved["steps"])
