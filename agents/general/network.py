"""The network's layers, and the actor as a kernel. `model.py` is the same in torch.

The actor decides in two stages: accept or reject, and then a coach. One small network scores each
coach that fits, and the best coach's second output adds to the logit of accepting.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime import hot_kernel

from ..waste import WASTE
from .gaps import GAPS
from .inputs import SALE_INPUTS, widths
from .view import Shortage

TRUNK, SCORER = 64, 32  # hidden units
SCORE, SHARE = 0, 1  # a coach's outputs
HINDSIGHT_INPUTS, PRICED_FEATURES = 4, 3  # inputs of the critic alone; see `critic_inputs.py`
CRITIC_LAYERS = ("critic1", "critic2", "rates")


class Actor(NamedTuple):
    """The actor's weights: a matrix [input + 1, output] a layer, whose last row is the bias."""

    trunk1: np.ndarray  # from the context
    trunk2: np.ndarray
    advice: np.ndarray  # from the trunk, added to each coach's first layer
    coach1: np.ndarray  # from a coach's row
    coach2: np.ndarray
    accept: np.ndarray  # from the trunk to the logit of accepting
    accept_direct: np.ndarray  # from the context to that logit
    scores: np.ndarray  # from `coach2` to the coach's two outputs
    scores_direct: np.ndarray  # from the coach's row to those


def critic_widths(sees_waste: bool) -> tuple[int, int]:
    """Return the number of the critic's inputs, and the number of features that it weighs."""
    features = GAPS + len(Shortage._fields) + (WASTE + PRICED_FEATURES) * sees_waste
    return SALE_INPUTS + features + HINDSIGHT_INPUTS + 2 * sees_waste, features + 1


def layer_shapes(sees_waste: bool) -> dict[str, tuple[int, int]]:
    """Return the shape of each layer's matrix, for the actor and the critic."""
    (context, coach), (critic, features) = widths(sees_waste), critic_widths(sees_waste)
    layers = {
        "trunk1": (context, TRUNK),
        "trunk2": (TRUNK, TRUNK),
        "advice": (TRUNK, SCORER),
        "coach1": (coach, SCORER),
        "coach2": (SCORER, SCORER),
        "accept": (TRUNK, 1),
        "accept_direct": (context, 1),
        "scores": (SCORER, 2),
        "scores_direct": (coach, 2),
        "critic1": (critic, TRUNK),
        "critic2": (TRUNK, TRUNK),
        "rates": (TRUNK, features),
    }
    return {name: (inputs + 1, outputs) for name, (inputs, outputs) in layers.items()}


def actor_of(weights: dict[str, np.ndarray]) -> Actor:
    """Return a copy of the actor's layers among `weights`, in the form that the kernels take."""
    return Actor(*(np.array(weights[name], np.float32, order="C") for name in Actor._fields))


@hot_kernel
def run_actor(
    actor: Actor, context: np.ndarray, coaches: np.ndarray, hidden: np.ndarray, outputs: np.ndarray
) -> tuple[float, int]:
    """Return the logit of accepting, and the row of `coaches` [row, input] that scores best.

    Each row's two outputs are written into `outputs`. `hidden` is scratch.
    """
    first, trunk, advice = hidden[0], hidden[1], hidden[2, :SCORER]
    _layer(actor.trunk1, context, False, first)
    _layer(actor.trunk2, first, True, trunk)
    _layer(actor.advice, trunk, True, advice)
    best, inner, outer = 0, hidden[0, :SCORER], hidden[3, :SCORER]
    for row in range(len(coaches)):
        _layer(actor.coach1, coaches[row], False, inner)
        for k in range(SCORER):
            inner[k] += advice[k]
        _layer(actor.coach2, inner, True, outer)
        for k in (SCORE, SHARE):
            outputs[row, k] = _unit(actor.scores, k, outer, True)
            outputs[row, k] += _unit(actor.scores_direct, k, coaches[row], False)
        if outputs[row, SCORE] > outputs[best, SCORE]:
            best = row
    logit = _unit(actor.accept, 0, trunk, True) + _unit(actor.accept_direct, 0, context, False)
    return logit + outputs[best, SHARE], best


@hot_kernel
def _layer(matrix: np.ndarray, x: np.ndarray, relu: bool, out: np.ndarray) -> None:
    """Write one layer's output for `x` into `out`. With `relu`, negative inputs count as 0.

    It sums in a fixed order, so that every processor decides alike.
    """
    bias = matrix[len(x)]
    for k in range(len(out)):
        out[k] = bias[k]
    floor = np.float32(0 if relu else -np.inf)
    whole = len(x) // 4 * 4
    for i in range(0, whole, 4):
        a, b = max(x[i], floor), max(x[i + 1], floor)
        c, d = max(x[i + 2], floor), max(x[i + 3], floor)
        p, q, r, s = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
        for k in range(len(out)):
            out[k] += (a * p[k] + b * q[k]) + (c * r[k] + d * s[k])
    for i in range(whole, len(x)):
        a, p = max(x[i], floor), matrix[i]
        for k in range(len(out)):
            out[k] += a * p[k]


@hot_kernel
def _unit(matrix: np.ndarray, column: int, x: np.ndarray, relu: bool) -> float:
    """Return one output of a layer for `x`. With `relu`, negative inputs count as 0."""
    total, floor = matrix[len(x), column], np.float32(0 if relu else -np.inf)
    for i in range(len(x)):
        total += max(x[i], floor) * matrix[i, column]
    return total
