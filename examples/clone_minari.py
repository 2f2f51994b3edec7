"""Record `resolve` on `intercity` as a Minari dataset, clone its behaviour, and score the clone."""

import argparse
import os
import tempfile
import warnings
from collections.abc import Callable

import gymnasium as gym
import minari
import numpy as np
import torch
from rich.progress import track
from torch import nn

import crp_gym
from crp_gym.wrappers import MaskInObservation

DATASET = "crp/intercity/resolve-v0"
EPOCHS, BATCH = 30, 256


def record(steps: int, seed: int) -> None:
    # With the mask in the observation, the dataset holds it too.
    env = MaskInObservation(gym.make("CRP-v0", scenario="intercity"), "torchrl")
    expert = crp_gym.make_policy("resolve", env)
    collector = minari.DataCollector(env)
    while steps > 0:
        (obs, _), over = collector.reset(seed=seed), False
        expert.reset(seed)
        while not over:
            action = expert.act(obs["observation"], obs["action_mask"])
            obs, _, over, _, _ = collector.step(action)
            steps -= 1
        seed += 1
    with warnings.catch_warnings(action="ignore"):  # Minari asks for an author and a permalink
        collector.create_dataset(DATASET, algorithm_name="resolve", description=__doc__)
    collector.close()


def clone(dataset: minari.MinariDataset) -> Callable[[np.ndarray, np.ndarray], int]:
    episodes = list(dataset.iterate_episodes())
    obs, masks = (  # an episode's last observation has no action
        torch.as_tensor(np.concatenate([each.observations[key][:-1] for each in episodes]))
        for key in ("observation", "action_mask")
    )
    actions = torch.as_tensor(np.concatenate([each.actions for each in episodes]))
    mean, deviation = obs.mean(0), obs.std(0) + 1e-6
    network = nn.Sequential(
        nn.Linear(obs.shape[1], 64),
        nn.ReLU(),
        nn.Linear(64, 64),
        nn.ReLU(),
        nn.Linear(64, masks.shape[1]),
    )

    def logits(obs: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        return network((obs - mean) / deviation).masked_fill(~mask.bool(), -1e9)

    optimiser = torch.optim.Adam(network.parameters(), 0.002)
    for _ in track(range(EPOCHS), "Cloning"):
        for batch in torch.randperm(len(actions)).split(BATCH):
            optimiser.zero_grad()
            nn.functional.cross_entropy(logits(obs[batch], masks[batch]), actions[batch]).backward()
            optimiser.step()

    @torch.no_grad()
    def cloned(obs: np.ndarray, mask: np.ndarray) -> int:
        return int(logits(torch.as_tensor(obs), torch.as_tensor(mask)).argmax())

    return cloned


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000, help="to record, in whole episodes")
    parser.add_argument("--episodes", type=int, default=200, help="to score on")
    parser.add_argument("--seed", type=int, default=2**31, help="to record; scores use 0, 1, ...")
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.manual_seed(args.seed)
    with tempfile.TemporaryDirectory() as folder:
        os.environ.setdefault("MINARI_DATASETS_PATH", folder)  # set it to keep the dataset
        record(args.steps, args.seed)
        dataset = minari.load_dataset(DATASET)
        env = dataset.recover_environment().unwrapped
        policy = clone(dataset)
    line = {"scenario": env.scenario, "fairness": env.fairness}
    result = crp_gym.compare([policy, "first-fit"], **line, episodes=args.episodes, progress=True)
    print(result)
    raise SystemExit(1 if result.data["failures"] else 0)
