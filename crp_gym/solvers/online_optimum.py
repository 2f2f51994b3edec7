"""The best online policy's value, for trains small enough to list every state.

Let G(J)(s, t) be what a request of type t adds in state s: the best of
price(t) + J(s less the group in c) − J(s) over the coaches c that fit, and of 0 where it may be
rejected. With λ the arrival rates:

    Poisson arrivals:             −dJ/dτ = Σ λ(t, τ) · G(J)(t), by Runge-Kutta integration
    at most one in each period i:   J(i) = J(i + 1) + Σ λ(t, i) · G(J(i + 1))(t)
"""

import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from crp_gym.errors import UnsupportedError
from crp_gym.runtime.jit import kernel
from crp_gym.scenario import Scenario

from .seating import coaches_with_room, seats_needed
from .train_states import (
    UNLISTED,
    Moves,
    TrainStates,
    count_cells,
    count_moves,
    count_states,
    list_states,
)


class Precision(NamedTuple):
    """The step size and number type of the exact dynamic programme, and its limits on size."""

    arrivals_a_step: float  # of the integration
    dtype: str  # of the stored values
    entries: float  # the most in the table of values, and in that of moves
    work: float  # the most moves looked at in all


# The limits keep a fine solution to seconds, and a coarse one to a few hundred megabytes.
FINE = Precision(0.05, "float64", 2e7, 2e9)
COARSE = Precision(0.5, "float32", 6e7, 1.2e10)
_COUNTABLE = 10**12  # states of one coach, beyond which even counting the train's is slow
_CURE = "Use coach-dp or resolve, or a smaller train."


class Solution(NamedTuple):
    """The value function of a line."""

    states: TrainStates  # their numbering
    days: np.ndarray  # [moment]: from 0 to the departure
    values: np.ndarray  # [moment, state]: the revenue expected from that day on


class OnlineOptimum:
    """What the best online policy expects to earn, from any state of a sale with steady demand.

    It is solved when first asked, once in a process, and its tables are not pickled. With
    `most_open`, the policy may leave at most so many coaches begun and unfinished.

    Raises:
        UnsupportedError: the train has too many states, or coaches that are closed to a class.
    """

    def __init__(
        self, scenario: Scenario, fairness: str = "none", most_open: int | None = None
    ) -> None:
        if scenario.has_cabins:
            raise UnsupportedError(
                f"the coaches of {scenario.name} differ in the classes that they take, and the "
                "recursion tells coaches apart only by their free seats. Use resolve."
            )
        self.scenario, self.fairness = scenario, fairness
        self.most_open = min(most_open or scenario.coaches, scenario.coaches)
        if fairness != "none" and self.most_open < scenario.coaches:
            raise UnsupportedError(
                f"under {fairness!r} a group that fits must be seated, however many coaches are "
                "open. Leave out the option open."
            )
        self.precision = precision_for(scenario, self.most_open, (FINE, COARSE))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "solution"}

    @cached_property
    def solution(self) -> Solution:
        return _solve(self.scenario, self.fairness, self.most_open, self.precision)

    @property
    def value(self) -> float:
        """The revenue expected of a whole sale."""
        states, _, values = self.solution
        return float(values[0, states.find(self.scenario.seats[None])[0]])

    def action_values(
        self, free: np.ndarray, legs: np.ndarray, size: int, price: float, day: float
    ) -> np.ndarray:
        """Return each action's Q: the revenue expected from this request on, or −inf if illegal.

        `free` is [coach, leg], and the last action rejects. The state's value is the largest Q.
        """
        values = self.continuation(free, legs, size, day)
        values[:-1] += price
        if self.fairness != "none" and np.isfinite(values[:-1]).any():
            values[-1] = -np.inf
        return values

    def continuation(self, free: np.ndarray, legs: np.ndarray, size: int, day: float) -> np.ndarray:
        """Return the revenue expected of later requests after each action, or −inf if illegal."""
        states, days, table = self.solution
        reached = states_after(states, free, legs, size)
        later = min(int(days.searchsorted(day, "right")), len(days) - 1)
        before, after = table[later - 1 : later + 1, reached].astype(float)
        early = (days[later] - day) / (days[later] - days[later - 1])
        values = after + (before - after) * (early if self.scenario.poisson else 0)
        return np.where(reached == UNLISTED, -np.inf, values)


def states_after(states: TrainStates, free: np.ndarray, legs: np.ndarray, size: int) -> np.ndarray:
    """Return the state that each action leads to, or `UNLISTED`. `free` is [coach, leg]."""
    coaches, need = np.arange(len(free)), seats_needed(size) * np.asarray(legs, np.int64)
    trains = np.tile(states.within_limit(free), (len(free) + 1, 1, 1))
    trains[coaches, coaches] -= need
    allowed = np.append(coaches_with_room(free, legs, size), True)
    return np.where(allowed, states.find(trains.clip(0)), UNLISTED)


def precision_for(scenario: Scenario, most_open: int, choices: tuple[Precision, ...]) -> Precision:
    """Return the first precision within whose limits the line stays, or raise if there is none."""
    cells = count_cells(scenario)
    if cells > _COUNTABLE:
        raise UnsupportedError(
            f"one coach of {scenario.name} alone has {_in_words(cells)} states. {_CURE}"
        )
    states = max(count_states(scenario, most_open), cells)
    moves = count_moves(scenario, most_open)
    for precision in choices:
        steps = int(_steps(scenario, precision).sum())
        evaluations = steps * (4 if scenario.poisson else 1)
        entries = max(steps + 1, moves, scenario.coaches, len(scenario.legs))
        most = min(precision.work / (evaluations * moves), precision.entries / entries)
        if states <= most:
            return precision
    raise UnsupportedError(
        f"{scenario.name} has {_in_words(states)} states, and with its demand the recursion can "
        f"take {most:,.0f}. {_CURE}"
    )


def _in_words(count: int) -> str:
    return f"{count:,}" if count < 10**9 else f"about 10^{math.log10(count):.0f}"


def _steps(scenario: Scenario, precision: Precision) -> np.ndarray:
    """Return the number of integration steps in each period."""
    steps = np.ceil(scenario.arrivals.sum(axis=1) / precision.arrivals_a_step) * scenario.poisson
    return steps.clip(1).astype(np.int64)


@lru_cache(maxsize=2)
def _solve(scenario: Scenario, fairness: str, most_open: int, precision: Precision) -> Solution:
    states, moves = list_states(scenario, most_open)
    steps, edges = _steps(scenario, precision), scenario.period_edges
    days = np.full(steps.sum() + 1, edges[-1])
    table = np.zeros((len(days), len(states.keys)), precision.dtype)
    values, moment = np.zeros(len(states.keys)), len(days) - 1

    def gain(values: np.ndarray, rates: np.ndarray) -> np.ndarray:
        return expected_gain(scenario, fairness, moves, values, rates)

    for period in reversed(range(len(steps))):
        rates = scenario.arrivals[period] / steps[period]
        for day in np.linspace(edges[period + 1], edges[period], steps[period] + 1)[1:]:
            change = gain(values, rates)
            if scenario.poisson:
                second = gain(values + change / 2, rates)
                third = gain(values + second / 2, rates)
                change = (change + 2 * (second + third) + gain(values + third, rates)) / 6
            values += change
            moment -= 1
            days[moment], table[moment] = day, values
    return Solution(states, days, table)


def expected_gain(
    scenario: Scenario, fairness: str, moves: Moves, values: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    """Return, for each state of the train, the expected gain from deciding new requests best.

    It is the sum over request types of `rates` [type] times the gain: the price, less the fall in
    `values` [state] in the best coach. A request that fits nowhere or is better rejected gains 0.
    """
    return _gain(moves, values, rates, scenario.type_price, 0.0 if fairness == "none" else -np.inf)


@kernel
def _gain(
    moves: Moves, values: np.ndarray, rates: np.ndarray, prices: np.ndarray, floor: float
) -> np.ndarray:
    """Compute `expected_gain`. A request that would add no more than `floor` is rejected."""
    after = moves.after
    gains, best = np.empty(len(values)), np.empty(after.shape[1])
    for state in range(len(values)):
        for shape in range(after.shape[1]):
            most = -np.inf
            for k in range(after.shape[2]):
                if after[state, shape, k] == UNLISTED:
                    break
                most = max(most, values[after[state, shape, k]])
            best[shape] = most
        total = 0.0
        for t in range(len(rates)):
            gain = prices[t] + best[moves.shape[t]] - values[state]
            total += rates[t] * (gain if gain > floor else 0.0)
        gains[state] = total
    return gains
