"""Train a PPO in plain torch on `intercity`'s vector environment, and score it."""

import argparse

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from rich.progress import track
from torch import Tensor, nn
from torch.distributions import Categorical

import crp_gym

ENVS, ROLLOUT, BATCH, EPOCHS = 32, 64, 256, 4
RATE, GAMMA, LAMBDA, CLIP = 0.005, 0.9, 0.8, 0.2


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

    def choices(self, obs: Tensor, mask: Tensor) -> Categorical:
        return Categorical(logits=self.logits(obs, mask), validate_args=False)

    def value(self, obs: Tensor) -> Tensor:
        return self.critic(obs).squeeze(-1)

    @torch.no_grad()
    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        return int(self.logits(torch.as_tensor(obs), torch.as_tensor(mask)).argmax())


def advantages(rewards: Tensor, values: Tensor, ended: Tensor) -> Tensor:
    """Generalised advantage estimation. `values` has a row more than the others."""
    result, later = torch.zeros_like(rewards), torch.zeros(ENVS)
    for t in reversed(range(ROLLOUT)):
        surprise = rewards[t] + GAMMA * values[t + 1] * ~ended[t] - values[t]
        result[t] = later = surprise + GAMMA * LAMBDA * later * ~ended[t]
    return result


def improve(agent: Agent, optimiser: torch.optim.Optimizer, *rollout: Tensor) -> None:
    rows = [column.flatten(0, 1) for column in rollout]
    for _ in range(EPOCHS):
        for batch in torch.randperm(ENVS * ROLLOUT).split(BATCH):
            obs, mask, action, log_prob, advantage, target = (column[batch] for column in rows)
            advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
            ratio = (agent.choices(obs, mask).log_prob(action) - log_prob).exp()
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            loss = 0.5 * (agent.value(obs) - target).square().mean() - gain.mean()
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
            optimiser.step()


def train(steps: int, seed: int) -> Agent:
    torch.manual_seed(seed)
    # An episode that ends restarts in the same step, so every step is a real decision.
    envs = gym.make_vec(
        "CRP-v0",
        ENVS,
        scenario="intercity",
        reward="regret",
        autoreset_mode=AutoresetMode.SAME_STEP,
    )
    agent = Agent(envs.single_observation_space.shape[0], envs.single_action_space.n)
    optimiser = torch.optim.Adam(agent.parameters(), RATE)
    obs, info = envs.reset(seed=seed)
    for done in track(range(0, steps, ENVS * ROLLOUT), "Training"):
        optimiser.param_groups[0]["lr"] = RATE * (1 - done / steps)
        played = []
        with torch.no_grad():
            for _ in range(ROLLOUT):
                seen, mask = torch.as_tensor(obs), torch.as_tensor(info["action_mask"]).bool()
                choices = agent.choices(seen, mask)
                action = choices.sample()
                obs, reward, over, _, info = envs.step(action.numpy())
                outcome = torch.as_tensor(reward).float(), torch.as_tensor(over)
                played.append((seen, mask, action, choices.log_prob(action), *outcome))
            *decisions, rewards, ended = map(torch.stack, zip(*played, strict=True))
            values = agent.value(torch.cat([decisions[0], torch.as_tensor(obs)[None]]))
            advantage = advantages(rewards, values, ended)
        improve(agent, optimiser, *decisions, advantage, advantage + values[:-1])
    return agent


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=200_000, help="of training")
    parser.add_argument("--episodes", type=int, default=200, help="to score on")
    parser.add_argument("--seed", type=int, default=2**31, help="of training; scores use 0, 1, ...")
    args = parser.parse_args()
    torch.set_num_threads(1)
    policies = {"torch": train(args.steps, args.seed).act, "first-fit": "first-fit"}
    result = crp_gym.compare(policies, scenario="intercity", episodes=args.episodes, progress=True)
    print(result)
    raise SystemExit(1 if result.data["failures"] else 0)
