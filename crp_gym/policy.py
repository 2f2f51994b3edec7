"""The policy interface, and the one place that checks what a policy is given."""

import copy
import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from crp_gym.core.checks import SOUND, decision_fault
from crp_gym.core.observation import Layout, layout_of
from crp_gym.errors import InputError, UnsupportedError
from crp_gym.lines.scenario_file import load_scenario
from crp_gym.scenario import RULES, Scenario, check_fairness

_POLICY_STREAM = 1  # keeps a policy's draws apart from the requests of the same seed
_JITTER = 0.01  # of the sale. A booking system may pass on its requests slightly out of order
_FLOAT32, _INT8 = np.dtype(np.float32), np.dtype(np.int8)


class Policy(ABC):
    """Subclass this and write `act`. Further arguments of `__init__` are the policy's options.

    An online policy gets the scenario and the observations, never the coming requests. It raises
    `UnsupportedError` from `__init__` for a scenario that it cannot play. `reset` must clear all
    that an episode changed.

    Each call of `act` is checked first. A mask of the wrong shape raises `InputError`, and when
    the observation shows that a new episode has begun, `reset` is called if nobody else did. An
    observation that a wrapper has changed reaches `act` as it is, since the policy may be made for
    it; a class that sets `refuses_wrapped` beside its `act` raises `InputError` instead.
    """

    rules: ClassVar[tuple[str, ...]] = RULES  # the fairness rules that it can play under
    offline: ClassVar[bool] = False  # it sees the whole episode
    default_under: ClassVar[tuple[str, ...]] = ()  # the rules whose default comparison it joins
    stateless: ClassVar[bool] = False  # `predict` decides many episodes in one pass
    episodes_per_task: ClassVar[int] = 5  # that a comparison hands to a worker at once
    refuses_wrapped: ClassVar[bool] = False  # its `act` reads only the line's own observation

    # The last decision since `reset`: the entries for the number and the time left, and the action
    _last_decision: tuple[float, float, Any] | None = None
    _deciding = False  # an `act` is running, which may call another
    _checked_against: tuple[Any, Any] = (None, None)  # the scenario, and its layout

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        act, reset = (inspect.getattr_static(cls, name) for name in ("act", "reset"))
        refuses = vars(cls).get("refuses_wrapped", getattr(act, "refuses_wrapped", False))
        if inspect.isfunction(act) and getattr(act, "refuses_wrapped", None) != refuses:
            cls.act = _checked(act, refuses)  # type: ignore[method-assign]
        if inspect.isfunction(reset) and reset is not Policy.reset and not hasattr(reset, "noted"):
            cls.reset = _noted(reset)  # type: ignore[method-assign]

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
        while len(self._players) <= index:
            shared = {id(self.scenario): self.scenario, id(self._players): []}
            player = copy.deepcopy(self, shared)
            player.reset(int(self.rng.integers(2**63)))
            self._players.append(player)
        return self._players[index]

    def _masks(self, rows: np.ndarray, given: np.ndarray | None) -> np.ndarray:
        """[row, action]: the masks as given, or else as they follow from the observations."""
        layout = layout_of(self.scenario)
        if given is not None:
            masks, shape = np.atleast_2d(given), (len(rows), self.scenario.coaches + 1)
            if masks.shape != shape:
                raise _wrong_mask(layout, masks, shape)
            return masks
        masks = np.array([_room(layout, obs) for obs in layout.checked(rows)])
        if self.fairness != "none":
            masks[:, -1] = ~masks[:, :-1].any(axis=1)
        return masks


def _checked(act: Callable[..., int], refuses_wrapped: bool) -> Callable[..., int]:
    """`act` behind the checks. It is on the path of every step, so the usual case comes first."""
    names = list(inspect.signature(act).parameters)[1:3]

    @functools.wraps(act)
    def checked(policy: Policy, *given: Any, **named: Any) -> int:
        if len(given) < 2:
            given += tuple(named.pop(name) for name in names[len(given) :] if name in named)
        scenario, layout = policy._checked_against
        if scenario is not (current := getattr(policy, "scenario", None)):
            layout = layout_of(load_scenario(current))
            policy._checked_against = current, layout
        if len(given) < 2 or layout is None:  # an `act`, or an `__init__`, that goes its own way
            return act(policy, *given, **named)

        obs, mask, *more = given
        if not _is_usual(layout, obs, mask):
            own, legal = _examined(layout, obs, mask, refuses_wrapped)
            if refuses_wrapped:
                given = own, legal, *more
            elif np.ndim(mask) == 2:
                given = obs, mask[0], *more
            obs = own
        if obs is None or policy._deciding:
            return act(policy, *given, **named)

        number, time_left, last = obs.item(-2), obs.item(-1), policy._last_decision
        if last and (number == 0 or time_left > last[1]) and _begins_sale(layout, obs, *last):
            takes_seed = "seed" in inspect.signature(policy.reset).parameters
            policy.reset(**({"seed": None} if takes_seed else {}))
        policy._deciding = True
        try:
            action = act(policy, *given, **named)
        finally:
            policy._deciding = False
        policy._last_decision = number, time_left, action
        return action

    checked.refuses_wrapped = refuses_wrapped  # type: ignore[attr-defined]
    return checked


def _noted(reset: Callable[..., None]) -> Callable[..., None]:
    """`reset`, so that it is not called a second time even if it does not call its parent's."""

    @functools.wraps(reset)
    def noted(policy: Policy, *given: Any, **named: Any) -> None:
        policy._last_decision = None
        return reset(policy, *given, **named)

    noted.noted = True  # type: ignore[attr-defined]
    return noted


def _is_usual(layout: Layout, obs: Any, mask: Any) -> bool:
    """Whether both are just as an environment of this line gives them."""
    return (
        type(obs) is type(mask) is np.ndarray
        and obs.dtype is _FLOAT32
        and mask.dtype is _INT8
        and obs.shape == (layout.width,)
        and mask.shape == (len(layout.seats) + 1,)
        and decision_fault(obs, mask, layout.seats, layout.largest_coach, layout.size_scale)
        == SOUND
    )


def _examined(layout: Layout, obs: Any, mask: Any, refuses_wrapped: bool) -> tuple[Any, Any]:
    """Both in the environment's types, with the mask cut to the coaches that have room.

    An observation that is not the line's own raises, or else is None.
    """
    try:
        own = layout.checked(obs)
        if own.ndim != 1:
            raise InputError("act takes one observation. For a batch, call predict(obs).")
    except InputError:
        if refuses_wrapped:
            raise
        own = None
    if mask is None and not refuses_wrapped:
        return own, None
    actions = len(layout.seats) + 1
    if np.shape(mask) not in ((actions,), (1, actions)):
        raise _wrong_mask(layout, mask, (actions,))
    if not refuses_wrapped:
        return own, None
    legal = (np.ravel(mask) == 1).astype(np.int8)
    if (legal != mask).any():
        raise InputError(f"A mask holds 1 for a legal action and 0 for any other, not {mask}.")
    if not _is_usual(layout, own, legal):
        legal &= _room(layout, own)
        if not legal.any():
            raise InputError("The mask allows nothing that is possible. Allow the last, to reject.")
    return own, legal


def _room(layout: Layout, obs: Any) -> np.ndarray:
    """[action]: whether the request on show fits that coach. Rejection is always possible."""
    if (request := layout.request(obs)) is None:
        return np.arange(len(layout.seats) + 1) == len(layout.seats)
    return np.append(layout.free(obs)[:, request.legs].min(axis=1) >= request.size, True)


def _wrong_mask(layout: Layout, mask: Any, shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"The mask needs the shape {shape}, with an entry for each coach of {layout.scenario.name} "
        f'and one for rejection, not {np.shape(mask)}. Pass info["action_mask"] as it comes. For '
        "a batch of observations, call predict."
    )


def _begins_sale(
    layout: Layout, obs: np.ndarray, last_number: float, last_left: float, last_action: Any
) -> bool:
    """Whether `obs` is of another sale than the last decision."""
    number, time_left = obs.item(-2), obs.item(-1)
    if time_left > last_left + _JITTER or number == 0 < last_number:
        return True
    if number > 0 or not layout.is_empty(obs):
        return False
    # Request 0 twice. It is one sale if a refused group asks again, or if `encode` was given no
    # number, which then is 0 until the scenario expects a request.
    if time_left > last_left or np.any(last_action != len(layout.seats)):
        return True
    return (
        time_left < last_left and layout.usual_number((1 - time_left) * layout.scenario.days) >= 1
    )
