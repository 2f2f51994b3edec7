"""Train Tianshou's PPO on `intercity`, and score it."""

import argparse
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import DiscreteActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory, LRSchedulerFactoryLinear
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import MLP
from torch import Tensor, nn

import crp_gym
from crp_gym.wrappers import MaskInObservation

ENVS, STEPS_AN_UPDATE = 32, 2048


def make_env() -> gym.Env:
    return MaskInObservation(gym.make("CRP-v0", scenario="intercity", reward="regret"), "tianshou")


def network(inputs: int, outputs: int) -> nn.Module:
    return MLP(input_dim=inputs, output_dim=outputs, hidden_sizes=[64, 64], activation=nn.Tanh)


class Actor(nn.Module):
    """Tianshou's PPO leaves the mask to the network."""

    def __init__(self, inputs: int, actions: int) -> None:
        super().__init__()
        self.network = network(inputs, actions)

    def forward(self, obs: Batch, state: Any = None, info: Any = None) -> tuple[Tensor, Any]:
        return self.network(obs.obs).masked_fill(~torch.as_tensor(obs.mask), -1e9), state

    @torch.no_grad()
    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        return int(np.where(mask, self.network(obs[None])[0].numpy(), -np.inf).argmax())


class Critic(nn.Module):
    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.network = network(inputs, 1)

    def forward(self, obs: Batch) -> Tensor:
        return self.network(obs.obs)


def train(steps: int, seed: int) -> Actor:
    torch.manual_seed(seed)
    np.random.seed(seed)  # noqa: NPY002 (Tianshou shuffles with the global generator)
    env, envs = make_env(), DummyVectorEnv([make_env] * ENVS)
    inputs = env.observation_space["obs"].shape[0]
    actor = Actor(inputs, int(env.action_space.n))
    schedule = LRSchedulerFactoryLinear(1, steps, STEPS_AN_UPDATE)
    algorithm = PPO(
        policy=DiscreteActorPolicy(actor=actor, action_space=env.action_space),
        critic=Critic(inputs),
        optim=AdamOptimizerFactory(lr=0.005).with_lr_scheduler_factory(schedule),
        gamma=0.9,
        gae_lambda=0.8,
        ent_coef=0.0,
        max_grad_norm=0.5,
        max_batchsize=STEPS_AN_UPDATE,
    )
    envs.seed(seed)
    algorithm.run_training(
        OnPolicyTrainerParams(
            training_collector=Collector(
                algorithm, envs, VectorReplayBuffer(STEPS_AN_UPDATE, ENVS)
            ),
            max_epochs=1,
            epoch_num_steps=steps,
            collection_step_num_env_steps=STEPS_AN_UPDATE,
            batch_size=256,
            update_step_num_repetitions=4,
            verbose=False,
        )
    )
    return actor


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=200_000, help="of training")
    parser.add_argument("--episodes", type=int, default=200, help="to score on")
    parser.add_argument("--seed", type=int, default=2**31, help="of training; scores use 0, 1, ...")
    args = parser.parse_args()
    torch.set_num_threads(1)
    policies = {"tianshou": train(args.steps, args.seed).act, "first-fit": "first-fit"}
    result = crp_gym.compare(policies, scenario="intercity", episodes=args.episodes, progress=True)
    print(result)
    raise SystemExit(1 if result.data["failures"] else 0)
