"""The policy interface."""

import copy
import inspect
from abc import ABC, abstractmethod
from typing import Any, ClassVar, cast

import numpy as np

from crp_gym.core.observation import Layout
from crp_gym.errors import UnsupportedError
from crp_gym.scenario import KINDS_OF_FAIRNESS, Scenario, check_fairness

from .checking import checked_act, layout_for, masks_for, noted_reset
from .new_sale import Decided

_POLICY_STREAM = 1  # keeps a policy's draws apart from the requests of the same seed


class Policy(ABC):
    """The base class of online policies: subclass it and write `act`.

    Further arguments of `__init__` are the policy's options.

    An online policy gets the scenario and the observations, never the coming requests. It raises
    `UnsupportedError` from `__init__` for a scenario that it cannot play. `reset` must clear all
    that an episode changed.

    Each call of `act` is checked first. A mask of the wrong shape raises `InputError`, and `reset`
    is called where the train is empty, and the request's number or the clock has gone back. An
    observation that a wrapper has changed reaches `act` as it is, since the policy may be made for
    it; a class that sets `refuses_wrapped` beside its `act` raises `InputError` instead.

    A class that sets `chooses_seats` plays `CRP-Seats-v0`: it gets that environment's observations,
    and its actions are seats. Any other policy chooses coaches, also where seats have numbers.
    """

    rules: ClassVar[tuple[str, ...]] = (
        KINDS_OF_FAIRNESS  # the kinds of fairness that it can play under
    )
    offline: ClassVar[bool] = False  # it sees the whole episode
    default_under: ClassVar[tuple[str, ...]] = ()  # the fairness whose default comparison it joins
    stateless: bool = False  # `predict` decides many episodes in one pass
    episodes_per_task: ClassVar[int] = 5  # that a comparison hands to a worker at once
    refuses_wrapped: ClassVar[bool] = False  # its `act` reads only the line's own observation
    chooses_seats: bool = False  # its observations and actions are those of `CRP-Seats-v0`
    together: str | None = None  # that environment's, in a policy that chooses seats

    # What the checks remember:
    _last_decision: Decided | None = None  # since `reset`
    _deciding = False  # an `act` is running, which may call another
    _checked_against: tuple[Any, Any] = (None, None)  # the scenario, and its layout

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # What is abstract, or inherited with its checks, stays where it is among the base classes.
        act, reset = (inspect.getattr_static(cls, name) for name in ("act", "reset"))
        if inspect.isfunction(act) and act is not Policy.act:
            checked_as = getattr(act, "refuses_wrapped", None)
            if (refuses := vars(cls).get("refuses_wrapped", bool(checked_as))) != checked_as:
                cls.act = checked_act(act, refuses)  # type: ignore[method-assign]
        if inspect.isfunction(reset) and reset is not Policy.reset and not hasattr(reset, "noted"):
            cls.reset = noted_reset(reset)  # type: ignore[method-assign]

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
        self._last_decision = None
        if seed is not None:
            sequence = np.random.SeedSequence(seed, spawn_key=[_POLICY_STREAM])
            self.rng = np.random.default_rng(sequence)
            self._players = []

    @abstractmethod
    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        """Return a coach (or a seat) for the request on show, or the last action to reject it."""

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        """Return an action for one observation, or for each of a batch, as Stable-Baselines3 does.

        Each row has its own state, which resets on `episode_start` and at an episode's first
        request. A randomised policy stays random when asked to be `deterministic`.
        """
        rows = np.atleast_2d(observation)
        masks = self._masks(rows, action_masks)
        starts = np.broadcast_to(False if episode_start is None else episode_start, len(rows))
        actions = np.empty(len(rows), np.int64)
        for index, (obs, mask, start) in enumerate(zip(rows, masks, starts, strict=True)):
            player = self._player(index)
            if start:
                player.reset()
            actions[index] = player.act(obs, mask)
        return actions.reshape(np.shape(observation)[:-1]), state

    def _player(self, index: int) -> "Policy":
        """Return the copy of this policy that plays one row of `predict`'s batches."""
        while len(self._players) <= index:
            shared = {id(self.scenario): self.scenario, id(self._players): []}
            player = copy.deepcopy(self, shared)
            player.reset(int(self.rng.integers(2**63)))
            self._players.append(player)
        return self._players[index]

    def _own_layout(self) -> Layout:
        """Return the layout of this policy's observations, quickly enough for every step."""
        return cast(Layout, layout_for(self))

    def _masks(self, rows: np.ndarray, given: np.ndarray | None) -> np.ndarray:
        """Return [row, action]: the masks as given, or else as the observations imply them."""
        return masks_for(self._own_layout(), self.fairness, self.together, rows, given)
