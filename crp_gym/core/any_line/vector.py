"""`CRP-Lines-v0`'s native vector environment."""

from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from crp_gym.rule import Rule

from ..kernels import BEGIN, FLAGS, ILLEGAL, TERMINATED, TRUNCATED
from ..settings import check_count
from ..vector_base import (
    LoopVectorEnv,
    NativeVectorEnv,
    Seeds,
    check_autoreset_mode,
    check_step_limit,
    loop_over,
)
from .env import CRPLinesEnv, Observation, scenario_for_reset
from .observation import MAX_COACHES, MAX_LEGS, Padding
from .pool import LinesSource, Pool
from .trains import SHOW, SKIP, Trains


class CRPLinesVectorEnv(NativeVectorEnv):
    """Trains on different lines. It matches `SyncVectorEnv` over `CRPLinesEnv` step for step."""

    def __init__(
        self, trains: Trains, on_illegal: str, autoreset_mode: AutoresetMode, limit: int | None
    ) -> None:
        count, spaces = len(trains.mask), trains.padding.spaces()
        super().__init__(count, spaces, trains.fairness, on_illegal, autoreset_mode, limit)
        self._trains = trains
        self._steps = np.zeros(count, np.int64)  # of each episode so far
        self._ended = np.zeros(count, bool)
        self._connect()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(state)
        self._steps, self._ended = self._steps.copy(), self._ended.copy()
        self._connect()

    @property
    def _mask(self) -> np.ndarray:
        return self._trains.mask

    @property
    def _over(self) -> np.ndarray:
        return self._ended

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin episodes, train `i` from `seed + i`. Options: `reset_mask` and `scenario`."""
        which, options = self._reset_mask(options)
        scenario = scenario_for_reset(options, self._trains.padding)
        self._seed(seed, which, self._trains.outcomes["key"])
        self._open(which, scenario)
        obs = self._trains.play(np.where(which, BEGIN, SHOW))
        self._started = True
        return obs, self._info(np.zeros(self.num_envs, bool))

    def _open(self, which: np.ndarray, scenario: Any = None) -> None:
        chosen = np.flatnonzero(which)
        for i in chosen.tolist():
            self._trains.open(i, scenario)
        self._steps[chosen], self._ended[chosen] = 0, False

    def _restart(self, which: np.ndarray, obs: Observation) -> None:
        self._open(which)
        chosen = np.flatnonzero(which)
        for array in obs.values():
            array[chosen] = 0
        self._trains.play(np.where(which, BEGIN, SKIP), obs)

    def _advance(self, actions: np.ndarray) -> tuple[Observation, np.ndarray, np.ndarray]:
        self._steps += 1
        actions[self._ended] = BEGIN
        self._open(self._ended)
        obs, outcomes = self._trains.play(actions), self._trains.outcomes
        flags = np.zeros((len(FLAGS), self.num_envs), bool)
        flags[TERMINATED], flags[ILLEGAL] = outcomes["terminated"], outcomes["illegal"]
        flags[TRUNCATED] = self._steps >= self._limit
        self._ended = flags[TERMINATED] | flags[TRUNCATED]
        return obs, outcomes["reward"].copy(), flags

    def _details(self) -> dict[str, np.ndarray]:
        return {key: self._trains.outcomes[key].copy() for key in ("refund", "repeat")}

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Return each train's attribute, or its method's result, as `SyncVectorEnv` does."""
        if name in ("scenario", "reward_unit", "requests"):
            return tuple(map(getattr(self._trains, name), range(self.num_envs)))
        return super().call(name, *args, **kwargs)


def make_vector_env(
    num_envs: int = 1,
    lines: LinesSource = "standard",
    num_lines: int | None = None,
    fairness: str = "none",
    on_illegal: str = "fallback",
    render_mode: str | None = None,
    reward: str = "price",
    max_coaches: int = MAX_COACHES,
    max_legs: int = MAX_LEGS,
    max_trips: int = 0,
    autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
    max_episode_steps: int | None = None,
    rule: Rule | None = None,
) -> CRPLinesVectorEnv | LoopVectorEnv:
    """Make the environment of `gym.make_vec("CRP-Lines-v0")`.

    It takes the arguments of `CRPLinesEnv`; and `num_envs`, `autoreset_mode` and
    `max_episode_steps` as `CRP-v0`'s vector environment does. `get_attr("scenario")` gives each
    train's line. With a rule or a render mode it is a loop over single environments.
    """
    num_envs = check_count("num_envs", num_envs)
    limit, mode = check_step_limit(max_episode_steps), check_autoreset_mode(autoreset_mode)
    pool = Pool(lines, num_lines, Padding(max_coaches, max_legs, max_trips))
    if render_mode is None and rule is None:
        return CRPLinesVectorEnv(Trains(num_envs, pool, fairness, reward), on_illegal, mode, limit)
    arguments = fairness, on_illegal, render_mode, reward, max_coaches, max_legs, max_trips
    make = partial(CRPLinesEnv, pool.listed or lines, num_lines, *arguments, rule=rule)
    envs = loop_over(make, num_envs, mode, limit)
    envs._fairness = fairness
    return envs
