"""Many trains stepped in one kernel call."""

import copy
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import ScenarioSource, load_scenario
from crp_gym.requests import Requests
from crp_gym.runtime.jit import bind
from crp_gym.scenario import Scenario, check_fairness

from . import kernels
from .chance import GOLDEN
from .env import CRPEnv
from .kernels import FLAGS
from .observation import layout_of
from .regret import Regret
from .sampling import announce, requests_of_stream, stream_key
from .settings import check_choice, check_count, fixed, params_for_reset, reward_unit
from .spec import PlainSpec
from .state import EnvParams, EnvState
from .tables import build_params, build_state, writable

_NO_LIMIT = 2**62
_USE_SYNC = 'For separate environments, pass vectorization_mode="sync" to gym.make_vec.'


class CRPVectorEnv(PlainSpec, VectorEnv):
    """The native vector environment. It matches `SyncVectorEnv` over `CRPEnv` step for step."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012
    num_envs: int = fixed("num_envs")

    def __init__(
        self,
        num_envs: int,
        scenario: Scenario,
        fairness: str,
        on_illegal: str,
        threads: int,
        reward: str = "price",
        autoreset_mode: AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        check_choice("on_illegal", on_illegal, ["fallback", "raise"])
        self._scenario, self._fairness, self._num_envs = scenario, fairness, num_envs
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}
        self.reward_unit = reward_unit(scenario, reward)
        self.single_observation_space, self.single_action_space = layout_of(scenario).spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._params = build_params(scenario, fairness != "none")
        self._state = build_state(scenario, num_envs)
        self._regret = Regret(scenario, num_envs) if reward == "regret" else None
        self._limit = min(max_episode_steps or _NO_LIMIT, _NO_LIMIT)
        self._raise_on_illegal = on_illegal == "raise"
        self._helpers = min(threads, num_envs) - 1
        self._replayed: Requests | None = None
        self._started = False
        self._connect()

    def _connect(self) -> None:
        whole, flags = np.zeros(0, np.int64), np.zeros((0, 0), bool)
        example = (0, whole, np.zeros(0), flags, self._state.obs, whole.reshape(0, 1), 0)
        self._step: Any = bind(kernels.step_many, self._params, self._state, *example)
        self._pool: ThreadPoolExecutor | None = None
        self._first_outside = bind(kernels.first_outside, whole, 0)
        self._actions = self.scenario.coaches + 1
        self._everyone = np.ones(self.num_envs, bool)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_step": None, "_first_outside": None, "_pool": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(state)
        self._params = writable(self._params)
        self._state = copy.deepcopy(self._state)
        self._connect()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Environment `i` gets `seed + i`. The option `reset_mask` picks some to reset."""
        options = dict(options or {})
        which = np.array(options.pop("reset_mask", self._everyone))
        if which.dtype != bool:
            raise InputError(
                f"reset_mask holds {which.dtype}, and must hold True or False for each train. "
                "For a list of indices, pass np.isin(range(num_envs), indices)."
            )
        seeds = self._seeds(seed)
        if which.shape != (self.num_envs,) or len(seeds) != self.num_envs:
            raise InputError(f"Seeds and reset_mask need {self.num_envs} entries, one a train.")
        params, requests = params_for_reset(self.scenario, self.fairness, options)
        if which.all():
            self._params, self._replayed = params, requests
        elif requests is not None or not self._started:
            raise InputError("The first reset, and one that replays requests, take no reset_mask.")
        for i in np.flatnonzero(which).tolist():
            if seeds[i] is not None or not self._started:
                generator = self.np_random if seeds[i] is None else np_random(seeds[i])[0]
                self._state.sales["episodes"][i] = key = stream_key(generator)
                if requests is None:
                    announce(key)
        kernels.restart_many(self._params, self._state, which, requests is not None)
        if self._regret is not None:
            self._regret.open(self._params, self._state, which, requests)
        self._started = True
        return self._state.obs.copy(), self._info(np.zeros(self.num_envs, bool))

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            return range(seed, seed + self.num_envs)
        return seed

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Decide the request on show in every train."""
        actions, regret = self.check_actions(actions), self._regret
        if self.autoreset_mode is AutoresetMode.DISABLED and self._state.sales["over"].any():
            raise gym.error.ResetNeeded('An episode is over. Reset it with "reset_mask" first.')
        rewards, flags = np.empty(self.num_envs), np.zeros((len(FLAGS), self.num_envs), bool)
        terminated, truncated, illegal, restarted = flags[0], flags[1], flags[2], flags[3]
        if regret is not None:
            regret.before(self._params, self._state)
        obs = np.empty(self._state.obs.shape, np.float32)
        self._step_all(actions, rewards, flags, obs)
        if regret is not None:
            regret.after(self._params, self._state, ~restarted, rewards)
            if restarted.any():
                regret.open(self._params, self._state, restarted)
        if self.reward_unit != 1:
            rewards /= self.reward_unit
        final = {}
        if (
            self.autoreset_mode is AutoresetMode.SAME_STEP
            and (over := terminated | truncated).any()
        ):
            final = self._restart_now(over, illegal)
            illegal &= ~over
            obs[over] = self._state.obs[over]
        return obs, rewards, terminated, truncated, self._info(illegal) | final

    def _step_all(self, *arrays: np.ndarray) -> None:
        claimed = np.zeros((1 + self._helpers, 16), np.int64)  # rows in cache lines of their own
        arguments: Any = self._params, self._state, self._limit, *arrays, claimed
        if not self._helpers:
            self._step(*arguments, 0)
            return
        self._pool = self._pool or ThreadPoolExecutor(self._helpers)
        others = [self._pool.submit(self._step, *arguments, k) for k in range(1, len(claimed))]
        self._step(*arguments, 0)
        for other in others:
            if not other.cancel():  # one that has not begun would find no train left
                other.result()

    def _restart_now(self, over: np.ndarray, illegal: np.ndarray) -> dict[str, Any]:
        """Begin the next episodes. Returns the entries of `info` on those that ended."""
        final_obs = np.full(self.num_envs, None, object)
        for i in np.flatnonzero(over).tolist():
            final_obs[i] = self._state.obs[i].copy()
        final_info = {
            "action_mask": self._state.mask * over[:, None],
            "_action_mask": over.copy(),
            "illegal_action": illegal & over,
            "_illegal_action": over.copy(),
        }
        kernels.restart_many(self._params, self._state, over, False)
        if self._regret is not None:
            self._regret.open(self._params, self._state, over)
        return {
            "final_obs": final_obs,
            "_final_obs": over.copy(),
            "final_info": final_info,
            "_final_info": over.copy(),
        }

    def check_actions(self, actions: Any) -> np.ndarray:
        """The actions as the kernels take them. Raises before any train has moved."""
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
            legal = self._state.mask[np.arange(self.num_envs), actions] | self._state.sales["over"]
            if not legal.all():
                bad = int(legal.argmin())
                raise ValueError(f"Action {actions[bad]} is masked in environment {bad}.")
        return actions

    def _info(self, illegal: np.ndarray) -> dict[str, Any]:
        return {
            "action_mask": self._state.mask.copy(),
            "_action_mask": self._everyone.copy(),
            "illegal_action": illegal,
            "_illegal_action": self._everyone.copy(),
        }

    def action_masks(self) -> np.ndarray:
        """[environment, action]: whether it is legal."""
        if not self._started:
            raise gym.error.ResetNeeded("There is no request yet. Call reset() first.")
        return self._state.mask.astype(bool)

    def render(self) -> tuple[None, ...]:
        """Nothing for each train: with a render mode, `make_vec` gives a loop instead."""
        gym.logger.warn("render() draws nothing: pass render_mode to gym.make_vec.")
        return (None,) * self.num_envs

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each train's attribute, or its method's result, as `SyncVectorEnv` gives them."""
        if name in ("action_masks", "render"):
            return tuple(getattr(self, name)(*args, **kwargs))
        if name == "requests":
            return tuple(map(self._requests, range(self.num_envs)))
        if name in ("observation_space", "action_space"):
            return (getattr(self, f"single_{name}"),) * self.num_envs
        if name in ("scenario", "fairness", "reward_unit", "render_mode", "spec"):
            return (getattr(self, name),) * self.num_envs
        if name == "metadata":
            return (CRPEnv.metadata,) * self.num_envs
        raise AttributeError(f"The trains of this environment have no {name!r}. {_USE_SYNC}")

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each train's attribute."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Refuses: the trains share one set of tables."""
        raise InputError(f"The trains of this environment take no {name!r}. {_USE_SYNC}")

    def _requests(self, i: int) -> Requests:
        if not self._started:
            raise gym.error.ResetNeeded("There is no episode yet. Call reset() first.")
        sale = self._state.sales[i]
        if self._replayed is not None and sale["replaying"]:
            return self._replayed
        return requests_of_stream(self.scenario, (int(sale["episodes"]) - int(GOLDEN)) % 2**64)

    def close_extras(self, **kwargs: Any) -> None:
        if pool := getattr(self, "_pool", None):
            pool.shutdown()
            self._pool = None


def kernel_arguments(envs: CRPVectorEnv) -> tuple[EnvParams, EnvState]:
    """The live arrays, for a trainer that steps them in a kernel of its own."""
    return envs._params, envs._state


class LoopVectorEnv(PlainSpec, SyncVectorEnv):
    """Single environments in a loop, for what needs Python at each step."""

    reward_unit: float

    def action_masks(self) -> np.ndarray:
        """[environment, action]: whether it is legal."""
        return np.stack(self.call("action_masks"))


def make_vector_env(
    num_envs: int = 1,
    scenario: ScenarioSource = "tokaido",
    fairness: str = "none",
    on_illegal: str = "fallback",
    threads: int = 1,
    render_mode: str | None = None,
    reward: str = "price",
    autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
    max_episode_steps: int | None = None,
) -> CRPVectorEnv | LoopVectorEnv:
    """Many trains, stepped at once: what `gym.make_vec` calls.

    It matches Gymnasium's `SyncVectorEnv` over `CRPEnv` step for step, and adds `action_masks()`.
    With strict fairness or a render mode it is such a loop, and so no faster.

    Args:
        num_envs: the number of trains. `reset(seed=s)` gives train `i` the seed `s + i`.
        scenario: as for `CRPEnv`.
        fairness: as for `CRPEnv`.
        on_illegal: as for `CRPEnv`.
        threads: how many share the trains. The results do not depend on it.
        render_mode: as for `CRPEnv`.
        reward: as for `CRPEnv`.
        autoreset_mode: an `AutoresetMode`, or its value. `"NextStep"` begins the next episode in
            the step after the last, and ignores that step's action. `"SameStep"` begins it at once,
            and puts the last observation in `info["final_obs"]`. `"Disabled"` leaves it to you.
        max_episode_steps: truncates each episode after this many steps.
    """
    num_envs, threads = check_count("num_envs", num_envs), check_count("threads", threads)
    limit = None
    if max_episode_steps not in (None, -1):  # as `gym.make` takes it
        limit = check_count("max_episode_steps", max_episode_steps)
    modes = [mode.value for mode in AutoresetMode]
    check_choice("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), modes)
    mode, line = AutoresetMode(autoreset_mode), load_scenario(scenario)
    envs: CRPVectorEnv | LoopVectorEnv
    if check_fairness(fairness) != "strict" and render_mode is None:
        envs = CRPVectorEnv(num_envs, line, fairness, on_illegal, threads, reward, mode, limit)
    elif threads > 1:
        raise InputError("Strict fairness and rendering run on one thread. Leave `threads` out.")
    else:
        make = partial(_single, limit, line, fairness, on_illegal, render_mode, reward)
        envs = LoopVectorEnv([make] * num_envs, autoreset_mode=mode)
        envs._scenario, envs._fairness = line, fairness
        envs.reward_unit = reward_unit(line, reward)
    envs._source = scenario
    return envs


def _single(limit: int | None, *arguments: Any) -> gym.Env:
    env = CRPEnv(*arguments)
    env.metadata = env.metadata.copy()  # older Gymnasiums write the autoreset mode into it
    return env if limit is None else gym.wrappers.TimeLimit(env, limit)
