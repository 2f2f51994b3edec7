"""The network in torch, with its losses."""

from typing import NamedTuple

import torch
from torch.nn import functional

from .config import Config
from .gaps import Gaps
from .inputs import CONTEXT_NAMES
from .network import SCORE, SHARE, layer_shapes
from .rollouts import KEPT

Weights = dict[str, torch.Tensor]

_CLIP = 0.2  # PPO's ε, as in Schulman et al.
_NEVER = -1e4  # the score of a place that holds no coach
# These layers start near 0, as is usual for PPO, so that the first policy is near to uniform.
_OUTPUTS = ("accept", "accept_direct", "scores", "scores_direct", "rates")
# The teacher accepts what beats the LP's cost, and seats it where the coach stays most level.
# Its logit and its scores are these sums of inputs, with weights that were set by hand.
_TEACHER_ACCEPTS = {"margin": 2.0, "near": 2.0, "fine": 1.0, "sign": 1.0}
_TEACHER_SEATS = {"uneven": -2.0, "steps": -2.0, "lone_seats": -0.5, "open_legs": -0.5}


class Minibatch(NamedTuple):
    """Some decisions of a `Batch` as tensors, with a row for each coach that was written down."""

    context: torch.Tensor  # [decision, input]
    coaches: torch.Tensor  # [row, input]
    owner: torch.Tensor  # [row]: its decision
    rank: torch.Tensor  # [row]: its place among that decision's rows
    best: torch.Tensor  # [decision]: its first row, which is the best coach's
    taken: torch.Tensor  # [decision]: the rank of the coach, or -1 for a rejection
    log_prob: torch.Tensor  # [decision]: of that action, when it was taken
    advantage: torch.Tensor  # [decision], normalised


def random_weights(config: Config) -> Weights:
    """Return the untrained weights of the config's seed: orthogonal matrices, with no bias."""
    generator, weights = torch.Generator().manual_seed(config.seed), {}
    for name, shape in layer_shapes(config.waste).items():
        gain = 0.01 if name in _OUTPUTS else 1.0
        weights[name] = torch.nn.init.orthogonal_(torch.empty(shape), gain, generator)
        weights[name][-1] = 0
    return weights


def _layer(weights: Weights, name: str, x: torch.Tensor) -> torch.Tensor:
    return torch.addmm(weights[name][-1], x, weights[name][:-1])


def _by_decision(batch: Minibatch, scores: torch.Tensor) -> torch.Tensor:
    """Turn the coaches' `scores` into log probabilities, by a softmax within each decision.

    The result is [rank of the coach, decision].
    """
    grid = torch.full((KEPT * len(batch.best),), _NEVER)
    grid = grid.scatter(0, batch.rank * len(batch.best) + batch.owner, scores)
    return grid.view(KEPT, -1).log_softmax(0)


def actor(weights: Weights, batch: Minibatch) -> tuple[torch.Tensor, torch.Tensor]:
    """Return the logit of accepting [decision], and each coach's log chance [rank, decision]."""
    trunk = _layer(weights, "trunk2", _layer(weights, "trunk1", batch.context).relu_()).relu_()
    hidden = _layer(weights, "coach1", batch.coaches)
    hidden += _layer(weights, "advice", trunk).index_select(0, batch.owner)
    hidden = _layer(weights, "coach2", hidden.relu_()).relu_()
    outputs = _layer(weights, "scores", hidden) + _layer(weights, "scores_direct", batch.coaches)
    logit = _layer(weights, "accept", trunk) + _layer(weights, "accept_direct", batch.context)
    logit = logit[:, 0] + outputs[:, SHARE].index_select(0, batch.best)
    return logit, _by_decision(batch, outputs[:, SCORE])


def critic(weights: Weights, inputs: torch.Tensor, features: torch.Tensor) -> torch.Tensor:
    """Return [decision]: the reward that the critic expects from here to the end of the sale.

    It is a weighted sum of the `features`, so that it scales with the train.
    """
    hidden = _layer(weights, "critic2", _layer(weights, "critic1", inputs).relu_()).relu_()
    return (_layer(weights, "rates", hidden) * features).sum(1)


def log_probs(batch: Minibatch, logit: torch.Tensor, coaches: torch.Tensor) -> torch.Tensor:
    """Return [decision]: the log of the chance of the action taken, given `actor`'s outputs."""
    seated = batch.taken >= 0
    coach = coaches.gather(0, batch.taken.clamp(min=0)[None])[0]
    return functional.logsigmoid(logit.where(seated, -logit)) + coach


def ppo_loss(weights: Weights, batch: Minibatch, config: Config, remaining: float) -> torch.Tensor:
    """Return PPO's clipped loss (Schulman et al., 2017), with the entropy and the logit penalty.

    `remaining` is the share of the run that is left. Those two terms fade with it.
    """
    logit, coaches = actor(weights, batch)
    ratio = (log_probs(batch, logit, coaches) - batch.log_prob).exp()
    gain = torch.min(ratio * batch.advantage, ratio.clamp(1 - _CLIP, 1 + _CLIP) * batch.advantage)
    entropy = (
        functional.softplus(logit) - logit * logit.sigmoid() - (coaches.exp() * coaches).sum(0)
    )
    penalty = config.logit_penalty / 2 * logit.square()
    return (remaining * (penalty - config.entropy * entropy) - gain).mean()


def imitation_loss(weights: Weights, batch: Minibatch) -> torch.Tensor:
    """Return how far the actor is from the teacher, in its logit and in its choice of coach."""
    accepts = sum(w * batch.context[:, CONTEXT_NAMES.index(n)] for n, w in _TEACHER_ACCEPTS.items())
    seats = sum(w * batch.coaches[:, Gaps._fields.index(n)] for n, w in _TEACHER_SEATS.items())
    logit, coaches = actor(weights, batch)
    placing = -(_by_decision(batch, torch.as_tensor(seats)).exp() * coaches).sum(0).mean()
    return placing + functional.smooth_l1_loss(logit, torch.as_tensor(accepts))
