"""What the native vector environments share: seeds, autoreset, checks and Gymnasium's calls."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from crp_gym.errors import InputError
from crp_gym.rule import Rule
from crp_gym.runtime.jit import bind

from . import kernels
from .env import CRPEnv
from .kernels import ILLEGAL, TERMINATED, TRUNCATED
from .sampling import announce, stream_key
from .settings import check_choice, check_count, fixed
from .spec import PlainSpec

Seeds = int | Sequence[int | None] | None

_NO_LIMIT = 2**62
_USE_SYNC = 'For separate environments, pass vectorization_mode="sync" to gym.make_vec.'


def check_autoreset_mode(mode: str | AutoresetMode) -> AutoresetMode:
    modes = [each.value for each in AutoresetMode]
    check_choice("autoreset_mode", getattr(mode, "value", mode), modes)
    return AutoresetMode(mode)


def check_step_limit(max_episode_steps: int | None) -> int | None:
    if max_episode_steps in (None, -1):  # as `gym.make` takes it
        return None
    return check_count("max_episode_steps", max_episode_steps)


class NativeVectorEnv(PlainSpec, VectorEnv):
    """The base of the compiled vector environments, which match `SyncVectorEnv` step for step.

    A subclass holds the trains, and writes `reset`.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012
    num_envs: int = fixed("num_envs")

    def __init__(
        self,
        num_envs: int,
        spaces: tuple[gym.Space, gym.spaces.Discrete],
        fairness: str,
        on_illegal: str,
        autoreset_mode: AutoresetMode,
        max_episode_steps: int | None,
    ) -> None:
        check_choice("on_illegal", on_illegal, ["fallback", "raise"])
        self._fairness, self._num_envs = fairness, num_envs
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}
        self.single_observation_space, self.single_action_space = spaces
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._limit = min(max_episode_steps or _NO_LIMIT, _NO_LIMIT)
        self._raise_on_illegal = on_illegal == "raise"
        self._started = False

    def _connect(self) -> None:
        self._first_outside = bind(kernels.first_outside, np.zeros(0, np.int64), 0)
        self._actions = self._mask.shape[1]
        self._everyone = np.ones(self.num_envs, bool)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_first_outside": None}

    @property
    def _mask(self) -> np.ndarray:
        """The action masks of all the trains: [train, action], in int8."""
        raise NotImplementedError

    @property
    def _over(self) -> np.ndarray:
        """[train]: whether its episode has ended, and the next has not begun."""
        raise NotImplementedError

    def _advance(self, actions: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
        """Step each train, or restart it if it is over. Return observations, rewards and flags."""
        raise NotImplementedError

    def _restart(self, which: np.ndarray, obs: Any) -> None:
        """Begin the next episodes of these trains, and put their first observations in `obs`."""
        raise NotImplementedError

    def _details(self) -> dict[str, np.ndarray]:
        """Return the entries that this environment adds to `info`, as new arrays."""
        return {}

    def _reset_mask(self, options: dict[str, Any] | None) -> tuple[np.ndarray, dict[str, Any]]:
        """Split the options of `reset` into which trains to reset, and all the other options."""
        options = dict(options or {})
        which = np.array(options.pop("reset_mask", self._everyone))
        if which.dtype != bool:
            raise InputError(
                f"reset_mask holds {which.dtype}, and must hold True or False for each train. "
                "For a list of indices, pass np.isin(range(num_envs), indices)."
            )
        if which.shape != (self.num_envs,):
            raise InputError(f"reset_mask needs {self.num_envs} entries, one a train.")
        if not (self._started or which.all()):
            raise InputError("The first reset takes no reset_mask.")
        return which, options

    def _seed(self, seed: Seeds, which: np.ndarray, keys: np.ndarray, drawn: bool = True) -> None:
        """Seed the trains that `which` marks, by writing their random keys into `keys`.

        A train that is given no seed keeps its key, except at the first reset.
        """
        seeds: Sequence[int | None]
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seeds = range(seed, seed + self.num_envs)
        else:
            seeds = [None] * self.num_envs if seed is None else seed
        if len(seeds) != self.num_envs:
            raise InputError(f"Seeds need {self.num_envs} entries, one a train.")
        for i in np.flatnonzero(which).tolist():
            if seeds[i] is not None or not self._started:
                generator = self.np_random if seeds[i] is None else np_random(seeds[i])[0]
                keys[i] = key = stream_key(generator)
                if drawn:
                    announce(key)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Decide the request on show in every train."""
        actions = self.check_actions(actions)
        if self.autoreset_mode is AutoresetMode.DISABLED and self._over.any():
            raise gym.error.ResetNeeded('An episode is over. Reset it with "reset_mask" first.')
        obs, rewards, flags = self._advance(actions)
        terminated, truncated, illegal = flags[TERMINATED], flags[TRUNCATED], flags[ILLEGAL]
        final = {}
        if (
            self.autoreset_mode is AutoresetMode.SAME_STEP
            and (over := terminated | truncated).any()
        ):
            final = self._final(over, obs, illegal)
            self._restart(over, obs)
            illegal &= ~over
        return obs, rewards, terminated, truncated, self._info(illegal) | final

    def _final(self, over: np.ndarray, obs: Any, illegal: np.ndarray) -> dict[str, Any]:
        """Return `final_obs` and `final_info`, for the episodes that have just ended."""
        final_obs = np.full(self.num_envs, None, object)
        for i in np.flatnonzero(over).tolist():
            if isinstance(obs, dict):
                final_obs[i] = {key: value[i].copy() for key, value in obs.items()}
            else:
                final_obs[i] = obs[i].copy()
        final_info = self._info(illegal.copy())
        for value in final_info.values():
            value[~over] = 0
        return {
            "final_obs": final_obs,
            "_final_obs": over.copy(),
            "final_info": final_info,
            "_final_info": over.copy(),
        }

    def _info(self, illegal: np.ndarray) -> dict[str, Any]:
        info = {
            "action_mask": self._mask.copy(),
            "_action_mask": self._everyone.copy(),
            "illegal_action": illegal,
            "_illegal_action": self._everyone.copy(),
        }
        for key, value in self._details().items():
            info[key], info[f"_{key}"] = value, self._everyone.copy()
        return info

    def check_actions(self, actions: Any) -> np.ndarray:
        """Return the actions as an int64 array, or raise before any train has moved."""
        if not self._started:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        actions = np.asarray(actions)
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "iu":
            raise ValueError(
                f"Expected {self.num_envs} whole numbers, not {actions.dtype} {actions.shape}."
            )
        actions = actions.astype(np.int64)
        if (bad := self._first_outside(actions, self._actions)) >= 0:
            raise ValueError(f"Action {actions[bad]} is outside {self.single_action_space}.")
        if self._raise_on_illegal:
            legal = self._mask[np.arange(self.num_envs), actions] | self._over
            if not legal.all():
                bad = int(legal.argmin())
                raise ValueError(f"Action {actions[bad]} is masked in environment {bad}.")
        return actions

    def action_masks(self) -> np.ndarray:
        """[environment, action]: whether it is legal."""
        if not self._started:
            raise gym.error.ResetNeeded("There is no request yet. Call reset() first.")
        return self._mask.astype(bool)

    def render(self) -> tuple[Any, ...]:
        """Warn, and draw nothing. Given a render mode, `make_vec` makes a loop that can draw."""
        gym.logger.warn("render() draws nothing: pass render_mode to gym.make_vec.")
        return (None,) * self.num_envs

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each train's attribute, or its method's result, as `SyncVectorEnv` gives them."""
        if name in ("action_masks", "render"):
            return tuple(getattr(self, name)(*args, **kwargs))
        if name in ("observation_space", "action_space"):
            return (getattr(self, f"single_{name}"),) * self.num_envs
        if name in ("fairness", "render_mode", "spec"):
            return (getattr(self, name),) * self.num_envs
        if name == "metadata":
            return (CRPEnv.metadata,) * self.num_envs
        raise AttributeError(f"The trains of this environment have no {name!r}. {_USE_SYNC}")

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each train's attribute."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Refuse to set an attribute, since the kernels rely on the tables as they were made."""
        raise InputError(f"The trains of this environment take no {name!r}. {_USE_SYNC}")


class LoopVectorEnv(PlainSpec, SyncVectorEnv):
    """A vector environment that loops over single ones, where each step needs Python."""

    reward_unit: float
    rule: Rule | None = None
    _scenario: Any
    _fairness: str

    def action_masks(self) -> np.ndarray:
        """[environment, action]: whether it is legal."""
        return np.stack(self.call("action_masks"))


def loop_over(
    make: Callable[[], gym.Env], num_envs: int, mode: AutoresetMode, limit: int | None
) -> LoopVectorEnv:
    return LoopVectorEnv([partial(_single, make, limit)] * num_envs, autoreset_mode=mode)


def loop_on_line(
    make: Callable[[], CRPEnv], num_envs: int, threads: int, mode: AutoresetMode, limit: int | None
) -> LoopVectorEnv:
    """Return a loop over single environments of one line, with that line's attributes."""
    if check_count("threads", threads) > 1:
        raise InputError(
            "Strict fairness, a rule, seat numbers and rendering each run on one thread. Leave "
            "`threads` out."
        )
    envs = loop_over(make, num_envs, mode, limit)
    first: Any = envs.envs[0].unwrapped
    envs._scenario, envs._fairness = first.scenario, first.fairness
    envs.reward_unit, envs.rule = first.reward_unit, first.rule
    return envs


def _single(make: Callable[[], gym.Env], limit: int | None) -> gym.Env:
    env = make()
    env.metadata = env.metadata.copy()  # older Gymnasiums write the autoreset mode into it
    return env if limit is None else gym.wrappers.TimeLimit(env, limit)
