"""Playing an agent of the recipe `general`. It needs no torch."""

import numpy as np

from crp_gym import Scenario
from crp_gym.core import Request
from crp_gym.policies import Coaches, Controller, begin_sale, product_of_type
from crp_gym.runtime import BoundKernel

from .config import Config
from .decision import build_workspace, forward_pass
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
        self._forward_pass = BoundKernel(forward_pass)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        begin_sale(self._view.samples)

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        if coaches.first_fit() is None:
            return None
        self._view.samples.seen[:] = self.seen
        product = -1 if request.type is None else self._product.item(request.type)
        day, price = float(request.day), float(request.price)  # the kernel is bound to types
        shown = ShownRequest(day, request.legs, request.size, price, product)
        train = coaches.free_by_leg, coaches.mask.copy()
        output = self._forward_pass.call(self._actor, self._view, self._work, *train, shown)
        if output.logit < 0 and coaches.mask[-1]:
            return None
        return self._work.choices["coach"].item(output.best)
