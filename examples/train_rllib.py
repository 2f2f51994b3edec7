"""Train RLlib's PPO on `intercity`, on a Ray that stays on this machine, and score it."""

import argparse
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModule, RLModuleSpec
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule
from ray.tune import register_env
from rich.progress import track

import crp_gym
from crp_gym.wrappers import MaskInObservation

STEPS_AN_UPDATE = 2048


def make_env(config: Any) -> gym.Env:
    return MaskInObservation(gym.make("CRP-v0", scenario="intercity", reward="regret"), "rllib")


def train(steps: int, seed: int) -> RLModule:
    register_env("intercity", make_env)
    network = RLModuleSpec(
        ActionMaskingTorchRLModule,
        model_config={"fcnet_hiddens": [64, 64], "vf_share_layers": False},
    )
    config = (
        PPOConfig()
        .environment("intercity")
        .env_runners(num_env_runners=1, num_envs_per_env_runner=32)
        .rl_module(rl_module_spec=network)
        .training(
            lr=[[0, 0.005], [steps, 0.0]],
            train_batch_size_per_learner=STEPS_AN_UPDATE,
            minibatch_size=256,
            num_epochs=4,
            gamma=0.9,
            lambda_=0.8,
            clip_param=0.2,
            use_kl_loss=False,
            grad_clip=0.5,
        )
        .debugging(seed=seed)
    )
    algorithm = config.build_algo()
    for _ in track(range(0, steps, STEPS_AN_UPDATE), "Training"):
        algorithm.train()
    module = algorithm.get_module()
    algorithm.stop()
    return module


def as_policy(module: RLModule) -> Any:
    @torch.no_grad()
    def rllib(obs: dict[str, np.ndarray], mask: np.ndarray) -> int:
        batch = {Columns.OBS: {key: torch.as_tensor(value)[None] for key, value in obs.items()}}
        return int(module.forward_inference(batch)[Columns.ACTION_DIST_INPUTS].argmax())

    return crp_gym.wrapped(rllib, lambda env: MaskInObservation(env, "rllib"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=200_000, help="of training")
    parser.add_argument("--episodes", type=int, default=200, help="to score on")
    parser.add_argument("--seed", type=int, default=2**31, help="of training; scores use 0, 1, ...")
    args = parser.parse_args()
    torch.set_num_threads(1)
    with crp_gym.local_ray(cores=2):
        policy = as_policy(train(args.steps, args.seed))
    result = crp_gym.compare(
        [policy, "first-fit"], scenario="intercity", episodes=args.episodes, progress=True
    )
    print(result)
    raise SystemExit(1 if result.data["failures"] else 0)
