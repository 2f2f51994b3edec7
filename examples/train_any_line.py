"""Train one small network for any line on `CRP-Lines-v0`, by PPO in plain torch, and score it.

The network reads sets: one part is applied to each leg of the request, and another to each coach
that the group fits. So its weights suit a line of any size. No input comes from an LP.
"""

import argparse
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import torch
from rich.progress import track
from torch import Tensor, nn
from torch.distributions import Categorical

import crp_gym

ENVS, ROLLOUT_STEPS = 1024, 16
LEARNING_RATE, GAMMA, GAE_LAMBDA, CLIP, LOGIT_PENALTY = 0.005, 0.9, 0.8, 0.2, 0.0005
FARES = 2 ** ((torch.arange(16) - 8) / 4)  # where the columns of "demand" start; the first, at 0
NEAR = torch.tensor([-16, -3, -1, 0, 1, 3])  # the columns to read, from that of the request's fare


class Inputs(NamedTuple):
    """For a batch of trains. Only the legs ridden and the coaches that fit have a row."""

    mask: Tensor  # [train, action]
    request: Tensor  # [train, input]
    legs: Tensor  # [row, input]
    leg_train: Tensor  # [row]
    coaches: Tensor  # [row, input]
    coach_train: Tensor  # [row]
    coach: Tensor  # [row]


def read(observation: dict[str, np.ndarray]) -> Inputs:
    obs = {key: torch.as_tensor(value) for key, value in observation.items()}
    size, demand, (seen, coming) = obs["size"].clamp(min=1), obs["demand"], obs["requests"].T
    ridden = obs["route"].sum(1, keepdim=True).clamp(min=1)
    fare = (obs["price"] / size / ridden).clamp(min=0.01)  # for one seat on one leg
    free = obs["free"].sum(1) + obs["returning"]

    # By how many standard deviations does the demand above each fare exceed the free seats?
    sizes = torch.arange(1.0, 17.0)
    mean_size = (obs["group_sizes"] @ sizes).clamp(min=1)
    dispersion = obs["group_sizes"] @ sizes**2 / mean_size
    variance = obs["variation"].square().mean(1) / (1 + 0.02 * seen)
    spread = (demand * (dispersion[:, None, None] + variance[:, None, None] * demand) + 1).sqrt()
    excess = (demand - (free - size / 2)[..., None]) / spread
    # Littlewood's rule turns that into a rough bid price for each leg.
    bid = torch.sigmoid(1.7 * excess) @ FARES.diff(prepend=torch.zeros(1)) * obs["legs"]

    train, leg = obs["route"].nonzero().T
    column = (4 * fare.log2() + 8).floor().long()
    near = excess[train, leg].gather(1, (column[train] + NEAR).clamp(0, 15))
    on_leg = [
        ((bid + 0.05) / fare).log().clamp(-2, 2),
        (size / (free + size)).sqrt(),
        obs["through"] / (demand[..., 0] + 1),
    ]
    request = [
        (((bid * obs["route"]).sum(1, keepdim=True) / ridden + 0.05) / fare).log().clamp(-2, 2),
        bid.sum(1, keepdim=True) / obs["legs"].sum(1, keepdim=True),
        fare.log().clamp(-2, 2),
        (size / mean_size[:, None]).log(),
        1 / ridden,
        ridden / obs["legs"].sum(1, keepdim=True),
        obs["time_left"],
        (1 + coming[:, None]).log() / 4 - 1,
    ]
    legs = torch.cat([(near / 2).tanh(), torch.stack(on_leg, 2)[train, leg]], 1)
    mask = obs["action_mask"] > 0
    return Inputs(mask, torch.cat(request, 1), legs, train, *read_coaches(obs, bid, mean_size))


def read_coaches(obs: dict[str, Tensor], bid: Tensor, mean_size: Tensor) -> tuple[Tensor, ...]:
    """What seating the group would do to each coach that it fits."""
    train, coach = obs["action_mask"][:, :-1].nonzero().T
    weight = (bid + 0.1) / ((bid + 0.1) * obs["route"]).sum(1, keepdim=True)
    size, route, weight = obs["size"][train], obs["route"][train], weight[train]
    before = obs["free"][train, coach]
    after = before - size * route

    # A seat that is free on one side of a stop only needs a passenger who boards or alights there.
    through, passengers = obs["through"][:, 1:], obs["demand"][..., 0]
    changing = (passengers[:, 1:] + passengers[:, :-1] - 2 * through).clamp(min=0)
    joined, few_change = (through / (through + 1))[train], (5 / (5 + changing))[train]
    step_before, step_after = before.diff().abs(), after.diff().abs()
    uneven = (step_after - step_before) * joined / size

    # For s free seats: the chance that random groups add up to exactly s, and that one exceeds s.
    exact, shares = torch.zeros(len(bid), 16 + 25), obs["group_sizes"].flip(1)
    exact[:, 16] = 1
    for seats in range(1, 24):
        exact[:, 16 + seats] = (exact[:, seats : 16 + seats] * shares).sum(1)
    exact[:, -1] = 1 / mean_size  # its limit, which stands for 24 seats or more
    too_large = nn.functional.pad(1 - obs["group_sizes"].cumsum(1), (1, 8))
    old, new = before.clamp(max=24).long(), after.clamp(max=24).long()
    gained, blocked = (
        ((table.gather(1, new) - table.gather(1, old)) * weight).sum(1)
        for table in ((exact[:, 16:] * mean_size[:, None])[train], too_large[train])
    )
    least_left = (after + 1e4 * (1 - route)).amin(1)
    inputs = [
        uneven.sum(1),
        (uneven * (weight[:, 1:] + weight[:, :-1])).sum(1),
        (uneven * few_change).sum(1),
        ((step_after.sign() - step_before.sign()) * joined).sum(1),
        gained / size[:, 0],
        blocked,
        1 / (1 + least_left),
        (1 + least_left).log() / 2,
        (before * route).sum(1) / route.sum(1) / obs["seats"][train, coach],
    ]
    return torch.stack(inputs, 1), train, coach


def layers(inputs: int, hidden: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


class Agent(nn.Module):
    """Decides in two stages: whether to accept, and then in which coach."""

    def __init__(self) -> None:
        super().__init__()
        self.leg = layers(9, 24, 12)
        self.coach = layers(9 + 8, 24, 1)
        self.accept = layers(8 + 12 + 9, 32, 1)
        self.critic = layers(8 + 12 + 9 + 1, 32, 1)

    def forward(self, inputs: Inputs) -> tuple[Tensor, Tensor, Tensor]:
        """The logits of the actions, the logit of accepting at all, and the value."""
        trains, fits, request = len(inputs.mask), inputs.mask[:, :-1], inputs.request
        legs = torch.zeros(trains, 12).index_add(0, inputs.leg_train, self.leg(inputs.legs))
        legs = legs / inputs.leg_train.bincount(minlength=trains).clamp(min=1)[:, None]
        where = inputs.coach_train, inputs.coach
        scores = 3 * self.coach(torch.cat([inputs.coaches, request[inputs.coach_train]], 1))
        log_shares = torch.full(fits.shape, -1e9).index_put(where, scores[:, 0]).log_softmax(1)
        chosen = log_shares.detach()[where].exp()[:, None] * inputs.coaches
        coach = torch.zeros(trains, 9).index_add(0, inputs.coach_train, chosen)
        state = torch.cat([request, legs, coach], 1)
        accept = 3 * self.accept(state)
        value = self.critic(torch.cat([state, fits.any(1, keepdim=True)], 1))
        logits = torch.cat([log_shares + accept, torch.zeros(trains, 1)], 1)
        return logits.masked_fill(~inputs.mask, -1e9), accept[:, 0], value[:, 0]

    @torch.no_grad()
    def act(self, obs: dict[str, np.ndarray]) -> Tensor:
        """For a batch: the likelier of accepting and rejecting, and the likeliest coach."""
        logits = self(read(obs))[0]
        accepts = logits[:, :-1].logsumexp(1) > logits[:, -1]
        return torch.where(accepts, logits[:, :-1].argmax(1), logits.shape[1] - 1)


def update(agent: Agent, optimiser: torch.optim.Optimizer, inputs: Inputs, *batch: Tensor) -> None:
    action, log_prob, advantage, target = batch
    logits, accept, value = agent(inputs)
    ratio = (logits.log_softmax(1).gather(1, action[:, None])[:, 0] - log_prob).exp()
    gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
    # The penalty keeps the agent trying both answers, without blurring the best one.
    penalty = LOGIT_PENALTY * accept.square() * inputs.mask[:, :-1].any(1)
    loss = (0.5 * (value - target).square() - gain + penalty).mean()
    optimiser.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
    optimiser.step()


def train(steps: int, seed: int) -> Agent:
    """Learn from at most `steps` steps. One step of all the trains is a minibatch."""
    torch.manual_seed(seed)
    envs = gym.make_vec(
        "CRP-Lines-v0", ENVS, lines="all", reward="regret", autoreset_mode="SameStep"
    )
    agent = Agent()
    optimiser = torch.optim.Adam(agent.parameters(), fused=True)
    inputs = read(envs.reset(seed=seed)[0])
    rollouts = max(steps // (ENVS * ROLLOUT_STEPS), 1)
    for done in track(range(rollouts), "Training"):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / rollouts)
        played, batches = [], []
        with torch.no_grad():
            for _ in range(ROLLOUT_STEPS):
                logits, _, value = agent(inputs)
                choices = Categorical(logits=logits, validate_args=False)
                action = choices.sample()
                obs, reward, over, _, _ = envs.step(action.numpy())
                outcome = torch.as_tensor(reward).float(), torch.as_tensor(over)
                played.append((inputs, action, choices.log_prob(action), value, *outcome))
                inputs = read(obs)
            advantage, next_value = torch.zeros(ENVS), agent(inputs)[2]
            for *decision, value, reward, over in reversed(played):  # generalised advantages
                td_error = reward + GAMMA * next_value * ~over - value
                advantage, next_value = td_error + GAMMA * GAE_LAMBDA * advantage * ~over, value
                scaled = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
                batches.append((*decision, scaled, advantage + value))
        for index in torch.randperm(ROLLOUT_STEPS).tolist():  # steps are cheap: use each once
            update(agent, optimiser, *batches[index])
    return agent


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000_000, help="of training")
    parser.add_argument("--episodes", type=int, default=20, help="to score on, on each line")
    parser.add_argument("--seed", type=int, default=2**40, help="of training; scores use 0, 1, ...")
    args = parser.parse_args()
    torch.set_num_threads(1)
    policy = crp_gym.structured(train(args.steps, args.seed).act, batched=True)
    policies = {"any-line": policy, "resolve": "resolve"}
    result = crp_gym.run_suite(policies, episodes=args.episodes, progress=True)
    print(result)
