"""Train TorchRL's PPO on `intercity`, and score it."""

import argparse
from collections.abc import Callable

import gymnasium as gym
import numpy as np
import torch
from rich.progress import track
from tensordict.nn import TensorDictModule
from torch import nn
from torchrl.collectors import Collector
from torchrl.envs import GymWrapper, SerialEnv
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import crp_gym
from crp_gym.wrappers import MaskInObservation

ENVS, STEPS_AN_UPDATE, BATCH, EPOCHS, RATE = 32, 2048, 256, 4, 0.005


def make_env() -> GymWrapper:
    env = MaskInObservation(gym.make("CRP-v0", scenario="intercity", reward="regret"), "torchrl")
    return GymWrapper(env, categorical_action_encoding=True)


def train(steps: int, seed: int) -> nn.Module:
    torch.manual_seed(seed)
    envs = SerialEnv(ENVS, make_env)
    envs.set_seed(seed)
    inputs, actions = (envs.observation_spec[k].shape[-1] for k in ("observation", "action_mask"))
    network = MLP(inputs, actions, num_cells=[64, 64])
    actor = ProbabilisticActor(
        TensorDictModule(network, ["observation"], ["logits"]),
        in_keys={"logits": "logits", "mask": "action_mask"},
        distribution_class=MaskedCategorical,
        return_log_prob=True,
    )
    critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]), ["observation"])
    add_advantages = GAE(gamma=0.9, lmbda=0.8, value_network=critic)
    loss = ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=True)
    optimiser = torch.optim.Adam(loss.parameters(), RATE)
    updates = -(-steps // STEPS_AN_UPDATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, updates)
    collector = Collector(
        envs,
        actor,
        frames_per_batch=STEPS_AN_UPDATE,
        total_frames=updates * STEPS_AN_UPDATE,
        auto_register_policy_transforms=False,
    )
    for rollout in track(collector, "Training", total=updates):
        with torch.no_grad():
            rows = add_advantages(rollout).reshape(-1)
        for _ in range(EPOCHS):
            for batch in torch.randperm(len(rows)).split(BATCH):
                losses = loss(rows[batch])
                optimiser.zero_grad()
                (losses["loss_objective"] + losses["loss_critic"]).backward()
                nn.utils.clip_grad_norm_(loss.parameters(), 0.5)
                optimiser.step()
        schedule.step()
    collector.shutdown()
    return network


def as_policy(network: nn.Module) -> Callable[[np.ndarray, np.ndarray], int]:
    @torch.no_grad()
    def torchrl(obs: np.ndarray, mask: np.ndarray) -> int:
        return int(np.where(mask, network(torch.as_tensor(obs)).numpy(), -np.inf).argmax())

    return torchrl


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=200_000, help="of training")
    parser.add_argument("--episodes", type=int, default=200, help="to score on")
    parser.add_argument("--seed", type=int, default=2**31, help="of training; scores use 0, 1, ...")
    args = parser.parse_args()
    torch.set_num_threads(1)
    policy = as_policy(train(args.steps, args.seed))
    result = crp_gym.compare(
        [policy, "first-fit"], scenario="intercity", episodes=args.episodes, progress=True
    )
    print(result)
    raise SystemExit(1 if result.data["failures"] else 0)
