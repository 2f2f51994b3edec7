"""Playing an agent of format 3. It needs no torch."""

import numpy as np

from crp_gym import Policy, Scenario
from crp_gym.core import layout_of
from crp_gym.policies import Tally, order_table, tuned_orders

from .config import Config
from .line import build_line
from .network import LAYERS, weights_of
from .seller import Seller


def shapes(config: Config) -> dict[str, tuple[int, ...]]:
    return {name: (inputs + 1, outputs) for name, (inputs, outputs) in LAYERS.items()}


class Player(Policy):
    """Seat every group that fits, in the coach that the network scores best."""

    rules = ("none", "fcfs")
    episodes_per_task = 10

    def __init__(
        self, scenario: Scenario, fairness: str, config: Config, weights: dict[str, np.ndarray]
    ) -> None:
        super().__init__(scenario, fairness)
        self._orders = tuned_orders(scenario) if config.orders == "tuned-fit" else {}
        self._plain = np.arange(scenario.coaches)
        self._layout, self._tally = layout_of(scenario), Tally(scenario)
        line = build_line(scenario, order_table(scenario, self._orders))
        self._seller = Seller(line, weights_of(weights), config.margin, self._tally.seen)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._tally.clear()

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        self._expect_one(obs)
        request, reject = self._layout.request(obs), self.scenario.coaches
        if request is None:
            return reject
        if not self._tally.count(request):
            self._seller.forget()
        if np.count_nonzero(mask) == 1:
            return int(np.argmax(mask))
        order = self._orders.get(request.legs.tobytes(), self._plain)
        order = order[mask[order] != 0]
        rides = request.legs.copy()  # a read-only array would compile each kernel again
        coach = self._seller.decide(self._layout.free(obs), order, rides, request.size, request.day)
        return reject if coach is None else coach
