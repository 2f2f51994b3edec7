"""Playing an agent of format 2."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from crp_gym import Policy, Scenario
from crp_gym.core import layout_of
from crp_gym.policies import begin_sale, product_of_type
from crp_gym.runtime import bind, hot_kernel

from .config import Config
from .decision import Desk, build_desk, judge
from .network import SHAPES, Actor, actor_of
from .view import View, build_view


def shapes(config: Config) -> dict[str, tuple[int, int]]:
    return SHAPES


class Player(Policy):
    def __init__(
        self, scenario: Scenario, fairness: str, config: Config, weights: dict[str, np.ndarray]
    ) -> None:
        super().__init__(scenario, fairness)
        self._layout, self._actor = layout_of(scenario), actor_of(weights)
        self._view, self._desk = build_view(scenario, config.futures), build_desk(scenario)
        kinds = zip(scenario.type_trip.tolist(), product_of_type(scenario)[0].tolist(), strict=True)
        self._kinds: dict[int | None, tuple[int, int]] = dict(enumerate(kinds))  # by type
        self._free = np.zeros(scenario.seats.T.shape, np.int16)
        self._obs = np.zeros(self._layout.width, np.float32)
        self._mask = np.zeros(scenario.coaches + 1, np.int8)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        begin_sale(self._view.futures)

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        if obs.ndim != 1:
            self._expect_one(obs)
        request = self._layout.request(obs)
        if request is None:
            return len(mask) - 1
        trip, product = self._kinds.get(request.type, (-1, -1))
        self._obs[:], self._mask[:] = obs, mask
        return self._decide(request.day, request.legs, request.size, request.price, trip, product)

    @cached_property
    def _decide(self) -> Callable[..., int]:
        state = self._actor, self._view, self._desk, self._obs, self._mask, self._free
        legs = np.frombuffer(bytes(len(self._free)), bool)  # read-only, as a request's are
        return partial(bind(_choose, *state, 0.0, legs, 1, 0.0, 0, 0), *state)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_decide"}


@hot_kernel
def _choose(
    actor: Actor,
    view: View,
    desk: Desk,
    obs: np.ndarray,
    mask: np.ndarray,
    free: np.ndarray,
    day: float,
    legs: np.ndarray,
    size: int,
    price: float,
    trip: int,
    product: int,
) -> int:
    """`trip` and `product` are -1 for a request that the scenario does not foresee."""
    if trip >= 0:
        view.futures.seen[trip] += 1
    coaches, fits = free.shape[1], False
    for coach in range(coaches):
        fits |= mask[coach] != 0
        for leg in range(len(legs)):
            free[leg, coach] = int(obs[coach * len(legs) + leg] * view.line[0].largest_coach + 0.5)
    if not fits:
        return coaches
    verdict = judge(actor, view, desk, free, mask, day, legs, size, price, product)
    return coaches if verdict.logit < 0 and mask[coaches] else desk.kinds[verdict.best].coach
