"""One decision of the agent, in play and in training alike."""

import numpy as np

from .config import Config
from .forecast import empty_forecast, look_ahead
from .inputs import Capacity, choices_of, describe, describe_waste, effects_of, measure_capacity
from .line import Line
from .network import Weights, scores


class Seller:
    """The agent during one sale. `seen` is the caller's count of the requests of each trip."""

    def __init__(self, line: Line, weights: Weights, config: Config, seen: np.ndarray) -> None:
        self.line, self.weights, self.seen = line, weights, seen
        # A long sale has more decisions, in each of which an error could undo the steering.
        self.margin = config.margin * line.prior.expected[-1].sum()
        self.sees_waste = config.waste
        self.forecast = empty_forecast(line)

    def forget(self) -> None:
        """Look ahead anew at the next decision."""
        self.forecast.made[0] = -1

    def look(self, free: np.ndarray, day: float) -> Capacity:
        now = look_ahead(self.line, self.forecast, free, self.seen, day)
        return measure_capacity(self.line, self.forecast, free, now)

    def inputs(
        self, train: Capacity, free: np.ndarray, choices: np.ndarray, rides: np.ndarray, size: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each choice's own inputs, and its effects on the routes."""
        own = describe(self.line, self.forecast, train, free, choices, rides, size)
        if self.sees_waste:
            waste = describe_waste(self.line, self.forecast, free, choices, rides, size)
            own = np.concatenate([own, waste], axis=1)
        return own, effects_of(self.line, train, free, choices, rides, size)

    def decide(
        self, free: np.ndarray, order: np.ndarray, rides: np.ndarray, size: int, day: float
    ) -> int | None:
        """The first coach in `order` that fits, unless another is better by the margin."""
        choices = choices_of(free, order, rides, size)
        if len(choices) < 2:
            return choices.item() if len(choices) else None
        train = self.look(free, day)
        score = scores(self.weights, train.routes, *self.inputs(train, free, choices, rides, size))
        best = score.argmax()
        return int(choices.item(best if score.item(best) > score.item(0) + self.margin else 0))
