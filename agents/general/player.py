"""Playing an agent of the recipe `general`. It needs no torch."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from crp_gym import Scenario
from crp_gym.core import Request
from crp_gym.policies import Coaches, Controller, begin_sale, product_of_type
from crp_gym.runtime import bind

from .config import Config
from .decision import PolicyOutput, build_workspace, forward_pass
from .network import actor_of, layer_shapes
from .view import ShownRequest, build_view


def shapes(config: Config, scenario: Scenario | None) -> dict[str, tuple[int, int]]:
    """Return the shape that each array of such an agent's weights must have."""
    return layer_shapes(config.waste)


class Player(Controller):
    """Accept a group if the network's logit says so, into the coach that it scores best."""

    plans = True

    def __init__(
        self, scenario: Scenario, fairness: str, config: Config, weights: dict[str, np.ndarray]
    ) -> None:
        super().__init__(scenario, fairness)
        self._actor = actor_of(weights)
        self._view = build_view(self.line, config)
        self._work = build_workspace(self.line, config.waste)
        self._product = product_of_type(self.line)[0]

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        begin_sale(self._view.samples)

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        if coaches.first_fit() is None:
            return None
        self._view.samples.seen[:] = self.seen
        product = -1 if request.type is None else self._product.item(request.type)
        shown = ShownRequest(request.day, request.legs, request.size, request.price, product)
        output = self._forward(coaches.free_by_leg, coaches.mask.copy(), shown)
        if output.logit < 0 and coaches.mask[-1]:
            return None
        return self._work.choices["coach"].item(output.best)

    @cached_property
    def _forward(self) -> Callable[..., PolicyOutput]:
        """`forward_pass`, compiled and bound to this agent's weights and arrays."""
        state, (coaches, legs) = (self._actor, self._view, self._work), self.line.seats.shape
        train = np.zeros((legs, coaches), np.int16), np.zeros(coaches + 1, np.int8)
        rides = np.frombuffer(bytes(legs), bool)  # read-only, as a request's legs are
        return partial(
            bind(forward_pass, *state, *train, ShownRequest(0.0, rides, 1, 0.0, 0)), *state
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_forward"}
