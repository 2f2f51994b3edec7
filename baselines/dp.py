"""The dynamic programme over every state of the train, as a policy.

`crp_gym.solvers.online_optimum` has the recursion over time, and defines G. The paper's form counts
the requests instead. With X their number, and λ the arrival rates:

    J(i) = W + Σ λ(t)/Σλ · G(W)(t),  where W = Pr[X > i | X ≥ i] · J(i + 1)
"""

from itertools import pairwise
from typing import Literal

import numpy as np

from crp_gym import InputError, Scenario, UnsupportedError
from crp_gym.core import Request
from crp_gym.solvers import UNLISTED, OnlineOptimum, expected_gain, list_states, states_after

from .baseline import Baseline, Coaches
from .prospects import step_chances

_MAX_STORED = 6e7  # steps × states, in the paper's form: about half a gigabyte


class DynamicProgramme(Baseline):
    """The exact recursion: the best online policy, unless demand varies between departures.

    `value` is its expected revenue. Where demand varies it plans for the mean and learns nothing,
    and where customers buy up or cancel it plans as if none did. It is then not optimal, and
    `value` is None.

    `open=3` leaves at most three coaches begun and unfinished. That reaches larger trains, and
    claims no optimality. `over="steps"` is the paper's form: blind to the clock, and given at
    least one request.
    """

    rules = ("none", "fcfs")
    episodes_per_task = 100
    by_cabin = True

    def __init__(
        self,
        scenario: Scenario,
        fairness: str = "none",
        over: Literal["time", "steps"] = "time",
        open: int | None = None,
    ) -> None:
        super().__init__(scenario, fairness)
        if open is not None and open < 1:
            raise InputError(f"open must be 1 or more, not {open}.")
        if over == "steps" and not (scenario.poisson and len(scenario.arrivals) == 1):
            raise UnsupportedError("counting steps needs steady Poisson demand. Use over=time.")
        self.over = over
        self.optimum = OnlineOptimum(scenario, fairness, open)
        if over == "steps":
            self._solve_over_steps()

    @property
    def value(self) -> float | None:
        """The expected revenue, or None where the recursion does not describe the sale."""
        if self.scenario.variation or self.scenario.buys_up or self.scenario.cancels:
            return None
        return self._value_over_steps if self.over == "steps" else self.optimum.value

    def _solve_over_steps(self) -> None:
        """Solve the paper's recursion, into `table` [step, state]: the revenue still expected."""
        scenario, expected = self.scenario, self.scenario.expected_requests
        self.states, moves = list_states(scenario, self.optimum.most_open)
        chances = np.append(step_chances(expected, 1e-14), 0)
        shares = scenario.arrivals[0] / (expected or 1)
        values = np.zeros(len(self.states.keys))
        if len(chances) * len(values) > _MAX_STORED:
            raise UnsupportedError(
                f"{scenario.name} has {len(values):,} states, too many to keep for each of "
                f"{len(chances)} steps. Use over=time."
            )
        self.table = np.empty((len(chances) - 1, len(values)))
        for step, (now, following) in reversed(list(enumerate(pairwise(chances)))):
            self.table[step] = values = values * following / now
            values = values + expected_gain(scenario, self.fairness, moves, values, shares)
        self._value_over_steps = float(values[self.states.find(scenario.seats[None])[0]])

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        if coaches.first_fit() is None:
            return None
        expected = self._continuation(request, coaches.free)
        seated, rejected = np.where(coaches.fits, expected[:-1], -np.inf), expected[-1]
        if self.fairness == "none" and request.price + seated.max() < rejected:
            return None
        return int(seated.argmax())

    def _continuation(self, request: Request, free: np.ndarray) -> np.ndarray:
        """Return the revenue expected after each action; −inf for a coach that cannot be had."""
        if self.over == "time":
            return self.optimum.continuation(free, request.legs, request.size, request.day)
        reached = states_after(self.states, free, request.legs, request.size)
        values = self.table[min(request.number, len(self.table) - 1), reached]
        return np.where(reached == UNLISTED, -np.inf, values)
