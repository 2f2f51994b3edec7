"""Playing an agent of the recipe `steering`. It needs no torch."""

import numpy as np

from crp_gym import Scenario
from crp_gym.core import Request
from crp_gym.policies import Coaches, Controller, order_table, tuned_orders

from .config import Config
from .network import layer_shapes, weights_of
from .seller import Seller
from .tables import build_tables


def shapes(config: Config, scenario: Scenario | None) -> dict[str, tuple[int, int]]:
    """Return the shape that each array of such an agent's weights must have."""
    return layer_shapes(config.waste)


class Player(Controller):
    """Seat every group that fits, in the coach that the network scores best."""

    rules = ("none", "fcfs")
    plans = True
    episodes_per_task = 10

    def __init__(
        self, scenario: Scenario, fairness: str, config: Config, weights: dict[str, np.ndarray]
    ) -> None:
        super().__init__(scenario, fairness)
        self._orders = tuned_orders(self.line) if config.orders == "tuned-fit" else {}
        self._plain = np.arange(scenario.coaches)
        line = build_tables(self.line, order_table(self.line, self._orders))
        self._seller = Seller(line, weights_of(weights), config, self.seen)

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        if not self.counter.follows:
            self._seller.forget()
        order = self._orders.get(request.legs.tobytes(), self._plain)
        order = order[coaches.fits[order] != 0]
        if len(order) < 2:
            return order.item() if len(order) else None
        rides = request.legs.copy()  # a read-only array would compile each kernel again
        return self._seller.decide(coaches.free_by_leg, order, rides, request.size, request.day)
