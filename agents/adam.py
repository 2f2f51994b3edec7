"""Adam's state in a checkpoint, under the keys `adam.WEIGHT.MOMENT`."""

from collections.abc import Mapping

import torch

from .recipes import Checkpoint

_MOMENTS = ("step", "exp_avg", "exp_avg_sq")


def save_adam(adam: torch.optim.Optimizer, weights: Mapping[str, torch.Tensor]) -> Checkpoint:
    """Return Adam's state for a checkpoint, for those of the named `weights` that it has moved."""
    return {
        f"adam.{name}.{moment}": adam.state[weight][moment].numpy()
        for name, weight in weights.items()
        if weight in adam.state
        for moment in _MOMENTS
    }


def restore_adam(
    adam: torch.optim.Optimizer, weights: Mapping[str, torch.Tensor], saved: Checkpoint
) -> None:
    """Give Adam the state that the checkpoint holds for its own weights, if it holds any."""
    own = {weight for group in adam.param_groups for weight in group["params"]}
    for name, weight in weights.items():
        if weight in own and f"adam.{name}.step" in saved:
            adam.state[weight] = {
                key: torch.tensor(saved[f"adam.{name}.{key}"]) for key in _MOMENTS
            }
