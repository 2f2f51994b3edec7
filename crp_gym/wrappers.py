"""Gymnasium wrappers: the mask where other libraries look for it, and the demand seen so far."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from crp_gym.core.branching import count_by_trip
from crp_gym.core.observation import layout_of
from crp_gym.core.settings import check_choice
from crp_gym.core.tables import writable
from crp_gym.errors import InputError
from crp_gym.policies.demand_ratios import append_ratios, build_counts
from crp_gym.policies.new_sale import moment_of
from crp_gym.scenario import Scenario

__all__ = ["DemandSoFar", "MaskInObservation"]

# The key of the observation, the key of the mask, and the mask's type.
_STYLES: dict[str, tuple[str, str, Any]] = {
    "rllib": ("observations", "action_mask", np.float32),
    "torchrl": ("observation", "action_mask", np.bool_),
    "tianshou": ("obs", "mask", np.bool_),
}


class MaskInObservation(gym.Wrapper, RecordConstructorArgs):
    """Puts the action mask into a dict observation, for libraries that do not read `info`.

    | `style` | observation's key | mask's key | mask's type |
    | --- | --- | --- | --- |
    | `"rllib"` | `observations` | `action_mask` | float32 |
    | `"torchrl"` | `observation` | `action_mask` | bool |
    | `"tianshou"` | `obs` | `mask` | bool |

    These libraries also stack `info` from step to step. So every step's `info` has the keys that
    `reset` gave, with NumPy's types in place of Python's. It leaves out `seating`, which comes
    only at the end: read `env.unwrapped.seating`. What other wrappers add is passed on.

    Args:
        env: a single environment, behind any other observation wrappers.
        style: the library whose keys and types to use.
    """

    def __init__(self, env: gym.Env, style: str = "rllib") -> None:
        check_choice("style", style, list(_STYLES))
        if isinstance(env, VectorEnv):
            raise InputError(
                "MaskInObservation wraps a single environment. For many, pass it to "
                'gym.make_vec(..., vectorization_mode="sync", wrappers=[...]).'
            )
        RecordConstructorArgs.__init__(self, style=style)
        gym.Wrapper.__init__(self, env)
        self._obs_key, self._mask_key, self._dtype = _STYLES[style]
        mask = spaces.Box(0, 1, (int(env.action_space.n),), self._dtype)  # type: ignore[attr-defined]
        self.observation_space = spaces.Dict(
            {self._obs_key: env.observation_space, self._mask_key: mask}
        )
        self._first_info: dict[str, Any] = {}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        obs, self._first_info = self.env.reset(seed=seed, options=options)
        return self._observation(obs, self._first_info), self._steady(self._first_info)

    def step(self, action: Any) -> tuple[dict[str, Any], Any, bool, bool, dict[str, Any]]:
        obs, reward, terminated, truncated, info = self.env.step(action)
        return self._observation(obs, info), reward, terminated, truncated, self._steady(info)

    def action_masks(self) -> np.ndarray:
        """[action]: whether it is legal for the request on show."""
        return self.env.get_wrapper_attr("action_masks")()

    def _observation(self, obs: Any, info: dict[str, Any]) -> dict[str, Any]:
        return {self._obs_key: obs, self._mask_key: info["action_mask"].astype(self._dtype)}

    def _steady(self, info: dict[str, Any]) -> dict[str, Any]:
        return {
            key: np.array(value)[()] if isinstance(value, int | float) else value
            for key, value in (self._first_info | info).items()
            if key != "seating"
        }


class DemandSoFar(gym.Wrapper, RecordConstructorArgs):
    """Appends how busy the sale has been, so that a network with no memory can learn from it.

    The observation gains an entry for each of the scenario's trips, in order, and then one for all
    requests. With n requests seen and m expected by now, the entry is (n + 1) / (n + m + 2): 0.5
    for a sale that goes as expected, and more for a busier one. Every request counts, the one on
    show too, whether or not it fits. The space stays a `Box` in [0, 1].

    Args:
        env: a single or a vector environment, in any autoreset mode. Its observation must be
            unchanged, so apply this wrapper before other observation wrappers.
    """

    def __new__(cls, env: Any = None, *args: Any, **kwargs: Any) -> Any:
        return _VectorDemandSoFar(env) if isinstance(env, VectorEnv) else super().__new__(cls)

    def __init__(self, env: Any) -> None:
        RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._ratios = _Ratios(getattr(env.unwrapped, "scenario", None), env.observation_space, 1)
        self.observation_space = self._ratios.space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        self._ratios.restart(0)
        return self.observation(obs), info

    def step(self, action: Any) -> tuple[np.ndarray, Any, bool, bool, dict[str, Any]]:
        obs, reward, terminated, truncated, info = self.env.step(action)
        return self.observation(obs), reward, terminated, truncated, info

    def observation(self, obs: np.ndarray) -> np.ndarray:
        """Return the observation of the request on show, with the demand's entries appended."""
        return self._ratios.append(obs[None], 0, self.env.unwrapped)[0]

    def action_masks(self) -> np.ndarray:
        """[action]: whether it is legal for the request on show."""
        return self.env.get_wrapper_attr("action_masks")()


class _VectorDemandSoFar(VectorWrapper):
    """`DemandSoFar` for a vector environment."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        inner: Any = env.unwrapped
        scenario = getattr(inner, "scenario", None)
        if scenario is None and hasattr(inner, "get_attr"):
            scenario, *others = inner.get_attr("scenario")
            if any(other != scenario for other in others):
                raise InputError("These environments differ in scenario. Wrap each one singly.")
        self._ratios = _Ratios(scenario, env.single_observation_space, env.num_envs)
        self.single_observation_space = self._ratios.space
        self.observation_space = batch_space(self._ratios.space, env.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[np.ndarray, dict[str, Any]]:
        restarted = (options or {}).get("reset_mask", slice(None))  # the reset may remove it
        obs, info = self.env.reset(seed=seed, options=options)
        self._ratios.restart(restarted)
        return self._ratios.append(obs), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            final = info["final_obs"]
            for i in np.flatnonzero(info["_final_obs"]).tolist():
                final[i] = self._ratios.append(final[i][None], i)[0]
        return self._ratios.append(obs), rewards, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """[environment, action]: whether it is legal."""
        inner: Any = self.unwrapped
        if hasattr(inner, "action_masks"):
            return inner.action_masks()
        return np.stack(inner.call("action_masks"))


class _Ratios:
    """Counts the requests of some trains, and appends `DemandSoFar`'s entries to observations."""

    def __init__(self, scenario: object, space: spaces.Space, trains: int) -> None:
        if not isinstance(scenario, Scenario) or space != layout_of(scenario).spaces()[0]:
            raise InputError(
                "DemandSoFar reads the observation of a crp_gym environment as it comes. "
                "Apply it before other observation wrappers."
            )
        self._scenario, self._counts = scenario, build_counts(scenario, trains)
        self._width = layout_of(scenario).width + len(scenario.trips) + 1
        self.space = spaces.Box(0, 1, (self._width,), np.float32)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._counts = writable(self._counts)

    def restart(self, trains: Any) -> None:
        self._counts.numbers[trains] = -1

    def append(self, obs: np.ndarray, first_train: int = 0, env: Any = None) -> np.ndarray:
        if obs.shape[1:] != (self._width - self._counts.expected.size - 1,):
            raise InputError("DemandSoFar takes the environment's own observation.")
        out = np.empty((len(obs), self._width), np.float32)
        number = append_ratios(self._counts, first_train, obs, out)
        if number >= 0:  # a branch, or a wrapper that plays through some requests
            if not hasattr(env, "requests"):
                raise InputError(
                    "DemandSoFar must see every request, and some were hidden from it. "
                    "Apply it before the wrapper that skips steps."
                )
            self._counts.seen[0] = count_by_trip(self._scenario, env.requests[:number])
            self._counts.numbers[0], self._counts.moments[0] = number - 1, moment_of(obs[0])
            append_ratios(self._counts, first_train, obs, out)
        return out
