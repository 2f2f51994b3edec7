"""The network that scores a choice, in mean prices of a request.

A first part gives each route some weights, which say what room for that route is worth. The
choice's effects on all routes are added up with those weights, so any number of routes will do.
A second part scores the choice from those sums and its own inputs. `learner.scores` is the same
network in torch.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime import kernel

from .inputs import CHOICE, EFFECT, ROUTE

SUMS = 16
EFFECTS = len(EFFECT.names or ())
LAYERS = {
    "route1": (len(ROUTE.names or ()), 32),
    "route2": (32, EFFECTS * SUMS),
    "choice1": (len(CHOICE.names or ()), 64),
    "sums": (SUMS, 64),
    "choice2": (64, 48),
    "score": (48, 1),
}


class Weights(NamedTuple):
    """Each layer's matrix, with its bias as the last row."""

    route1: np.ndarray
    route2: np.ndarray
    choice1: np.ndarray
    sums: np.ndarray
    choice2: np.ndarray
    score: np.ndarray


def weights_of(arrays: dict[str, np.ndarray]) -> Weights:
    return Weights(**{name: np.array(arrays[name], np.float32, order="C") for name in LAYERS})


@kernel
def _layer(inputs: np.ndarray, matrix: np.ndarray, floor: float) -> np.ndarray:
    out, least = np.dot(inputs, matrix[:-1]), np.float32(floor)
    for row in range(len(out)):
        for unit in range(out.shape[1]):
            value = out[row, unit] + matrix[len(matrix) - 1, unit]
            out[row, unit] = value if value > least else least
    return out


@kernel
def scores(
    weights: Weights, routes: np.ndarray, choices: np.ndarray, effects: np.ndarray
) -> np.ndarray:
    """[choice, 1]."""
    worth = _layer(_layer(routes, weights.route1, 0.0), weights.route2, -np.inf)
    sums = np.dot(effects, worth.reshape(effects.shape[1], SUMS))
    hidden, more = _layer(choices, weights.choice1, -np.inf), _layer(sums, weights.sums, -np.inf)
    for row in range(len(hidden)):
        for unit in range(hidden.shape[1]):
            value = hidden[row, unit] + more[row, unit]
            hidden[row, unit] = value if value > 0 else np.float32(0)
    return _layer(_layer(hidden, weights.choice2, 0.0), weights.score, -np.inf)
