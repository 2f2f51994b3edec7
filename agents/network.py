"""The actor, written once for NumPy (playing) and torch (training).

It decides in two stages: accept or reject, and then a coach. One small network scores every coach
that fits, and the best coach's second output adds to the logit of accepting.
"""

from collections.abc import Callable
from typing import Any

from .inputs import Shape

TRUNK, COACH = 64, 32


def layer_sizes(shape: Shape, network: str) -> dict[str, tuple[int, int]]:
    """Each layer's inputs and outputs. `name` is its matrix, and `name_bias` its bias."""
    if network == "flat":
        return {
            "trunk1": (shape.width, TRUNK),
            "trunk2": (TRUNK, TRUNK),
            "accept": (TRUNK, 1),
            "scores": (TRUNK, shape.coaches),
        }
    return {
        "trunk1": (shape.context, TRUNK),
        "trunk2": (TRUNK, TRUNK),
        "accept": (TRUNK, 1),
        "advice": (TRUNK, COACH),
        "places": (TRUNK, shape.coaches),
        "coach1": (shape.coach, COACH),
        "coach2": (COACH, COACH),
        "scores": (COACH, 2),
    }


def forward(
    weights: Any,
    shape: Shape,
    inputs: Any,
    rows: Any,
    coaches: Any,
    relu: Callable[[Any], Any],
) -> tuple[Any, Any, Any]:
    """The logit of accepting [row]; then each (row, coach) pair's score and share of that logit."""

    def layer(name: str, x: Any) -> Any:
        return x @ weights[name] + weights[f"{name}_bias"]

    flat = "coach1" not in weights
    trunk = relu(layer("trunk1", inputs if flat else inputs[:, : shape.context]))
    trunk = relu(layer("trunk2", trunk))
    accept = layer("accept", trunk)[:, 0]
    if flat:
        scores = layer("scores", trunk)[rows, coaches]
        return accept, scores, 0 * scores
    blocks = inputs[:, shape.context :].reshape(-1, shape.coaches, shape.coach)
    hidden = relu(layer("coach1", blocks[rows, coaches]) + layer("advice", trunk)[rows])
    out = layer("scores", relu(layer("coach2", hidden)))
    return accept, out[:, 0] + layer("places", trunk)[rows, coaches], out[:, 1]
