"""The network as a policy for sb3-contrib's MaskablePPO."""

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn
from torch.nn import functional

from .config import Config
from .inputs import Shape
from .network import TRUNK, forward, layer_sizes

_NEVER = -1e9  # the logit of an illegal action
_OUTPUTS = ("accept", "scores", "places")  # these layers start near 0, as is usual for PPO


class TwoStagePolicy(MaskableActorCriticPolicy):
    """An actor that first accepts or rejects and then chooses a coach, and a critic beside it."""

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        shape: Shape,
        config: Config,
    ) -> None:
        self.shape, self.network, self.logit_penalty = shape, config.network, config.logit_penalty
        super().__init__(observation_space, action_space, lr_schedule)

    def _build(self, lr_schedule: Schedule) -> None:
        self.actor = nn.ParameterDict()
        for name, size in layer_sizes(self.shape, self.network).items():
            gain = 0.01 if name in _OUTPUTS else 1.0
            self.actor[name] = nn.Parameter(nn.init.orthogonal_(torch.empty(size), gain))
            self.actor[f"{name}_bias"] = nn.Parameter(torch.zeros(size[1]))
        self.critic = nn.Sequential(
            nn.Linear(self.shape.context, TRUNK),
            nn.ReLU(),
            nn.Linear(TRUNK, TRUNK),
            nn.ReLU(),
            nn.Linear(TRUNK, 1),
        )
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def log_probabilities(self, inputs: torch.Tensor, masks: Any) -> torch.Tensor:
        """Return [row, action]: the log of the chance of each action, given its row's mask."""
        legal = torch.as_tensor(masks).bool()
        rows, coaches = legal[:, :-1].nonzero(as_tuple=True)
        accept, score, share = forward(self.actor, self.shape, inputs, rows, coaches, torch.relu_)
        grid = (len(inputs), self.shape.coaches)
        scores = torch.full(grid, _NEVER).index_put((rows, coaches), score)
        shares = torch.zeros(grid).index_put((rows, coaches), share)
        accept = accept[:, None] + shares.gather(1, scores.argmax(1, keepdim=True))
        if accept.requires_grad and self.logit_penalty:
            # The gradient of penalty · logit² / 2. MaskablePPO has no place for a further loss.
            pull = self.logit_penalty * accept.detach() / len(accept)
            accept.register_hook(lambda gradient: gradient + pull)
        accept = accept.where(legal[:, -1:], -_NEVER).where(legal[:, :-1].any(1, True), _NEVER)
        seated = functional.logsigmoid(accept) + scores.log_softmax(1)
        return torch.cat([seated, functional.logsigmoid(-accept)], 1)

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self.critic(obs[:, : self.shape.context])

    def forward(
        self, obs: torch.Tensor, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        logs = self.log_probabilities(obs, action_masks)
        gumbel = -torch.rand_like(logs).clamp_(1e-10, 1 - 1e-7).log_().neg_().log_()
        actions = (logs + gumbel).argmax(1)
        return actions, self.predict_values(obs), logs.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(
        self, obs: torch.Tensor, actions: torch.Tensor, action_masks: Any = None
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        logs = self.log_probabilities(obs, action_masks).clamp(min=-60)
        entropy = -(logs.exp() * logs).sum(1)
        return self.predict_values(obs), logs.gather(1, actions[:, None])[:, 0], entropy
