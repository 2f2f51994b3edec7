"""The Gymnasium environment."""

import operator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from ..formats.scenario_file import load_scenario
from ..jit import bind
from ..requests import Requests
from ..scenario import Scenario, check_fairness
from . import kernels
from .observation import layout_of
from .sampling import announce, requests_of_stream, stream_key
from .settings import check_choice, model_for_reset
from .tables import build_model, build_trains, writable

if TYPE_CHECKING:
    from .rearranging import Rearranger


class CRPEnv(gym.Env[np.ndarray, Any]):
    """Sell one train's seats to groups, a request a step. `docs/environment.md` is the manual.

    Args:
        scenario: a bundled name, a file, or a `Scenario`.
        fairness: "none", "fcfs" or "strict".
        on_illegal: "fallback" turns a masked action into a legal one; "raise" raises.
        render_mode: "ansi", "rgb_array" or "human".
    """

    metadata = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 30}  # noqa: RUF012

    def __init__(
        self,
        scenario: str | Path | Scenario = "tokaido",
        fairness: str = "none",
        on_illegal: str = "fallback",
        render_mode: str | None = None,
    ) -> None:
        check_choice("on_illegal", on_illegal, ["fallback", "raise"])
        check_choice("render_mode", render_mode, [None, *self.metadata["render_modes"]])
        self.scenario = load_scenario(scenario)
        self.fairness = check_fairness(fairness)
        self.render_mode = render_mode
        self.observation_space, self.action_space = layout_of(self.scenario).spaces()
        self._raise_on_illegal = on_illegal == "raise"
        self._reject = self.scenario.coaches
        self._model = build_model(self.scenario, fairness != "none")
        self._trains = build_trains(self.scenario, 1)
        self._seeded_from: np.random.Generator | None = None
        self._episode_key: int | None = None
        self._requests: Requests | None = None
        self._taken: list[int] = []
        self._rearranger: Rearranger | None = None
        self._running = False
        self._connect()

    def _connect(self) -> None:
        self._obs, self._mask = self._trains.obs[0], self._trains.mask[0]
        self._step = bind(kernels.step, self._model, self._trains, 0, 0)
        self._viewer: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_obs": None, "_mask": None, "_step": None, "_viewer": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._model = writable(self._model)
        self._trains = writable(self._trains)
        self._connect()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        self._model, self._requests = model_for_reset(self.scenario, self.fairness, options)
        super().reset(seed=seed)
        episodes = self._trains.sales["episodes"]
        if self.np_random is not self._seeded_from:
            self._seeded_from = self.np_random
            episodes[0] = stream_key(self.np_random)
        self._episode_key = int(episodes[0])
        if self._requests is None:
            announce(self._episode_key)
        kernels.restart(self._model, self._trains, 0, self._requests is not None)
        self._taken = []
        self._running = True
        if self.fairness == "strict":
            from .rearranging import Rearranger  # loads the solver

            self._rearranger = Rearranger(self.scenario, self.requests)
        if self.render_mode == "human":
            self.render()
        return self._obs.copy(), {"action_mask": self._mask.copy(), "illegal_action": False}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        try:
            action = operator.index(action)
        except TypeError:
            raise ValueError(f"An action is a whole number, not {action!r}.") from None
        if not 0 <= action <= self._reject:
            raise ValueError(f"Action {action} is outside {self.action_space}.")
        if self._raise_on_illegal and not self._mask[action]:
            raise ValueError(f"Action {action} is masked; {self._mask.nonzero()[0]} are legal.")
        reward, over, taken = self._step(self._model, self._trains, 0, action)
        self._taken.append(taken)
        self._running = not over
        info: dict[str, Any] = {"illegal_action": taken != action}
        if self._rearranger is not None:
            if over:
                info["seating"] = self.seating
            elif self._mask[-1]:
                self._make_room(self._rearranger)
        info["action_mask"] = self._mask.copy()
        if self.render_mode == "human":
            self.render()
        return self._obs.copy(), reward, over, False, info

    def _make_room(self, rearranger: "Rearranger") -> None:
        moved = rearranger.make_room(self._taken, self._trains.free[0].T)
        if moved is not None:
            self._taken, free = moved
            kernels.refill(self._model, self._trains, 0, np.array(free.T, np.int16, order="C"))

    def action_masks(self) -> np.ndarray:
        """[action]: whether it is legal for the request on show."""
        if self._episode_key is None:
            raise gym.error.ResetNeeded("There is no request yet. Call reset() first.")
        return self._mask.astype(bool)

    @property
    def requests(self) -> Requests:
        """The whole episode, the coming requests included. Not for an online policy's eyes."""
        if self._episode_key is None:
            raise gym.error.ResetNeeded("There is no episode yet. Call reset() first.")
        if self._requests is None:
            self._requests = requests_of_stream(self.scenario, self._episode_key)
        return self._requests

    @property
    def seating(self) -> list[int | None]:
        """The coach of each request decided so far, or None for a rejected one."""
        decided = self._taken[: self._trains.sales["number"][0]]
        return [None if coach == self._reject else coach for coach in decided]

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing: pass render_mode to gym.make.")
            return None
        if self._viewer is None:
            from ..rendering.viewer import Viewer  # loads the drawing library

            self._viewer = Viewer(self.scenario, self.render_mode, self.metadata["render_fps"])
        return self._viewer.show(self.requests, self.seating)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None
