"""A start for PPO from a teacher's decisions."""

from typing import Any

import numpy as np
import torch

from ..vec_env import CRPVecEnv
from .inputs import Inputs
from .sb3_policy import TwoStagePolicy

# These were set by hand:
DECISIONS = 2**18  # of the teacher, to learn from
_EPOCHS, _BATCH, _LEARNING_RATE = 5, 1024, 5e-3
_SMOOTHING = 0.05  # the share of the target spread over the legal actions, so that PPO explores


def imitate(policy: TwoStagePolicy, teacher: Any, envs: CRPVecEnv, inputs: Inputs) -> None:
    """Let the teacher play in `envs`, and fit the policy's actor to the actions that it takes."""
    teacher.reset(seed=int(torch.randint(2**31, ())))
    obs, starts, seen = envs.reset(), np.ones(envs.num_envs, bool), []
    for _ in range(max(DECISIONS // envs.num_envs, 1)):
        masks = envs.action_masks()
        actions = teacher.predict(obs, episode_start=starts, action_masks=masks)[0]
        seen.append((inputs(obs), masks, actions))
        obs, _, starts, _ = envs.step(actions)  # type: ignore[assignment]
    rows, legal, taken = (torch.from_numpy(np.concatenate(c)) for c in zip(*seen, strict=True))

    optimizer = torch.optim.Adam(policy.actor.parameters(), _LEARNING_RATE)
    for _ in range(_EPOCHS):
        for batch in torch.randperm(len(rows)).split(_BATCH):
            logs = policy.log_probabilities(rows[batch], legal[batch]).where(legal[batch], 0)
            chosen = logs.gather(1, taken[batch, None]).mean()
            spread = (logs.sum(1) / legal[batch].sum(1)).mean()
            optimizer.zero_grad()
            (-(1 - _SMOOTHING) * chosen - _SMOOTHING * spread).backward()
            optimizer.step()
