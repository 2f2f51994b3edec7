"""Trains on different lines, stepped in one call through the kernels of `CRP-v0`.

Each train has the arrays of a single `CRP-v0` on its line, packed in two blocks. Their types depend
on what the line has, such as varying demand. So the step is compiled, and called, once for each
*variant* that is in use.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from crp_gym.errors import InputError
from crp_gym.requests import Requests
from crp_gym.runtime.jit import bind, hot_kernel
from crp_gym.scenario import Scenario, check_fairness

from ..kernels import BEGIN, play
from ..regret import Shaping, build_shaping, count_coming, remove_request, update_potential
from ..sampling import requests_of_stream
from ..settings import check_choice, reward_unit
from ..state import NO_REQUEST, EnvParams, EnvState
from ..tables import build_params, build_state
from .blocks import keep, pack, structure_of, type_of, unpack
from .facts import LineFacts, build_facts
from .fetching import STAGES, fetch_bytes, fetch_draw
from .observation import Entries, Padding
from .observer import Observer, build_observer, note_booking, note_request, write
from .pool import KEPT_LINES, Pool

SHOW, SKIP = -3, -4  # in place of an action: only write the observation; do not even that
_HOT_LINE, _HOT_SALE = 1024, 512  # the first bytes of each block, which most steps read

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


class Line(NamedTuple):
    """What the trains of a line share."""

    params: EnvParams
    facts: LineFacts
    reward_unit: float


class Sale(NamedTuple):
    """What an episode changes."""

    state: EnvState
    observer: Observer
    shaping: Shaping | None  # for the regret reward


class _Variant(NamedTuple):
    number: int
    types: tuple[Any, Any]  # of `Line` and `Sale`
    play_all: Callable[..., None]  # compiled for those


class _Prepared(NamedTuple):
    """A line, ready for any number of episodes."""

    scenario: Scenario
    reward_unit: float
    line: np.ndarray  # the block of its `Line`
    address: int  # of that block
    sale: np.ndarray  # the block of a `Sale` that has not begun
    variant: _Variant


class Trains:
    """What the single and the vector environment both step."""

    def __init__(self, count: int, pool: Pool, fairness: str, reward: str) -> None:
        if check_fairness(fairness) == "strict":
            raise InputError('CRP-Lines-v0 plays under fairness "none" or "fcfs", not "strict".')
        check_choice("reward", reward, ["price", "scaled", "regret"])
        self.pool, self.padding, self.fairness, self.reward = pool, pool.padding, fairness, reward
        self.outcomes = np.zeros(count, OUTCOME)
        self.mask = np.zeros((count, pool.padding.max_coaches + 1), np.int8)
        self._episode_keys = [0] * count
        self._sales = np.zeros((count, 0), np.uint8)  # a block in each row
        self._forget_lines()

    def _forget_lines(self) -> None:
        self._lines: list[Any] = [None] * len(self.mask)  # these keep the blocks alive
        self._addresses = np.zeros(len(self.mask), np.intp)
        self._variant_of = np.full(len(self.mask), -1)
        self._variants: dict[int, _Variant] = {}

    def __getstate__(self) -> dict[str, Any]:
        scenarios = [line and line.scenario for line in self._lines]
        return self.__dict__ | {"_lines": scenarios, "_variants": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        for name in ("outcomes", "mask", "_episode_keys", "_sales"):  # shared, or read-only
            setattr(self, name, state[name].copy())
        self._forget_lines()
        for i, scenario in enumerate(state["_lines"]):
            if scenario is not None:
                self._assign(i, scenario)

    def open(self, i: int, scenario: Scenario | None = None) -> None:
        """Put train `i` on this line, or else on its next. The action BEGIN must follow."""
        key = self.outcomes["key"].item(i)
        sale = self._assign(i, scenario or self.pool.pick(key)).sale
        if len(sale) > self._sales.shape[1]:
            width = (len(sale) * 5 // 4 | 127) + 65  # rows an odd number of cache lines apart
            self._sales = np.pad(self._sales, [(0, 0), (0, width - self._sales.shape[1])])
        self._sales[i, : len(sale)], self._episode_keys[i] = sale, key

    def _assign(self, i: int, scenario: Scenario) -> _Prepared:
        self._lines[i] = line = _prepared(scenario, self.fairness, self.reward, self.padding)
        self._addresses[i], self._variant_of[i] = line.address, line.variant.number
        self._variants[line.variant.number] = line.variant
        return line

    def play(
        self, actions: np.ndarray, into: dict[str, np.ndarray] | None = None
    ) -> dict[str, np.ndarray]:
        """Take each train's action, or BEGIN, SHOW or SKIP. Returns the observations.

        `into` are observations to write to, in which the rows that are not skipped are blank.
        """
        padding = self.padding
        out = padding.blank(len(actions)) if into is None else padding.blank(0)._replace(**into)
        arrays = self._addresses, self._sales, actions, self.outcomes, self.mask, out
        moving = actions != SKIP
        for number, types, play_all in self._variants.values():
            play_all(*types, np.flatnonzero(moving & (self._variant_of == number)), *arrays)
        return padding.as_dict(out)

    def expect_begun(self) -> None:
        if self._lines[0] is None:
            raise gym.error.ResetNeeded("There is no line yet. Call reset() first.")

    def scenario(self, i: int) -> Scenario:
        self.expect_begun()
        return self._lines[i].scenario

    def reward_unit(self, i: int) -> float:
        self.expect_begun()
        return self._lines[i].reward_unit

    def requests(self, i: int) -> Requests:
        return requests_of_stream(self.scenario(i), self._episode_keys[i])


@lru_cache(maxsize=KEPT_LINES)
def _prepared(scenario: Scenario, fairness: str, reward: str, padding: Padding) -> _Prepared:
    padding.check(scenario)
    facts, unit = build_facts(scenario), reward_unit(scenario, reward)
    line = Line(build_params(scenario, fairness != "none"), facts, unit)
    shaping = build_shaping(scenario, 1) if reward == "regret" else None
    sale = Sale(build_state(scenario, 1), build_observer(scenario, facts), shaping)
    block = keep(pack(line))
    return _Prepared(scenario, unit, block, block.ctypes.data, pack(sale), _variant(line, sale))


_VARIANTS: dict[Any, _Variant] = {}


def _variant(line: Line, sale: Sale) -> _Variant:
    structure = structure_of((line, sale))
    if structure not in _VARIANTS:
        types = type_of(line), type_of(sale)
        whole, blocks = np.zeros(1, np.intp), np.zeros((1, 1), np.uint8)
        results = np.zeros(1, OUTCOME), np.zeros((1, 1), np.int8), Padding().blank(1)
        play_all = bind(_play_all, *types, whole, whole, blocks, whole, *results)
        _VARIANTS.setdefault(structure, _Variant(id(play_all), types, play_all))
    return _VARIANTS[structure]


@hot_kernel
def _play_all(
    line_type: Any,
    sale_type: Any,
    trains: np.ndarray,
    addresses: np.ndarray,
    sales: np.ndarray,
    actions: np.ndarray,
    outcomes: np.ndarray,
    masks: np.ndarray,
    out: Entries,
) -> None:
    first_sale, width = np.intp(sales.ctypes.data), sales.shape[1]
    for turn in range(len(trains)):
        if turn + STAGES + 1 < len(trains):
            i = trains[turn + STAGES + 1]
            fetch_bytes(addresses[i], _HOT_LINE)
            fetch_bytes(first_sale + i * width, _HOT_SALE)
            for stage in range(STAGES):
                i = trains[turn + STAGES - stage]
                line = unpack(addresses[i], line_type)
                state, observer, _ = unpack(first_sale + i * width, sale_type)
                fetch_draw(line.params, line.params.varied, line.facts, state, observer, stage)

        i = trains[turn]
        line, sale = unpack(addresses[i], line_type), unpack(first_sale + i * width, sale_type)
        if actions[i] != SHOW:
            _advance(line, sale, sale.shaping, actions[i], masks.shape[1] - 1, outcomes[i])
        state, row = sale.state, np.uintp(i)
        kind = line.params.offers[state.sales[0].offer]
        request = line.params.routes[kind.route], kind.size, kind.price
        write(line.facts, sale.observer, state.free[0], state.mask[0], *request, out, row)
        for action in range(masks.shape[1]):
            masks[row, action] = out.action_mask[row, action]


@hot_kernel
def _advance(
    line: Line, train: Sale, shaping: Any, action: int, padded_reject: int, outcome: Any
) -> None:
    """`shaping` comes apart from `train`, so that Numba drops its code where it is None."""
    params, facts, state, observer = line.params, line.facts, train.state, train.observer
    sale, reject = state.sales[0], len(facts.seats)
    zero: Any = np.int64(0)  # a literal 0 would compile each kernel a second time
    shown, begins = params.offers[sale.offer], action == BEGIN
    lacking = reject <= action < padded_reject
    if lacking:  # the kernels give every illegal action the same fallback, and so does this
        action = reject if state.mask[0, reject] else state.mask[0].argmax()
    action = min(action, reject)
    if begins:
        sale.episodes = outcome.key
    elif shaping is not None:
        remove_request(params, state, shaping, zero)
    reward, outcome.terminated, taken = play(params, state, zero, action)
    if shaping is not None:
        if begins:
            count_coming(params, state, shaping, zero)
            update_potential(params, state, shaping, zero)
        else:
            reward += update_potential(params, state, shaping, zero)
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
