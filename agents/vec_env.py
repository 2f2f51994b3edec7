"""Stable-Baselines3's `VecEnv` over the native vector environment."""

from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from crp_gym import InputError, Scenario
from crp_gym.core import (
    CRPVectorEnv,
    build_shaping,
    kernel_arguments,
    make_vector_env,
    restart_many,
    start_shaping,
)

from . import stepping


class CRPVecEnv(VecEnv):
    """Many trains for Stable-Baselines3, with the aids to training off unless asked for.

    Args:
        shaped: reward minus the regret of each decision, in place of the price.
        skip_forced: play through requests that leave one legal action.
        random_starts: `reset` puts each train at a random point of its episode.
    """

    def __init__(
        self,
        num_envs: int,
        scenario: str | Path | Scenario = "tokaido",
        fairness: str = "none",
        *,
        shaped: bool = False,
        skip_forced: bool = False,
        random_starts: bool = False,
    ) -> None:
        envs = make_vector_env(num_envs, scenario, fairness)
        if not isinstance(envs, CRPVectorEnv):
            raise InputError("For strict fairness use Stable-Baselines3's make_vec_env.")
        self._envs, self.scenario, self.fairness = envs, envs.scenario, fairness
        self._shaping = build_shaping(self.scenario, num_envs) if shaped else None
        self._revenue = np.zeros(num_envs)
        self._skip_forced, self._random_starts = bool(skip_forced), random_starts
        super().__init__(num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        if any(self._options):
            raise InputError("CRPVecEnv takes no reset options. Replay a log with gym.make_vec.")
        envs = self._envs
        envs.reset(seed=self._seeds)
        self._reset_seeds()
        params, trains = kernel_arguments(envs)
        self._revenue[:] = 0
        if self._random_starts:
            scenario = self.scenario
            wanted = scenario.demand_after(0) * scenario.type_size @ scenario.type_legs
            accept = scenario.seats.sum() / max(wanted.sum(), 1.0)
            seed = int(trains.sales["stream"][0]) % 2**32
            stepping.stagger(params, trains, self._skip_forced, accept, seed, self._revenue)
        if self._shaping is not None:
            start_shaping(params, trains, self._shaping, np.ones(self.num_envs, bool))
        return trains.obs.copy()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = self._envs.check_actions(actions)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        (params, trains), shaping = kernel_arguments(self._envs), self._shaping
        legal = trains.mask[np.arange(self.num_envs), self._actions].tolist()
        infos: list[dict[str, Any]] = [{"illegal_action": not allowed} for allowed in legal]
        rewards, revenue = np.empty(self.num_envs), self._revenue
        earnings = stepping.Earnings(revenue, rewards)
        stepping.step_all(params, trains, shaping, self._skip_forced, self._actions, earnings)
        ended = trains.sales["over"].copy()
        finished = np.flatnonzero(ended).tolist()
        for i in finished:
            infos[i]["terminal_observation"] = trains.obs[i].copy()
            infos[i]["TimeLimit.truncated"] = False
            infos[i]["episode"] = {"r": revenue[i], "l": int(trains.sales["number"][i])}
        if finished:
            restart_many(params, trains, ended, False)
            revenue[ended] = 0
            if shaping is not None:
                start_shaping(params, trains, shaping, ended)
        return trains.obs.copy(), rewards.astype(np.float32), ended, infos

    def state(self) -> dict[str, np.ndarray]:
        """Return the live arrays that hold every train's sale, for a checkpoint to copy or fill."""
        trains, shaping = kernel_arguments(self._envs)[1], self._shaping
        state: dict[str, np.ndarray] = {"sales": trains.sales.view(np.uint8)}
        state["revenue"] = self._revenue
        state |= {"free": trains.free, "obs": trains.obs, "mask": trains.mask}
        for name in ("hidden", "customers", "cancellations"):
            if (records := getattr(trains, name)) is not None:
                state[name] = records.view(np.uint8)
        if shaping is not None:
            state |= {"potential": shaping.potential, "coming": shaping.coming}
        return state

    def action_masks(self) -> np.ndarray:
        return self._envs.action_masks()

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        if method_name != "action_masks":
            raise AttributeError(f"The trains of a CRPVecEnv have no method {method_name!r}.")
        return list(self.action_masks()[list(self._get_indices(indices))])

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise AttributeError("The trains of a CRPVecEnv have no attributes to set.")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        # Like `Monitor`, it reports each episode's revenue and length, whatever the reward.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def close(self) -> None:
        self._envs.close()
