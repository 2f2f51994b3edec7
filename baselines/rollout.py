"""An online policy that improves on `tuned-fit` by simulating the rest of the sale."""

import numpy as np

from crp_gym import InputError, Scenario
from crp_gym.core import Request
from crp_gym.policies import Rollouts, order_table, placed, tuned_orders
from crp_gym.solvers import seats_needed

from .baseline import Baseline, Coaches


class Rollout(Baseline):
    """Try each coach on the same sampled futures, and leave `tuned-fit`'s for a clear gain.

    A gain is clear once it exceeds `doubt` standard errors.
    """

    rules = ("fcfs",)
    plans = True
    episodes_per_task = 1

    def __init__(
        self, scenario: Scenario, fairness: str = "fcfs", futures: int = 1024, doubt: float = 1.0
    ) -> None:
        super().__init__(scenario, fairness)
        if futures < 2:
            raise InputError(f"futures must be 2 or more, not {futures}.")
        if not 0 <= doubt < np.inf:
            raise InputError(f"doubt is a number of standard errors from 0, not {doubt}.")
        self.futures, self.doubt = futures, doubt
        self.orders = tuned_orders(self.line)
        self.rollouts = Rollouts(self.line, order_table(self.line, self.orders))

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        order = self.orders.get(request.legs.tobytes(), np.arange(self.scenario.coaches))
        fitting, free = order[coaches.fits[order] != 0], coaches.free
        # Of coaches with the same free seats, the first in the order stands for all.
        choices = fitting[np.sort(np.unique(free[fitting], axis=0, return_index=True)[1])]
        if len(choices) < 2:
            return int(choices[0]) if len(choices) else None
        trains = placed(free, choices, seats_needed(request.size) * request.legs)
        earned = self.rollouts.sample(trains, self.seen, request.day, self.futures, self.rng)
        gains = earned - earned[:, :1]
        error = gains.std(axis=0, ddof=1) / np.sqrt(self.futures)
        sure = gains.mean(axis=0) - self.doubt * error
        return int(choices[sure.argmax()])
