"""Train a network that gives seat numbers on `CRP-Seats-v0`, by PPO in plain torch, and score it.

One small network scores every first seat from the seats around it, so its weights are shared
across seats, and what it learns in one row holds in all. A second decides whether to accept. No
input comes from an LP, and it takes only the line's shape from the scenario, not its demand.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import torch
from rich.progress import track
from torch import Tensor, nn
from torch.distributions import Categorical

import crp_gym

ENVS, ROLLOUT_STEPS, EPOCHS = 256, 16, 2
LEARNING_RATE, GAMMA, GAE_LAMBDA, CLIP, LOGIT_PENALTY = 0.005, 0.9, 0.8, 0.2, 0.0005
LONG_RUN = 8  # the network tells apart the runs of free seats up to this length
SEAT_INPUTS = 4 * 4 + 2 * (LONG_RUN + 1) + 2


class Inputs(NamedTuple):
    """For a batch of trains. Only the first seats that are worth trying have a row."""

    train: Tensor  # [train, input]: the request, and the free seats of each leg
    may_reject: Tensor  # [train]
    seats: Tensor  # [row, input]
    seat_train: Tensor  # [row]
    place: Tensor  # [row]: its place among its train's rows, from 1. Place 0 is for rejecting
    actions: np.ndarray  # [train, place]


def read(obs: np.ndarray, mask: np.ndarray, scenario: crp_gym.Scenario) -> Inputs:
    coach, legs = scenario.seat_map.coach, len(scenario.legs)
    free, request = np.split(obs, [len(coach) * legs], axis=1)
    free, route = free.reshape(len(obs), -1, legs), request[:, :legs]
    size_entry, price_entry = request[:, legs], request[:, -3]  # each is x / (x + its largest)
    size = np.rint(scenario.type_size.max() * size_entry / (1 - size_entry)).astype(int).clip(1)
    ridden = route.sum(1, keepdims=True).clip(1)

    # How free is each seat on the trip, off it, on the leg before it, and on the leg after it?
    steps = np.diff(route, prepend=0, append=0)
    probes = [route / ridden, (1 - route) / legs, steps[:, 1:] > 0, steps[:, :-1] < 0]
    probes = np.stack(probes, 2, dtype=np.float32)
    # A wall, which is never free, stands before and after each coach.
    spot = np.arange(len(coach)) + coach + 1
    seen = np.zeros((len(obs), spot[-1] + 2, 4), np.float32)
    seen[:, spot] = free @ probes

    # Among seats that look alike, try only those at either end.
    looks = seen @ np.float32([1, 17, 101, 211])
    changes = looks[:, 1:] != looks[:, :-1]
    train, seat = mask[:, :-1].nonzero()
    first, last = spot[seat], spot[seat] + size[train] - 1
    tried = changes[train, first - 1] | changes[train, last]
    tried[np.diff(train, prepend=-1) > 0] = True  # and always one, whatever the mask
    train, seat, first, last = train[tried], seat[tried], first[tried], last[tried]

    taken = np.flatnonzero(seen[..., 0] < 0.999)  # counted through all the trains
    at = train * seen.shape[1] + first
    after = taken.searchsorted(at)
    runs = np.stack([at - taken[after - 1] - 1, taken[after] - at - size[train]], 1)
    seats = [
        seen[train[:, None], np.stack([first - 1, first, last, last + 1], 1)],
        np.eye(LONG_RUN + 1, dtype=np.float32)[runs.clip(0, LONG_RUN)],
        np.stack([size_entry, ridden[:, 0] / legs], 1)[train],
    ]
    seats = np.hstack([each.reshape(len(train), np.prod(each.shape[1:])) for each in seats])

    left = np.ones(len(coach), np.float32) @ free / len(coach)
    fare = price_entry / (1 - price_entry) / size * scenario.type_size.max() * legs / ridden[:, 0]
    scarce = route * (left - request[:, -1:]) * 2  # beside the share of the time that is left
    whole = np.column_stack([request, left, scarce, np.log(fare + 0.01), 1 / size])
    place = np.arange(len(train)) - train.searchsorted(train) + 1
    actions = np.full((len(obs), place.max(initial=0) + 1), len(coach))
    actions[train, place] = seat
    columns = whole.astype(np.float32), mask[:, -1] > 0, seats, train, place
    return Inputs(*map(torch.as_tensor, columns), actions)


def layers(inputs: int, hidden: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


class Agent(nn.Module):
    """Decides in two stages: whether to accept, and then from which seat."""

    def __init__(self, scenario: str) -> None:
        super().__init__()
        self.scenario = crp_gym.load_scenario(scenario)
        whole = 3 * len(self.scenario.legs) + len(self.scenario.classes) + 6
        self.seat = layers(SEAT_INPUTS, 24, 1)
        self.accept = layers(whole + SEAT_INPUTS, 64, 1)
        self.critic = layers(whole + SEAT_INPUTS, 64, 1)

    def forward(self, inputs: Inputs) -> tuple[Tensor, Tensor, Tensor]:
        """Return the logits [train, place], the logit of accepting at all, and the value."""
        where, nowhere = (inputs.seat_train, inputs.place), torch.full(inputs.actions.shape, -1e9)
        log_shares = nowhere.index_put(where, 3 * self.seat(inputs.seats)[:, 0]).log_softmax(1)[
            where
        ]
        chosen = log_shares.detach().exp()[:, None] * inputs.seats
        seat = torch.zeros(len(nowhere), SEAT_INPUTS).index_add(0, inputs.seat_train, chosen)
        state = torch.cat([inputs.train, seat], 1)
        accept = 3 * self.accept(state)[:, 0]
        logits = nowhere.index_put(where, log_shares + accept[inputs.seat_train])
        logits[inputs.may_reject, 0] = 0.0
        return logits, accept, self.critic(state)[:, 0]

    @torch.no_grad()
    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        """Take the likelier of accepting and rejecting, and the likeliest seat."""
        if not mask[:-1].any():
            return len(mask) - 1
        inputs = read(obs[None], mask[None], self.scenario)
        logits = self(inputs)[0][0]
        accepts = logits[1:].logsumexp(0) > logits[0]
        return int(inputs.actions[0, 1 + int(logits[1:].argmax()) if accepts else 0])


def update(agent: Agent, optimiser: torch.optim.Optimizer, inputs: Inputs, *batch: Tensor) -> None:
    place, log_prob, advantage, target = batch
    logits, accept, value = agent(inputs)
    ratio = (logits.log_softmax(1).gather(1, place[:, None])[:, 0] - log_prob).exp()
    gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
    # The penalty keeps the agent trying both answers, without blurring the best one.
    loss = (0.5 * (value - target).square() - gain + LOGIT_PENALTY * accept.square()).mean()
    optimiser.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
    optimiser.step()


def train(scenario: str, steps: int, seed: int) -> Agent:
    """Learn from at most `steps` steps under "near". One step of all the trains is a minibatch."""
    torch.manual_seed(seed)
    envs = gym.make_vec(
        "CRP-Seats-v0", ENVS, scenario=scenario, reward="regret", autoreset_mode="SameStep"
    )
    agent = Agent(scenario)
    optimiser = torch.optim.Adam(agent.parameters(), fused=True)
    obs, info = envs.reset(seed=seed)
    inputs = read(obs, info["action_mask"], agent.scenario)
    rollouts = max(steps // (ENVS * ROLLOUT_STEPS), 1)
    for done in track(range(rollouts), "Training"):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / rollouts)
        played, batches = [], []
        with torch.no_grad():
            for _ in range(ROLLOUT_STEPS):
                logits, _, value = agent(inputs)
                choices = Categorical(logits=logits, validate_args=False)
                place = choices.sample()
                obs, reward, over, _, info = envs.step(inputs.actions[np.arange(ENVS), place])
                outcome = torch.as_tensor(reward).float(), torch.as_tensor(over)
                played.append((inputs, place, choices.log_prob(place), value, *outcome))
                inputs = read(obs, info["action_mask"], agent.scenario)
            advantage, next_value = torch.zeros(ENVS), agent(inputs)[2]
            for *decision, value, reward, over in reversed(played):  # generalised advantages
                td_error = reward + GAMMA * next_value * ~over - value
                advantage, next_value = td_error + GAMMA * GAE_LAMBDA * advantage * ~over, value
                scaled = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
                batches.append((*decision, scaled, advantage + value))
        for index in torch.randperm(EPOCHS * ROLLOUT_STEPS).tolist():
            update(agent, optimiser, *batches[index % ROLLOUT_STEPS])
    return agent


def load(file: str | Path, scenario: str) -> Agent:
    """Open the weights that `--save` wrote."""
    agent = Agent(scenario)
    agent.load_state_dict(torch.load(file, weights_only=True))
    return agent


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="packing-0")
    parser.add_argument("--steps", type=int, default=1_000_000, help="of training")
    parser.add_argument("--episodes", type=int, default=200, help="to score on")
    parser.add_argument("--seed", type=int, default=2**40, help="of training; scores use 0, 1, ...")
    parser.add_argument("--save", type=Path, help="a new file for the weights")
    args = parser.parse_args()
    if args.save and args.save.exists():
        parser.error(f"{args.save} exists. Name a new file.")
    torch.set_num_threads(1)
    agent = train(args.scenario, args.steps, args.seed)
    if args.save:
        torch.save(agent.state_dict(), args.save)
    result = crp_gym.compare(
        {"network": agent.act, "gap-price": "gap-price", "first-fit": "first-fit"},
        scenario=args.scenario,
        together="near",
        episodes=args.episodes,
        time_limit=10,
        progress=True,
    )
    print(result)
    raise SystemExit(1 if result.data["failures"] else 0)
