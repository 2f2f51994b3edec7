"""One decision of the agent, in play and in training alike."""

import numpy as np

from .inputs import Survey, choices_of, describe, effects_of, survey
from .line import Line
from .network import Weights, scores
from .outlook import empty_outlook, look_ahead


class Seller:
    """The agent during one sale. `seen` is the caller's count of the requests of each trip."""

    def __init__(self, line: Line, weights: Weights, margin: float, seen: np.ndarray) -> None:
        self.line, self.weights, self.seen = line, weights, seen
        # A long sale has more decisions, in each of which an error could undo the steering.
        self.margin = margin * line.prior.expected[-1].sum()
        self.outlook = empty_outlook(line)

    def forget(self) -> None:
        """Look ahead anew at the next decision."""
        self.outlook.made[0] = -1

    def look(self, free: np.ndarray, day: float) -> Survey:
        now = look_ahead(self.line, self.outlook, free, self.seen, day)
        return survey(self.line, self.outlook, free, now)

    def inputs(
        self, train: Survey, free: np.ndarray, choices: np.ndarray, rides: np.ndarray, size: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each choice's own inputs, and its effects on the routes."""
        return (
            describe(self.line, self.outlook, train, free, choices, rides, size),
            effects_of(self.line, train, free, choices, rides, size),
        )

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
