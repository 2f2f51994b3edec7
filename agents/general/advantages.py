"""How much better each decision turned out than the critic expected."""

import numpy as np

from crp_gym.runtime import kernel


@kernel
def gae(
    reward: np.ndarray, values: np.ndarray, last: np.ndarray, gamma: float, gae_lambda: float
) -> np.ndarray:
    """Return each decision's generalised advantage estimate (Schulman et al., 2016).

    The arrays hold whole episodes, one after another. `last` marks each one's final decision.
    """
    advantages, later, advantage = np.empty(len(reward), np.float32), 0.0, 0.0
    for at in range(len(reward) - 1, -1, -1):
        if last[at]:
            later = advantage = 0.0
        advantage = reward[at] + gamma * later - values[at] + gamma * gae_lambda * advantage
        advantages[at], later = advantage, values[at]
    return advantages
