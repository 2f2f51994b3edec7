"""Many trains stepped in one kernel call."""

import copy
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import ScenarioSource, load_scenario
from crp_gym.requests import Requests
from crp_gym.rule import Rule
from crp_gym.runtime.jit import bind
from crp_gym.scenario import Scenario, check_fairness

from . import kernels
from .chance import GOLDEN
from .env import CRPEnv
from .kernels import FLAGS, RESTARTED
from .observation import layout_of
from .regret import Regret
from .sampling import requests_of_stream
from .settings import check_count, params_for_reset, reward_unit
from .spec import PICKLE_STAMP, check_pickle
from .state import EnvParams, EnvState
from .tables import build_params, build_state, with_customers, writable
from .vector_base import (
    LoopVectorEnv,
    NativeVectorEnv,
    Seeds,
    check_autoreset_mode,
    check_step_limit,
    loop_on_line,
)


class CRPVectorEnv(NativeVectorEnv):
    """The compiled vector environment. It matches `SyncVectorEnv` over `CRPEnv` step for step."""

    rule = None  # with a rule, `make_vector_env` gives a loop instead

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
        spaces = layout_of(scenario).spaces()
        super().__init__(num_envs, spaces, fairness, on_illegal, autoreset_mode, max_episode_steps)
        self._scenario, self.reward_unit = scenario, reward_unit(scenario, reward)
        self._params = build_params(scenario, fairness != "none")
        self._state = build_state(scenario, num_envs)
        self._regret = Regret(scenario, num_envs) if reward == "regret" else None
        self._helpers = min(threads, num_envs) - 1
        self._replayed: Requests | None = None
        self._pool: ThreadPoolExecutor | None = None
        self._connect()

    def _connect(self) -> None:
        super()._connect()
        whole, flags = np.zeros(0, np.int64), np.zeros((0, 0), bool)
        example = (0, whole, np.zeros(0), flags, self._state.obs, whole.reshape(0, 1), 0)
        self._step: Any = bind(kernels.step_many, self._params, self._state, *example)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_step": None, "_pool": None} | PICKLE_STAMP

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(check_pickle(state))
        self._params = writable(self._params)
        self._state = copy.deepcopy(self._state)
        self._connect()

    @property
    def _mask(self) -> np.ndarray:
        return self._state.mask

    @property
    def _over(self) -> np.ndarray:
        return self._state.sales["over"]

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Environment `i` gets `seed + i`. The option `reset_mask` picks some to reset."""
        which, options = self._reset_mask(options)
        params, requests = params_for_reset(self.scenario, self.fairness, options)
        if requests is not None and not which.all():
            raise InputError("A reset that replays requests takes no reset_mask.")
        self._seed(seed, which, self._state.sales["episodes"], drawn=requests is None)
        if which.all():
            self._params, self._replayed = params, requests
            if (params.behaviour is None) != (self._state.customers is None):  # a list has its own
                self._state = with_customers(
                    self._state, self.scenario, params.behaviour is not None
                )
                self._connect()
        self._begin(which, requests)
        self._started = True
        return self._state.obs.copy(), self._info(np.zeros(self.num_envs, bool))

    def _begin(self, which: np.ndarray, requests: Requests | None = None) -> None:
        kernels.restart_many(self._params, self._state, which, requests is not None)
        if self._regret is not None:
            self._regret.open(self._params, self._state, which, requests is not None)

    def _restart(self, which: np.ndarray, obs: np.ndarray) -> None:
        self._begin(which)
        obs[which] = self._state.obs[which]

    def _advance(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rewards, flags = np.empty(self.num_envs), np.zeros((len(FLAGS), self.num_envs), bool)
        if (regret := self._regret) is not None:
            regret.before(self._params, self._state)
        obs = np.empty(self._state.obs.shape, np.float32)
        self._step_all(actions, rewards, flags, obs)
        if regret is not None:
            restarted = flags[RESTARTED]
            regret.after(self._params, self._state, ~restarted, rewards)
            if restarted.any():
                regret.open(self._params, self._state, restarted, False)
        if self.reward_unit != 1:
            rewards /= self.reward_unit
        return obs, rewards, flags

    def _details(self) -> dict[str, np.ndarray]:
        if (customers := self._state.customers) is None:
            return {}
        return {"refund": customers["refund"].copy(), "repeat": customers["repeats"] > 0}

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

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each train's attribute, or its method's result, as `SyncVectorEnv` gives them."""
        if name == "requests":
            return tuple(map(self._requests, range(self.num_envs)))
        if name in ("scenario", "reward_unit"):
            return (getattr(self, name),) * self.num_envs
        return super().call(name, *args, **kwargs)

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
    """Return a vector environment's live arrays, for a trainer that steps them in its kernel."""
    return envs._params, envs._state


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
    rule: Rule | None = None,
) -> CRPVectorEnv | LoopVectorEnv:
    """Many trains, stepped at once: what `gym.make_vec` calls.

    It matches Gymnasium's `SyncVectorEnv` over `CRPEnv` step for step, and adds `action_masks()`.
    With strict fairness, a rule or a render mode it is such a loop, and so no faster.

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
        rule: as for `CRPEnv`. All the trains ask the same object.
    """
    num_envs, threads = check_count("num_envs", num_envs), check_count("threads", threads)
    limit, mode = check_step_limit(max_episode_steps), check_autoreset_mode(autoreset_mode)
    line = load_scenario(scenario)
    envs: CRPVectorEnv | LoopVectorEnv
    if check_fairness(fairness) != "strict" and render_mode is None and rule is None:
        envs = CRPVectorEnv(num_envs, line, fairness, on_illegal, threads, reward, mode, limit)
    else:
        make = partial(CRPEnv, line, fairness, on_illegal, render_mode, reward, rule)
        envs = loop_on_line(make, num_envs, threads, mode, limit)
    envs._source = scenario
    return envs
