"""Train Stable-Baselines3's MaskablePPO on `intercity`, and score it."""

import argparse

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import crp_gym


def make_env() -> gym.Env:
    return gym.make("CRP-v0", scenario="intercity", reward="regret")


def train(steps: int, seed: int) -> MaskablePPO:
    # MaskablePPO finds the environment's `action_masks` by itself.
    envs = VecNormalize(make_vec_env(make_env, 32), norm_reward=False)
    model = MaskablePPO(
        "MlpPolicy",
        envs,
        learning_rate=lambda left: 0.005 * left,
        n_steps=64,
        batch_size=256,
        n_epochs=4,
        gamma=0.9,
        gae_lambda=0.8,
        seed=seed,
        verbose=1,
    )
    return model.learn(steps, log_interval=10)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=200_000, help="of training")
    parser.add_argument("--episodes", type=int, default=200, help="to score on")
    parser.add_argument("--seed", type=int, default=2**31, help="of training; scores use 0, 1, ...")
    args = parser.parse_args()
    torch.set_num_threads(1)
    model = train(args.steps, args.seed)
    # `compare` takes the statistics of `VecNormalize` from the model.
    result = crp_gym.compare(
        [model, "first-fit"], scenario="intercity", episodes=args.episodes, progress=True
    )
    print(result)
    raise SystemExit(1 if result.data["failures"] else 0)
