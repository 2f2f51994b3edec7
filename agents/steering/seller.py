"""One decision of the agent, in play and in training alike."""

import numpy as np

from .config import Config
from .forecast import empty_forecast, look_ahead
from .inputs import (
    Capacity,
    Options,
    choices_of,
    describe_choices,
    describe_waste,
    effects_of,
    measure_capacity,
)
from .network import Weights, scores
from .tables import LineTables


class Seller:
    """The agent, choosing coaches during one sale.

    `seen` [trip] counts the requests so far. The caller keeps it up to date.
    """

    def __init__(
        self, line: LineTables, weights: Weights, config: Config, seen: np.ndarray
    ) -> None:
        self.line, self.weights, self.config, self.seen = line, weights, config, seen
        # A long sale has more decisions, in each of which an error could undo the steering.
        self.margin = config.margin * line.prior.expected[-1].sum()
        self.forecast = empty_forecast(line)

    def forget(self) -> None:
        """Drop the forecast, so that the next decision makes a new one."""
        self.forecast.made[0] = -1

    def measure(self, free: np.ndarray, day: float) -> Capacity:
        """Bring the forecast up to `day`, and return what `free` [leg, coach] can still carry."""
        now = look_ahead(self.line, self.forecast, free, self.seen, day)
        return measure_capacity(self.line, self.forecast, free, now)

    def inputs(
        self, train: Capacity, free: np.ndarray, options: Options
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the network's inputs on each candidate coach, and how each affects other trips."""
        own = describe_choices(self.line, self.forecast, train, free, options)
        if self.config.waste:
            waste = describe_waste(self.line, self.forecast, free, options)
            own = np.concatenate([own, waste], axis=1)
        return own, effects_of(self.line, train, free, options)

    def decide(
        self, free: np.ndarray, order: np.ndarray, rides: np.ndarray, size: int, day: float
    ) -> int | None:
        """Return the coach for a group, or None if it fits no coach of `free` [leg, coach].

        That is the first in `order` that fits, unless another scores better by the margin.
        """
        choices = choices_of(free, order, rides, size)
        if len(choices) < 2:
            return choices.item() if len(choices) else None
        train = self.measure(free, day)
        inputs = self.inputs(train, free, Options(choices, rides, size))
        score = scores(self.weights, train.routes, *inputs)
        best = score.argmax()
        return int(choices.item(best if score.item(best) > score.item(0) + self.margin else 0))
