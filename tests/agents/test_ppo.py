"""PPO's two formulas, against sums done on paper and against Stable-Baselines3."""

import math

import numpy as np
import pytest
import torch
from crp_agents.general.advantages import gae
from crp_agents.general.config import Config
from crp_agents.general.inputs import widths
from crp_agents.general.model import Minibatch, ppo_loss
from crp_agents.general.network import SCORE, layer_shapes
from gymnasium import spaces
from stable_baselines3.common.buffers import RolloutBuffer


def test_advantages_agree_with_sums_done_on_paper():
    reward, values = np.float32([1, 2, 3, 4]), np.float32([2, 4, 8, 1])
    found = gae(reward, values, np.array([False, False, True, True]), 0.5, 0.5)
    # The errors are 1 + 4/2 - 2, 2 + 8/2 - 4, 3 - 8 and 4 - 1. A quarter of each advantage carries
    # back, but not from one episode into another.
    assert found.tolist() == [1 + 0.75 / 4, 2 - 5 / 4, -5, 3]


@pytest.mark.parametrize(("gamma", "gae_lambda"), [(0.997, 0.7), (1.0, 1.0), (0.9, 0.0)])
def test_advantages_agree_with_stable_baselines(gamma, gae_lambda):
    rng = np.random.default_rng(0)
    (reward, values), last = rng.normal(size=(2, 200)).astype(np.float32), rng.random(200) < 0.1
    last[-1] = True
    buffer = RolloutBuffer(200, spaces.Discrete(1), spaces.Discrete(1), "cpu", gae_lambda, gamma)
    buffer.rewards[:, 0], buffer.values[:, 0] = reward, values
    buffer.episode_starts[1:, 0] = last[:-1]
    buffer.compute_returns_and_advantage(torch.ones(1), np.ones(1))
    found = gae(reward, values, last, gamma, gae_lambda)
    np.testing.assert_allclose(found, buffer.advantages[:, 0], atol=1e-5)


def loss_of(taken, chance_then, advantage, remaining=1.0, **config):
    """The loss of one decision, and its slope by the logit of accepting.

    The actor accepts with the chance 3/4, and then takes its two coaches with 2/3 and 1/3. A
    rejection is written down with the best coach alone.
    """
    weights = {name: torch.zeros(shape) for name, shape in layer_shapes(True).items()}
    weights["accept"][-1], weights["scores_direct"][0, SCORE] = math.log(3), 1.0
    weights["accept"].requires_grad_()
    (context, width), rows = widths(True), 1 if taken < 0 else 2
    coaches = torch.zeros(rows, width)
    coaches[0, 0] = math.log(2)
    batch = Minibatch(
        context=torch.zeros(1, context),
        coaches=coaches,
        owner=torch.zeros(rows, dtype=torch.long),
        rank=torch.arange(rows),
        best=torch.tensor([0]),
        taken=torch.tensor([taken]),
        log_prob=torch.tensor([math.log(chance_then)]),
        advantage=torch.tensor([advantage]),
    )
    loss = ppo_loss(weights, batch, Config(**{"entropy": 0, "restraint": 0} | config), remaining)
    loss.backward()
    return loss.item(), weights["accept"].grad[-1].item()


@pytest.mark.parametrize(
    ("taken", "chance_then", "advantage", "loss", "slope"),
    [
        (0, 1 / 2, 2.0, -2.0, -2 / 4),  # the ratio is 1
        (1, 1 / 4, 2.0, -2.0, -2 / 4),
        (-1, 1 / 4, 2.0, -2.0, 2 * 3 / 4),
        (0, 1 / 4, 2.0, -1.2 * 2, 0),  # it is 2: a gain is clipped, and a loss is not
        (0, 1 / 4, -2.0, 2 * 2, 2 * 2 / 4),
        (-1, 1 / 2, -2.0, 0.8 * 2, 0),  # it is 1/2: the reverse
        (-1, 1 / 2, 2.0, -2 / 2, 2 / 2 * 3 / 4),
    ],
)
def test_the_clipped_loss_agrees_with_sums_done_on_paper(
    taken, chance_then, advantage, loss, slope
):
    assert loss_of(taken, chance_then, advantage) == pytest.approx((loss, slope), abs=1e-5)


def test_the_entropy_of_both_stages_and_the_penalty_fade_with_the_run():
    entropy = -sum(chance * math.log(chance) for chance in (3 / 4, 1 / 4, 2 / 3, 1 / 3))
    loss, _ = loss_of(0, 1 / 2, 0.0, remaining=0.5, entropy=0.1, restraint=0.3)
    assert loss == pytest.approx(0.5 * (0.3 * math.log(3) ** 2 / 2 - 0.1 * entropy), abs=1e-6)
