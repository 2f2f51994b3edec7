"""Many trains stepped in one kernel call."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from ..errors import InputError
from ..formats.scenario_file import load_scenario
from ..jit import bind
from ..scenario import Scenario, check_fairness
from . import kernels
from .env import CRPEnv
from .observation import layout_of
from .sampling import announce, stream_key
from .settings import check_choice, model_for_reset
from .tables import build_model, build_trains, writable


class CRPVectorEnv(VectorEnv):
    """The native vector environment. It matches `SyncVectorEnv` over `CRPEnv` step for step."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self, num_envs: int, scenario: Scenario, fairness: str, on_illegal: str, threads: int
    ) -> None:
        check_choice("on_illegal", on_illegal, ["fallback", "raise"])
        self.scenario, self.fairness, self.num_envs = scenario, fairness, num_envs
        self.single_observation_space, self.single_action_space = layout_of(scenario).spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.model = build_model(scenario, fairness != "none")
        self.trains = build_trains(scenario, num_envs)
        self._raise_on_illegal = on_illegal == "raise"
        edges = np.linspace(0, num_envs, min(threads, num_envs) + 1).astype(int).tolist()
        self._shares = list(pairwise(edges))
        self._started = False
        self._connect()

    def _connect(self) -> None:
        flags = np.zeros(0, bool)
        example = (0, 0, np.zeros(0, np.int64), np.zeros(0), flags, flags)
        self._step = bind(kernels.step_many, self.model, self.trains, *example)
        self._pool: ThreadPoolExecutor | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_step": None, "_pool": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.model = writable(self.model)
        self.trains = writable(self.trains)
        self._connect()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Environment `i` gets `seed + i`. The option `reset_mask` picks some to reset."""
        options = dict(options or {})
        which = np.array(options.pop("reset_mask", np.ones(self.num_envs)), bool)
        seeds = self._seeds(seed)
        if which.shape != (self.num_envs,) or len(seeds) != self.num_envs:
            raise InputError(f"Seeds and reset_mask need {self.num_envs} entries, one a train.")
        model, requests = model_for_reset(self.scenario, self.fairness, options)
        if which.all():
            self.model = model
        elif requests is not None or not self._started:
            raise InputError("The first reset, and one that replays requests, take no reset_mask.")
        for i in np.flatnonzero(which).tolist():
            if seeds[i] is not None or not self._started:
                generator = self.np_random if seeds[i] is None else np_random(seeds[i])[0]
                self.trains.sales["episodes"][i] = key = stream_key(generator)
                if requests is None:
                    announce(key)
        kernels.restart_many(self.model, self.trains, which, requests is not None)
        self._started = True
        return self.trains.obs.copy(), self._info(np.zeros(self.num_envs, bool))

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            return range(seed, seed + self.num_envs)
        return seed

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        actions = self.check_actions(actions)
        count = self.num_envs
        rewards, ended, illegal = np.empty(count), np.empty(count, bool), np.empty(count, bool)
        arrays = (actions, rewards, ended, illegal)
        if len(self._shares) == 1:
            self._step(self.model, self.trains, 0, count, *arrays)
        else:
            self._pool = self._pool or ThreadPoolExecutor(len(self._shares) - 1)
            work = partial(self._step, self.model, self.trains)
            others = [self._pool.submit(work, *share, *arrays) for share in self._shares[1:]]
            work(*self._shares[0], *arrays)
            for other in others:
                other.result()
        return self.trains.obs.copy(), rewards, ended, np.zeros(count, bool), self._info(illegal)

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
        if (bad := kernels.first_outside(actions, self.scenario.coaches + 1)) >= 0:
            raise ValueError(f"Action {actions[bad]} is outside {self.single_action_space}.")
        if self._raise_on_illegal:
            legal = self.trains.mask[np.arange(self.num_envs), actions] | self.trains.sales["over"]
            if not legal.all():
                bad = int(legal.argmin())
                raise ValueError(f"Action {actions[bad]} is masked in environment {bad}.")
        return actions

    def _info(self, illegal: np.ndarray) -> dict[str, Any]:
        everyone = np.ones(self.num_envs, bool)
        return {
            "action_mask": self.trains.mask.copy(),
            "_action_mask": everyone,
            "illegal_action": illegal,
            "_illegal_action": everyone.copy(),
        }

    def action_masks(self) -> np.ndarray:
        """[environment, action]: whether it is legal."""
        if not self._started:
            raise gym.error.ResetNeeded("There is no request yet. Call reset() first.")
        return self.trains.mask.astype(bool)

    def close_extras(self, **kwargs: Any) -> None:
        if pool := getattr(self, "_pool", None):
            pool.shutdown()
            self._pool = None


class LoopVectorEnv(SyncVectorEnv):
    """Single environments in a loop, for what needs Python at each step."""

    def action_masks(self) -> np.ndarray:
        """[environment, action]: whether it is legal."""
        return np.stack(self.call("action_masks"))


def make_vector_env(
    num_envs: int = 1,
    scenario: str | Path | Scenario = "tokaido",
    fairness: str = "none",
    on_illegal: str = "fallback",
    threads: int = 1,
    render_mode: str | None = None,
) -> CRPVectorEnv | LoopVectorEnv:
    """What `gym.make_vec` calls. Rearranging and rendering happen outside the kernels."""
    for name, count in {"num_envs": num_envs, "threads": threads}.items():
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"{name} must be a whole number from 1, not {count!r}.")
    scenario = load_scenario(scenario)
    if check_fairness(fairness) != "strict" and render_mode is None:
        return CRPVectorEnv(num_envs, scenario, fairness, on_illegal, threads)
    if threads > 1:
        raise InputError("Strict fairness and rendering run on one thread. Leave `threads` out.")
    return LoopVectorEnv([partial(CRPEnv, scenario, fairness, on_illegal, render_mode)] * num_envs)
