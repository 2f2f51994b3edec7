"""The actor, written once for NumPy (playing) and torch (training).

It decides in two stages: accept or reject, and then a coach. One small network scores every coach
that fits, and the best coach's second output adds to the logit of accepting.
"""

from collections.abc import Callable
from typing import Any

from .inputs import Shape

TRUNK, COACH = 64, 32  # hidden units


def layer_sizes(shape: Shape, network: str) -> dict[str, tuple[int, int]]:
    """Return the numbers of inputs and outputs of each layer, by its name.

    Among the weights, `name` is that layer's matrix, and `name_bias` its bias.
    """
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
    """Run the actor on `inputs` [row, input], which are NumPy arrays or torch tensors.

    `rows` and `coaches` list the pairs of a row and a coach that fits. Returns the logit of
    accepting [row], each pair's score, and each pair's share of that logit.
    """

    def layer(name: str, x: Any) -> Any:
        out = x @ weights[name]
        out += weights[f"{name}_bias"]
        return out

    def take(x: Any, index: Any) -> Any:
        # torch's plain indexing is several times slower, above all backwards
        return x.index_select(0, index) if hasattr(x, "index_select") else x[index]

    flat = "coach1" not in weights
    trunk = relu(layer("trunk1", inputs if flat else inputs[:, : shape.context]))
    trunk = relu(layer("trunk2", trunk))
    accept = layer("accept", trunk)[:, 0]
    if flat:
        scores = layer("scores", trunk)[rows, coaches]
        return accept, scores, 0 * scores
    pairs = rows * shape.coaches + coaches
    hidden = layer("coach1", take(inputs[:, shape.context :].reshape(-1, shape.coach), pairs))
    hidden += take(layer("advice", trunk), rows)
    out = layer("scores", relu(layer("coach2", relu(hidden))))
    return accept, out[:, 0] + take(layer("places", trunk).reshape(-1), pairs), out[:, 1]
