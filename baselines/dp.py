"""The exact dynamic programme, for trains small enough to list every state.

Let G(J)(s, t) be what a request of type t adds in state s: the best of
price(t) + J(s less the group in c) − J(s) over the coaches c that fit, and of 0 where it may be
rejected. With λ the arrival rates:

    over steps:  J(i) = W + Σ λ(t)/Σλ · G(W)(t),  where W = Pr[X > i | X ≥ i] · J(i + 1)
    over time:   −dJ/dτ = Σ λ(t, τ) · G(J)(t)
"""

import math
from itertools import pairwise
from typing import Literal

import numpy as np

from crp_gym import Scenario, UnsupportedError
from crp_gym.core import Request

from .baseline import Baseline, Coaches
from .fluid import step_chances

_MAX_WORK = 2e9  # states × types × coaches × evaluations of G
_MAX_STORED = 2e7
_ARRIVALS_A_STEP = 0.05  # of the Runge-Kutta integration


class DynamicProgramme(Baseline):
    """The exact recursion: the best online policy, unless demand varies between departures.

    `value` is its expected revenue. Where demand varies it plans for the mean and learns nothing,
    so it is not optimal, and `value` is None.

    `over="steps"` is the paper's form: blind to the clock, and given at least one request.
    """

    rules = ("none", "fcfs")
    episodes_per_task = 100
    value: float | None

    def __init__(
        self, scenario: Scenario, fairness: str = "none", over: Literal["time", "steps"] = "time"
    ) -> None:
        super().__init__(scenario, fairness)
        self.over = over
        if over == "steps" and not (scenario.poisson and len(scenario.arrivals) == 1):
            raise UnsupportedError("counting steps needs steady Poisson demand. Use over=time.")
        _refuse_large(scenario)
        shape = scenario.seats.ravel() + 1
        self.strides = (shape.prod() // shape.cumprod()).reshape(scenario.seats.shape)
        states = np.arange(shape.prod())
        free = states[:, None, None] // self.strides % (scenario.seats + 1)
        need = scenario.type_legs * scenario.type_size[:, None]
        fits = np.array([(free >= seats).all(axis=2).T for seats in need])
        # [type, coach, state]: the state afterwards, or -1
        self.moves = np.where(fits, states - (need @ self.strides.T)[:, :, None], -1)
        self.table = self._over_steps() if over == "steps" else self._over_time()
        del self.moves
        if scenario.variation:
            self.value = None

    def _gain(self, values: np.ndarray, rates: np.ndarray) -> np.ndarray:
        after = np.append(values, -np.inf)[self.moves].max(axis=1)
        gain = self.scenario.type_price[:, None] + after - values
        return rates @ np.where(gain > (0 if self.fairness == "none" else -np.inf), gain, 0)

    def _over_steps(self) -> np.ndarray:
        """[step, state]: what is expected after that step's decision."""
        expected = self.scenario.expected_requests
        chances = np.append(step_chances(expected, 1e-14), 0)
        values, table = np.zeros(self.moves.shape[2]), []
        for now, following in reversed(list(pairwise(chances))):
            table.append(values * following / now)
            values = table[-1] + self._gain(table[-1], self.scenario.arrivals[0] / (expected or 1))
        self.value = float(values[-1])
        return np.array(table[::-1])

    def _over_time(self) -> np.ndarray:
        """[moment, state]: what is expected from each of `self.days` on."""
        edges, table = self.scenario.period_edges, [np.zeros(self.moves.shape[2])]
        days = [edges[-1]]
        for period, arrivals in reversed(list(enumerate(self.scenario.arrivals))):
            steps = math.ceil(arrivals.sum() / _ARRIVALS_A_STEP) if self.scenario.poisson else 1
            rates = arrivals / max(steps, 1)
            for day in np.linspace(edges[period + 1], edges[period], max(steps, 1) + 1)[1:]:
                values = table[-1]
                change = self._gain(values, rates)
                if self.scenario.poisson:
                    second = self._gain(values + change / 2, rates)
                    third = self._gain(values + second / 2, rates)
                    change = (change + 2 * (second + third) + self._gain(values + third, rates)) / 6
                table.append(values + change)
                days.append(day)
        self.value, self.days = float(table[-1][-1]), np.array(days[::-1])
        return np.array(table[::-1])

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        fitting = coaches.fits.nonzero()[0]
        if not len(fitting):
            return None
        state = (coaches.free * self.strides).sum()
        states = np.append(state - request.size * (self.strides @ request.legs)[fitting], state)
        *seated, rejected = self._expected(request, states)
        if self.fairness == "none" and request.price + max(seated) < rejected:
            return None
        return int(fitting[np.argmax(seated)])

    def _expected(self, request: Request, states: np.ndarray) -> np.ndarray:
        if self.over == "steps":
            return self.table[min(request.number, len(self.table) - 1), states]
        later = min(int(self.days.searchsorted(request.day, "right")), len(self.days) - 1)
        before, after = self.table[later - 1, states], self.table[later, states]
        early = (self.days[later] - request.day) / (self.days[later] - self.days[later - 1])
        return after + (before - after) * (early if self.scenario.poisson else 0)


def _refuse_large(scenario: Scenario) -> None:
    digits = float(np.log10(scenario.seats + 1.0).sum())
    moments = scenario.expected_requests / _ARRIVALS_A_STEP + len(scenario.arrivals) + 30
    moves = len(scenario.type_size) * scenario.coaches
    most = min(_MAX_WORK / (4 * moments * moves), _MAX_STORED / max(moments, moves))
    if digits > math.log10(most):
        states = f"{10**digits:,.0f}" if digits < 9 else f"about 10^{digits:.0f}"
        raise UnsupportedError(
            f"{scenario.name} has {states} states, and with its demand the exact recursion "
            f"can take {most:,.0f}. Use resolve, or a smaller train."
        )
