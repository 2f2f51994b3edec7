"""Playing an agent of format 2."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crp_gym import Policy, Scenario
from crp_gym.core import layout_of
from crp_gym.jit import bind, hot_kernel
from crp_gym.lookahead import begin_sale, product_of_type

from .config import Config
from .decision import Desk, build_desk, judge
from .network import SHAPES, Actor, actor_of
from .view import View, build_view

_entry: list[Callable[..., int]] = []  # `_choose`, bound to its one signature


def shapes(config: Config) -> dict[str, tuple[int, int]]:
    return SHAPES


class Player(Policy):
    def __init__(
        self, scenario: Scenario, fairness: str, config: Config, weights: dict[str, np.ndarray]
    ) -> None:
        super().__init__(scenario, fairness)
        self._layout, self._actor = layout_of(scenario), actor_of(weights)
        self._view, self._desk = build_view(scenario, config.futures), build_desk(scenario)
        self._trips = scenario.type_trip.tolist()
        self._products = product_of_type(scenario)[0].tolist()
        self._free = np.zeros(scenario.seats.T.shape, np.int16)
        self._obs = np.zeros(self._layout.width, np.float32)
        self._mask = np.zeros(scenario.coaches + 1, np.int8)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        begin_sale(self._view.futures)

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        self._expect_one(obs)
        request, reject = self._layout.request(obs), self.scenario.coaches
        if request is None:
            return reject
        product = -1
        if request.type is not None:
            self._view.futures.seen[self._trips[request.type]] += 1
            product = self._products[request.type]
        self._mask[:] = mask
        if self._mask.argmax() == reject:
            return reject
        self._obs[:] = obs
        given: tuple[Any, ...] = (
            self._actor,
            self._view,
            self._desk,
            self._obs,
            self._mask,
            self._free,
        )
        given += (float(request.day), request.legs, request.size, float(request.price), product)
        if not _entry:
            _entry.append(bind(_choose, *given))
        return _entry[0](*given)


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
    product: int,
) -> int:
    coaches, fits = free.shape[1], False
    for coach in range(coaches):
        fits |= mask[coach] != 0
        for leg in range(len(legs)):
            free[leg, coach] = int(obs[coach * len(legs) + leg] * view.line[0].largest_coach + 0.5)
    if not fits:
        return coaches
    verdict = judge(actor, view, desk, free, mask, day, legs, size, price, product)
    return coaches if verdict.logit < 0 and mask[coaches] else desk.kinds[verdict.best].coach
