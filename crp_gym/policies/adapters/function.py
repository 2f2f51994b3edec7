"""A plain function as a policy."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from crp_gym.errors import InputError
from crp_gym.scenario import Scenario

from ..base import Policy


class Function(Policy):
    """A policy that calls `function(obs, mask)` for each request, with a boolean mask.

    Given `together`, the function chooses seats.
    """

    def __init__(
        self,
        scenario: Scenario,
        fairness: str,
        function: Callable[..., Any],
        together: str | None = None,
    ) -> None:
        super().__init__(scenario, fairness)
        self.together, self.chooses_seats = together, together is not None
        try:
            inspect.signature(function).bind("obs", "mask")
        except TypeError as error:
            raise InputError(f"a policy is called as f(obs, mask), but: {error}.") from None
        except ValueError:
            pass  # a compiled function need not tell its signature
        self.function = function

    def act(self, obs: Any, mask: np.ndarray) -> int:
        action = self.function(obs, mask.astype(bool))
        # A network's answer is an array or a tensor, often with a batch axis.
        return action.item() if hasattr(action, "item") else action


def takes_observations(function: Callable[..., Any]) -> bool:
    """Return whether a function is itself a policy `f(obs, mask)`, and not a maker of one."""
    if inspect.isclass(function):
        return False
    first, second, *_ = [*inspect.signature(function).parameters, "", ""]
    return first.startswith("obs") or "mask" in second
