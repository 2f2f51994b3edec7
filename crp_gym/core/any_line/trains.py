"""Trains on different lines, stepped in one call through the kernels of `CRP-v0`.

Each train has the arrays of a single `CRP-v0` on its line, and a kernel reaches them all through a
list. The types of those arrays depend on what the line has, such as varying demand. So there is one
list, and one compiled step, for each *variant* of line that is in use.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numba.typed import List

from crp_gym.errors import InputError
from crp_gym.requests import Requests
from crp_gym.runtime.jit import bind, hot_kernel, kernel
from crp_gym.scenario import Scenario, check_fairness
from crp_gym.solvers.seating import legal_action

from ..kernels import BEGIN, play
from ..regret import Shaping, build_shaping, count_coming, remove_request, update_potential
from ..sampling import requests_of_stream
from ..settings import check_choice, reward_unit
from ..state import NO_REQUEST, EnvParams, EnvState
from ..tables import build_params, build_state
from .facts import LineFacts, build_facts
from .observation import Entries, Padding
from .observer import Observer, build_observer, note_booking, note_request, write
from .pool import KEPT_LINES, Pool

SHOW, SKIP = -3, -4  # in place of an action: only write the observation; do not even that

# What the last call did, for each train.
OUTCOME = np.dtype(
    [
        ("key", "u8"),  # of the next episode
        ("reward", "f8"),
        ("refund", "f8"),  # in money
        ("terminated", "?"),
        ("illegal", "?"),
        ("repeat", "?"),  # the request on show is a refused group's, in a dearer class
    ],
    align=True,
)


class LineTables(NamedTuple):
    """The tables that all the trains of one line share, and that no episode changes."""

    params: EnvParams
    facts: LineFacts
    reward_unit: float


class TrainState(NamedTuple):
    """The arrays of one train that an episode changes."""

    state: EnvState
    observer: Observer
    shaping: Shaping | None  # for the regret reward


class _Variant(NamedTuple):
    """The kernels that store and step the trains whose arrays have the same Numba types."""

    new_list: Callable[..., Any]
    put: Callable[..., None]
    play_all: Callable[..., None]


class _Prepared(NamedTuple):
    """A line that is ready for any number of episodes."""

    scenario: Scenario
    tables: LineTables
    empty_train: TrainState  # each episode begins with a copy
    variant: _Variant


class Trains:
    """The trains on sale, which the single and the vector environment both step."""

    def __init__(self, count: int, pool: Pool, fairness: str, reward: str) -> None:
        if check_fairness(fairness) == "strict":
            raise InputError('CRP-Lines-v0 plays under fairness "none" or "fcfs", not "strict".')
        check_choice("reward", reward, ["price", "scaled", "regret"])
        self.pool, self.padding, self.fairness, self.reward = pool, pool.padding, fairness, reward
        self.outcomes = np.zeros(count, OUTCOME)
        self.mask = np.zeros((count, pool.padding.max_coaches + 1), np.int8)
        self._episode_keys = [0] * count
        self._forget_lines()

    def _forget_lines(self) -> None:
        self._lines: list[Any] = [None] * len(self.mask)
        self._states: list[Any] = [None] * len(self.mask)
        # For each variant, the kernel's list of all the trains, and which of them are its own.
        self._lists: dict[_Variant, tuple[Any, np.ndarray]] = {}

    def __getstate__(self) -> dict[str, Any]:
        scenarios = [line and line.scenario for line in self._lines]
        return self.__dict__ | {"_lines": scenarios, "_lists": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        for name in ("outcomes", "mask", "_episode_keys"):  # they may be read-only
            setattr(self, name, state[name].copy())
        self._forget_lines()
        for i, scenario in enumerate(state["_lines"]):
            if scenario is not None:
                self._assign(i, scenario, state["_states"][i])

    def open(self, i: int, scenario: Scenario | None = None) -> None:
        """Give train `i` the scenario for its next episode: this one, or else one from the pool.

        The episode starts when `play` is given the action BEGIN for that train.
        """
        key = self.outcomes["key"].item(i)
        self._assign(i, scenario or self.pool.pick(key))
        self._episode_keys[i] = key

    def _assign(self, i: int, scenario: Scenario, state: TrainState | None = None) -> None:
        """Put train `i` on this line, with a copy of `state`, or else with all its seats free."""
        line = _prepared(scenario, self.fairness, self.reward, self.padding)
        train = line.tables, _copied(state or line.empty_train)
        if line.variant not in self._lists:
            count = len(self.mask)
            self._lists[line.variant] = line.variant.new_list(train, count), np.zeros(count, bool)
        for variant, (_, is_own) in self._lists.items():
            is_own[i] = variant is line.variant
        line.variant.put(self._lists[line.variant][0], i, train)
        self._lines[i], self._states[i] = line, train[1]

    def play(
        self, actions: np.ndarray, into: dict[str, np.ndarray] | None = None
    ) -> dict[str, np.ndarray]:
        """Step every train with its action, and return the observations.

        In place of a decision, BEGIN starts an episode, SHOW only writes the observation, and SKIP
        leaves the train out.

        `into` are observations to write to. Their rows must be zero, unless they are skipped.
        """
        padding = self.padding
        out = padding.blank(len(actions)) if into is None else padding.blank(0)._replace(**into)
        moving = actions != SKIP
        for variant, (trains, is_own) in self._lists.items():
            variant.play_all(trains, (moving & is_own, actions, self.outcomes, self.mask, out))
        return padding.as_dict(out)

    def narrow(self, i: int, mask: np.ndarray) -> None:
        """Replace train `i`'s action mask for the current request. `mask` is not padded."""
        self._states[i].state.mask[0] = mask

    def expect_begun(self) -> None:
        if self._lines[0] is None:
            raise gym.error.ResetNeeded("There is no line yet. Call reset() first.")

    def scenario(self, i: int) -> Scenario:
        self.expect_begun()
        return self._lines[i].scenario

    def reward_unit(self, i: int) -> float:
        self.expect_begun()
        return self._lines[i].tables.reward_unit

    def requests(self, i: int) -> Requests:
        return requests_of_stream(self.scenario(i), self._episode_keys[i])


@lru_cache(maxsize=KEPT_LINES)
def _prepared(scenario: Scenario, fairness: str, reward: str, padding: Padding) -> _Prepared:
    padding.check(scenario)
    facts, params = build_facts(scenario), build_params(scenario, fairness != "none")
    shaping = build_shaping(scenario, 1) if reward == "regret" else None
    tables = _copied(LineTables(params, facts, reward_unit(scenario, reward)))
    empty = _copied(TrainState(build_state(scenario, 1), build_observer(scenario, facts), shaping))
    return _Prepared(scenario, tables, empty, _variant_of((tables, empty)))


def _copied(value: Any) -> Any:
    """Return a named tuple with a writable, C-ordered copy of each of its arrays."""
    if not isinstance(value, tuple):
        return value
    fields = [each.copy() if type(each) is np.ndarray else _copied(each) for each in value]
    return type(value)(*fields)


def _structure(value: Any) -> Any:
    """Return what Numba's type of a `_copied` value depends on. The type itself is slow to make."""
    if isinstance(value, tuple):
        return type(value), *map(_structure, value)
    return (value.dtype, value.ndim) if isinstance(value, np.ndarray) else type(value)


_VARIANTS: dict[Any, _Variant] = {}  # by `_structure`


def _variant_of(train: tuple[LineTables, TrainState]) -> _Variant:
    structure = _structure(train)
    if structure not in _VARIANTS:
        new_list = bind(_new_list, train, 1)
        trains, actions = new_list(train, 1), np.zeros(1, np.int64)
        results = np.zeros(1, OUTCOME), np.zeros((1, 1), np.int8), Padding().blank(1)
        play_all = bind(_play_all, trains, (actions > 0, actions, *results))
        _VARIANTS.setdefault(structure, _Variant(new_list, bind(_put, trains, 0, train), play_all))
    return _VARIANTS[structure]


# Numba compiles the list's own methods anew in each process. These two are kept on disk.
@kernel
def _new_list(train: Any, count: int) -> Any:
    trains: Any = List()
    for _ in range(count):
        trains.append(train)
    return trains


@kernel
def _put(trains: Any, i: int, train: Any) -> None:
    trains[i] = train


@kernel
def _play_all(trains: Any, arrays: Any) -> None:
    """Call `_play_each`, which cannot take a list from Python since it counts no references."""
    _play_each(trains, *arrays)


@hot_kernel
def _play_each(
    trains: Any,
    moving: np.ndarray,
    actions: np.ndarray,
    outcomes: np.ndarray,
    masks: np.ndarray,
    out: Entries,
) -> None:
    """Step the trains that `moving` marks, and write their outcomes, masks and observations."""
    i = -1
    for line, train in trains:  # indexing the list would need to count references
        i += 1
        if not moving[i]:
            continue
        if actions[i] != SHOW:
            _advance(line, train, train.shaping, actions[i], masks.shape[1] - 1, outcomes[i])
        state, row = train.state, np.uintp(i)
        offer = line.params.offers[state.sales[0].offer]
        request = line.params.routes[offer.route], offer.size, offer.price
        write(line.facts, train.observer, state.free[0], state.mask[0], request, out, row)
        for action in range(masks.shape[1]):
            masks[row, action] = out.action_mask[row, action]


@hot_kernel
def _advance(
    line: LineTables, train: TrainState, shaping: Any, action: int, padded_reject: int, outcome: Any
) -> None:
    """Take one train's action, and record the booking and the next request for its forecast.

    `shaping` is passed apart from `train`, so that Numba drops its code where it is None.
    """
    params, facts, state, observer = line.params, line.facts, train.state, train.observer
    sale, reject = state.sales[0], len(facts.seats)
    shown, begins = params.offers[sale.offer], action == BEGIN
    lacking = reject <= action < padded_reject
    if lacking:  # a coach that only the padding has is illegal, and so it counts as a rejection
        action = legal_action(state.mask[0], reject)
    action = min(action, reject)
    if begins:
        sale.episodes = outcome.key
    elif shaping is not None:
        remove_request(params, state, shaping, 0)
    reward, outcome.terminated, taken = play(params, state, 0, action)
    if shaping is not None:
        if begins:
            count_coming(params, state, shaping, 0)
            update_potential(params, state, shaping, 0)
        else:
            reward += update_potential(params, state, shaping, 0)
    outcome.key, outcome.reward = sale.episodes, reward / line.reward_unit
    outcome.illegal = lacking or taken != action

    if 0 <= taken < reject:
        note_booking(facts, observer, params.routes[shown.route], shown.size)
    _note_customers(state.customers, outcome)
    if outcome.repeat:
        trip = facts.trips[observer.progress[0].trip].dearer
    else:
        trip = -1 if sale.offer == NO_REQUEST else facts.type_trip[sale.offer - 1]
    if facts.prior.departure + facts.prior.trip > 0:  # otherwise nothing reads the counts
        for each in range(len(observer.seen) if begins else 0):
            observer.seen[each] = 0.0
        if trip >= 0 and not outcome.repeat:
            observer.seen[trip] += 1.0
    note_request(facts, observer, sale.day, trip, sale.number + (trip >= 0))


@hot_kernel
def _note_customers(customers: Any, outcome: Any) -> None:
    outcome.refund, outcome.repeat = 0.0, False
    if customers is not None:
        outcome.refund, outcome.repeat = customers[0].refund, customers[0].repeats > 0
