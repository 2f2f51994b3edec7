"""The network that scores a choice, in mean prices of a request.

A first part gives each route some weights, which say what room for that route is worth. The
choice's effects on all routes are added up with those weights, so any number of routes will do.
A second part scores the choice from those sums and its own inputs. `learner.scores` is the same
network in torch.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime import kernel

from ..waste import WASTE
from .records import CHOICE_INPUTS, EFFECTS, ROUTE_INPUTS, SIZES_INPUTS

SUMS = 16  # the number of weighted sums over the routes


class Weights(NamedTuple):
    """The network's weights: a matrix [input + 1, output] a layer, whose last row is the bias."""

    route1: np.ndarray  # from a route's inputs
    route2: np.ndarray  # to the weight of each of its effects in each sum
    choice1: np.ndarray  # from a choice's inputs
    sums: np.ndarray  # from the sums, added to `choice1`
    choice2: np.ndarray
    score: np.ndarray


def layer_shapes(sees_waste: bool) -> dict[str, tuple[int, int]]:
    layers = {
        "route1": (ROUTE_INPUTS, 32),
        "route2": (32, EFFECTS * SUMS),
        "choice1": (CHOICE_INPUTS + (WASTE + SIZES_INPUTS) * sees_waste, 64),
        "sums": (SUMS, 64),
        "choice2": (64, 48),
        "score": (48, 1),
    }
    return {name: (inputs + 1, outputs) for name, (inputs, outputs) in layers.items()}


def weights_of(arrays: dict[str, np.ndarray]) -> Weights:
    """Return a copy of the stored arrays in the form that the kernels take."""
    return Weights(*(np.array(arrays[name], np.float32, order="C") for name in Weights._fields))


@kernel
def _layer(inputs: np.ndarray, matrix: np.ndarray, floor: float) -> np.ndarray:
    """Return a layer's outputs for each row of `inputs`, raised to at least `floor`."""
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
    """Return [choice, 1]: what the network expects each choice of coach to earn.

    Only the differences between the choices of one request mean anything.
    """
    worth = _layer(_layer(routes, weights.route1, 0.0), weights.route2, -np.inf)
    sums = np.dot(effects, worth.reshape(effects.shape[1], SUMS))
    hidden, more = _layer(choices, weights.choice1, -np.inf), _layer(sums, weights.sums, -np.inf)
    for row in range(len(hidden)):
        for unit in range(hidden.shape[1]):
            value = hidden[row, unit] + more[row, unit]
            hidden[row, unit] = value if value > 0 else np.float32(0)
    return _layer(_layer(hidden, weights.choice2, 0.0), weights.score, -np.inf)
