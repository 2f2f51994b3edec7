"""Playing behind a user's observation wrappers."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from crp_gym.core.observation import Layout, layout_of
from crp_gym.errors import InputError
from crp_gym.scenario import Scenario
from crp_gym.solvers.seating import legal_action

from ..base import Policy

Wrap = Callable[[gym.Env], gym.Env]

_ONLY_OBSERVATIONS = "Leave that wrapper out of wrap, and do its work in the policy."
_FOR_VECTOR_WRAPPERS = (
    "Leave out VecNormalize, whose statistics go with the model. For VecFrameStack(env, n), write "
    'FlattenObservation(FrameStackObservation(env, n, padding_type="zero")), which shows the same.'
)


@dataclass(frozen=True)
class Wrapped:
    """What `wrapped` returns: a policy and its observation wrappers, not yet tied to a scenario."""

    policy: Any
    wrap: Wrap

    @property
    def name(self) -> str:
        return name_of(self.policy)


def wrapped(policy: Any, wrap: Wrap) -> Wrapped:
    """Make a policy that plays behind the observation wrappers that it was trained with.

    The wrappers get each observation, mask and price of the episode in turn, so those that
    remember, such as a frame stack, work too. They never get the coming requests. A mask that
    they change, in `info` or by `action_masks()`, is the one that the policy gets.

    Args:
        policy: a function `f(obs, mask)`, a Stable-Baselines3 model, `"sb3:FILE.zip"`, or an
            object with `reset` and `act`. Its `obs` is what the wrappers make.
        wrap: takes an environment and returns it wrapped. A wrapper's class will do.

    Returns:
        A policy for `compare` or `make_policy`. They refuse wrappers that change actions, and
        a `NormalizeObservation` without the statistics of the training.
    """
    if not callable(wrap):
        raise InputError(
            "wrapped(policy, wrap) needs a function from an environment to the wrapped one, "
            f"such as lambda env: MyWrapper(env), not a {type(wrap).__name__}."
        )
    if isinstance(policy, Wrapped):  # the outer wrappers see the environment first
        return Wrapped(policy.policy, lambda env: policy.wrap(wrap(env)))
    return Wrapped(policy, wrap)


def name_of(policy: Any) -> str:
    """Return the name under which a table lists a policy that was given none."""
    if isinstance(policy, str):
        return policy
    if isinstance(policy, partial) and inspect.isclass(policy.func):
        return policy.func.__name__
    return str(getattr(policy, "name", getattr(policy, "__name__", type(policy).__name__)))


class _StandIn(gym.Env[np.ndarray, Any]):
    """An environment that only repeats what the policy was shown, for the wrappers to wrap."""

    def __init__(self, layout: Layout, fairness: str, together: str | None) -> None:
        self.scenario, self.fairness, self.together = layout.scenario, fairness, together
        self.observation_space, self.action_space = layout.spaces()
        self.show(np.zeros(layout.width, np.float32), np.ones(len(layout.seats) + 1))

    def show(self, obs: np.ndarray, mask: np.ndarray, reward: float = 0.0) -> None:
        self._obs, self._mask, self._reward = obs, mask, reward
        self.actions: list[Any] = []  # that reached it since

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        return self._obs.copy(), self._info()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.actions.append(action)
        return self._obs.copy(), self._reward, False, False, self._info()

    def action_masks(self) -> np.ndarray:
        return self._mask.astype(bool)

    def _info(self) -> dict[str, Any]:
        return {"action_mask": self._mask.astype(np.int8), "illegal_action": False}


class BehindWrappers(Policy):
    """A policy that passes each observation through the user's wrappers to an inner policy.

    `build` makes the inner policy, given the space of the wrapped observations. Given
    `together`, the wrappers are those of `CRP-Seats-v0`.
    """

    refuses_wrapped = True  # it does the wrapping itself

    def __init__(
        self,
        scenario: Scenario,
        fairness: str,
        wrap: Wrap,
        build: Callable[[gym.Space], Any],
        together: str | None = None,
    ) -> None:
        super().__init__(scenario, fairness)
        self.together, self.chooses_seats = together, together is not None
        self.wrap, self._layout = wrap, layout_of(scenario, self.chooses_seats)
        seen = self._wrapped_env().observation_space
        self.policy = build(seen)
        if getattr(self.policy, "offline", False):
            raise InputError("an offline policy observes nothing. Pass it without wrapped.")
        changed = seen != self._layout.spaces()[0]
        if changed and getattr(self.policy.act, "refuses_wrapped", False):
            raise InputError(
                "it reads the environment's own observation, which wrap changes. "
                "Pass it without wrapped."
            )
        self.trained_on = getattr(self.policy, "trained_on", ())
        self._env: Any = None
        self._last: tuple[int, float] | None = None  # the action, and the price that it earned

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_env": None, "_last": None}

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        if hasattr(self.policy, "reset"):
            self.policy.reset(seed=seed)
        self._env, self._last = self._wrapped_env(), None

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        if self._env is None:
            self.reset()
        action = self.policy.act(*self._observe(obs, mask))
        self._last = action, self._price_earned(obs, mask, action)
        return action

    def _observe(self, obs: np.ndarray, mask: np.ndarray) -> tuple[Any, np.ndarray]:
        """Return the observation and the mask that the wrappers make of these."""
        stand_in = self._env.unwrapped
        if self._last is None:
            stand_in.show(obs, mask)
            (seen, info), sent = self._env.reset(seed=int(self.rng.integers(2**63))), []
        else:
            stand_in.show(obs, mask, self._last[1])
            (seen, *_, info), sent = self._env.step(self._last[0]), [self._last[0]]
        if stand_in.actions != sent:
            raise InputError(f"A wrapper changes, repeats or adds actions. {_ONLY_OBSERVATIONS}")
        offered = info.get("action_mask", mask), self._env.get_wrapper_attr("action_masks")()
        changed = [each for each in map(np.asarray, offered) if not np.array_equal(each, mask)]
        for each in changed:
            if each.shape != mask.shape:
                raise InputError(
                    f"A wrapper gives a mask of the shape {each.shape}, not {mask.shape}. It "
                    "needs an entry for each action."
                )
        return seen, np.all(changed or [mask], axis=0).astype(np.int8)

    def _price_earned(self, obs: np.ndarray, mask: np.ndarray, action: int) -> float:
        request = self._layout.request(obs)
        seated = action in range(len(mask)) and legal_action(mask, action) < len(mask) - 1
        return request.price if request and seated else 0.0

    def _wrapped_env(self) -> gym.Env:
        stand_in = _StandIn(self._layout, self.fairness, self.together)
        try:
            env = self.wrap(stand_in)
        except AttributeError as error:
            if error.name != "num_envs":  # the first thing that a vector wrapper asks for
                raise
            env = None
        if not isinstance(env, gym.Env) or env.unwrapped is not stand_in:
            raise InputError(
                "wrap must return the environment that it is given, inside Gymnasium's wrappers "
                f"for a single environment. {_FOR_VECTOR_WRAPPERS}"
            )
        layer = env
        while isinstance(layer, gym.Wrapper):
            _prepare(layer)
            layer = layer.env
        return env


def _prepare(wrapper: gym.Wrapper) -> None:
    """Refuse a wrapper that cannot be played behind, and freeze one that keeps statistics."""
    if isinstance(wrapper, gym.ActionWrapper) or wrapper.action_space != wrapper.env.action_space:
        raise InputError(f"{type(wrapper).__name__} changes actions. {_ONLY_OBSERVATIONS}")
    if isinstance(wrapper, gym.wrappers.NormalizeObservation):
        if wrapper.obs_rms.count < 1:
            raise InputError(
                "a new NormalizeObservation lacks the statistics of the training. "
                "In wrap, set its obs_rms to that of the training's wrapper."
            )
        wrapper.update_running_mean = False
