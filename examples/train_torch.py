"""Train a PPO in plain torch on one line's vector environment, and score it."""

import argparse
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from rich.progress import track
from torch import Tensor, nn
from torch.distributions import Categorical

import crp_gym


@dataclass(frozen=True)
class Settings:
    """PPO's hyperparameters. So steep a discount suits only the regret reward."""

    num_envs: int = 32
    rollout_steps: int = 64
    minibatch: int = 256
    epochs: int = 4
    learning_rate: float = 0.005
    gamma: float = 0.9
    gae_lambda: float = 0.8
    clip: float = 0.2
    reward_scale: float = 1.0  # keeps the critic's targets near 1 where returns are long sums


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


class Agent(nn.Module):
    def __init__(self, inputs: int, actions: int) -> None:
        super().__init__()
        self.actor, self.critic = network(inputs, actions), network(inputs, 1)

    def logits(self, obs: Tensor, mask: Tensor) -> Tensor:
        return self.actor(obs).masked_fill(~mask, -1e9)

    def distribution(self, obs: Tensor, mask: Tensor) -> Categorical:
        return Categorical(logits=self.logits(obs, mask), validate_args=False)

    def value(self, obs: Tensor) -> Tensor:
        return self.critic(obs).squeeze(-1)

    @torch.no_grad()
    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        return int(self.logits(torch.as_tensor(obs), torch.as_tensor(mask)).argmax())


def gae(rewards: Tensor, values: Tensor, ended: Tensor, settings: Settings) -> Tensor:
    """Generalised advantage estimation. `values` has a row more than the others."""
    advantages, later = torch.zeros_like(rewards), torch.zeros(settings.num_envs)
    for t in reversed(range(len(rewards))):
        discount = settings.gamma * ~ended[t]
        td_error = rewards[t] + discount * values[t + 1] - values[t]
        advantages[t] = later = td_error + discount * settings.gae_lambda * later
    return advantages


def update(
    agent: Agent, optimiser: torch.optim.Optimizer, settings: Settings, *rollout: Tensor
) -> None:
    rows = [column.flatten(0, 1) for column in rollout]
    for _ in range(settings.epochs):
        for batch in torch.randperm(len(rows[0])).split(settings.minibatch):
            obs, mask, action, log_prob, advantage, target = (column[batch] for column in rows)
            advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
            ratio = (agent.distribution(obs, mask).log_prob(action) - log_prob).exp()
            clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
            gain = torch.min(ratio * advantage, clipped * advantage)
            loss = 0.5 * (agent.value(obs) - target).square().mean() - gain.mean()
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
            optimiser.step()


def train(steps: int, seed: int, settings: Settings, **env_arguments: str) -> Agent:
    """Learn from at most `steps` steps of `CRP-v0`."""
    torch.manual_seed(seed)
    # An episode that ends restarts in the same step, so every step is a real decision.
    envs = gym.make_vec(
        "CRP-v0", settings.num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **env_arguments
    )
    agent = Agent(envs.single_observation_space.shape[0], envs.single_action_space.n)
    optimiser = torch.optim.Adam(agent.parameters(), fused=True)
    obs, info = envs.reset(seed=seed)
    rollouts = max(steps // (settings.num_envs * settings.rollout_steps), 1)
    for done in track(range(rollouts), "Training"):
        optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 - done / rollouts)
        played = []
        with torch.no_grad():
            for _ in range(settings.rollout_steps):
                seen, mask = torch.as_tensor(obs), torch.as_tensor(info["action_mask"]).bool()
                distribution = agent.distribution(seen, mask)
                action = distribution.sample()
                obs, reward, over, _, info = envs.step(action.numpy())
                outcome = torch.as_tensor(reward).float(), torch.as_tensor(over)
                played.append((seen, mask, action, distribution.log_prob(action), *outcome))
            *decisions, rewards, ended = map(torch.stack, zip(*played, strict=True))
            values = agent.value(torch.cat([decisions[0], torch.as_tensor(obs)[None]]))
            advantages = gae(settings.reward_scale * rewards, values, ended, settings)
        update(agent, optimiser, settings, *decisions, advantages, advantages + values[:-1])
    return agent


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=200_000, help="of training")
    parser.add_argument("--episodes", type=int, default=200, help="to score on")
    parser.add_argument("--seed", type=int, default=2**31, help="of training; scores use 0, 1, ...")
    args = parser.parse_args()
    torch.set_num_threads(1)
    agent = train(args.steps, args.seed, Settings(), scenario="intercity", reward="regret")
    policies = {"torch": agent.act, "first-fit": "first-fit"}
    result = crp_gym.compare(policies, scenario="intercity", episodes=args.episodes, progress=True)
    print(result)
    raise SystemExit(1 if result.data["failures"] else 0)
