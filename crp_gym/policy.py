"""The policy interface."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from crp_gym.core.observation import layout_of
from crp_gym.errors import InputError, UnsupportedError
from crp_gym.scenario import RULES, Scenario, check_fairness

_POLICY_STREAM = 1  # keeps a policy's draws apart from the requests of the same seed


class Policy(ABC):
    """Subclass this and write `act`. Further arguments of `__init__` are the policy's options.

    An online policy gets the scenario and the observations, never the coming requests. It raises
    `UnsupportedError` from `__init__` for a scenario that it cannot play. `reset` must clear all
    that an episode changed.
    """

    rules: ClassVar[tuple[str, ...]] = RULES  # the fairness rules that it can play under
    offline: ClassVar[bool] = False
    default_under: ClassVar[tuple[str, ...]] = ()  # the rules whose default comparison it joins
    stateless: ClassVar[bool] = False  # `predict` decides many episodes in one pass
    episodes_per_task: ClassVar[int] = 5

    def __init__(self, scenario: Scenario, fairness: str = "none") -> None:
        if check_fairness(fairness) not in self.rules:
            raise UnsupportedError(
                f"it plays under fairness {' or '.join(map(repr, self.rules))}, not {fairness!r}."
            )
        self.scenario = scenario
        self.fairness = fairness
        self.rng = np.random.default_rng()
        self._players: list[Policy] = []

    def reset(self, seed: int | None = None) -> None:
        """Begin an episode. Without a seed, `rng` carries on."""
        if seed is not None:
            sequence = np.random.SeedSequence(seed, spawn_key=[_POLICY_STREAM])
            self.rng = np.random.default_rng(sequence)
            self._players = []

    @abstractmethod
    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        """A coach for the request on show, or `scenario.coaches` to reject it."""

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        """Stable-Baselines3's interface, for one observation or a batch.

        Each row has its own state, which resets on `episode_start` or, without that, at an
        episode's first request. A randomised policy stays random when asked to be `deterministic`.
        """
        rows = np.atleast_2d(observation)
        masks = self._masks(rows, action_masks)
        starts = rows[:, -2] == 0 if episode_start is None else np.atleast_1d(episode_start)
        actions = np.empty(len(rows), np.int64)
        for index, (obs, mask, start) in enumerate(zip(rows, masks, starts, strict=True)):
            player = self._player(index)
            if start:
                player.reset()
            actions[index] = player.act(obs, mask)
        return actions.reshape(np.shape(observation)[:-1]), state

    def _follow(self, obs: np.ndarray, mask: np.ndarray) -> Callable[[], int]:
        """`act`, for an observation and a mask that change in place."""
        return lambda: self.act(obs.copy(), mask.copy())

    def _expect_one(self, obs: np.ndarray) -> None:
        if obs.ndim != 1:
            raise InputError("act takes one observation. For a batch, call predict(obs).")

    def _player(self, index: int) -> "Policy":
        while len(self._players) <= index:
            shared = {id(self.scenario): self.scenario, id(self._players): []}
            player = copy.deepcopy(self, shared)
            player.reset(int(self.rng.integers(2**63)))
            self._players.append(player)
        return self._players[index]

    def _masks(self, rows: np.ndarray, given: np.ndarray | None) -> np.ndarray:
        """The masks as given, or else as they follow from the observations."""
        if given is not None:
            return np.atleast_2d(given)
        layout = layout_of(self.scenario)
        masks = np.zeros((len(rows), self.scenario.coaches + 1), bool)
        for obs, mask in zip(rows, masks, strict=True):
            if request := layout.request(obs):
                mask[:-1] = layout.free(obs)[:, request.legs].min(axis=1) >= request.size
            mask[-1] = self.fairness == "none" or not mask.any()
        return masks
