"""The Gymnasium environment `CRP-Lines-v0`."""

import operator
from typing import Any

import gymnasium as gym
import numpy as np

from crp_gym.lines.scenario_file import load_scenario
from crp_gym.requests import Requests
from crp_gym.rule import Rule, check_rule
from crp_gym.scenario import Scenario

from ..env import CRPEnv
from ..kernels import BEGIN
from ..sampling import announce, stream_key
from ..settings import check_choice
from ..spec import PlainSpec
from .observation import MAX_COACHES, MAX_LEGS, Padding, line_action
from .pool import LinesSource, Pool
from .trains import SHOW, Trains

Observation = dict[str, np.ndarray]


def scenario_for_reset(options: dict[str, Any] | None, padding: Padding) -> Scenario | None:
    for name in options or ():
        check_choice("reset option", name, ["scenario"])
    if (source := (options or {}).get("scenario")) is None:
        return None
    padding.check(scenario := load_scenario(source))
    return scenario


def _whole(action: Any) -> int:
    try:
        return operator.index(action)
    except TypeError:
        raise ValueError(f"An action is a whole number, not {action!r}.") from None


class CRPLinesEnv(PlainSpec, gym.Env[Observation, Any]):
    """Sell a train's seats to groups, on a new line in each episode.

    The rules and rewards are those of `CRP-v0`. The spaces are the same on every line, so one
    network can learn them all, and `crp_gym.structured` then scores it on any other. Make one with
    `gym.make("CRP-Lines-v0")`.

    **Action.** `Discrete(max_coaches + 1)`: `c` seats the group in coach `c`, and the last rejects
    it. A coach that the line lacks is masked.

    **Observation.** A `Dict` of float32 arrays, padded with zeros: the free seats, the request, the
    time, and the demand still expected on each leg by fare. The manual's page "Any line" has each.

    **Episode.** The seed of `reset` picks the line, and gives the requests that `CRP-v0` has on
    that line with that seed. `reset(options={"scenario": line})` names the line for one episode.

    Args:
        lines: `"standard"`, `"packing"` or `"hub"`: generated lines of that family, from training
            seeds. `"all"` mixes them, as in `generalist`'s first stage of training. Or a list of
            scenarios.
        num_lines: how many generated lines there are to meet: 1,000 by default.
        fairness: `"none"` or `"fcfs"`.
        on_illegal: as for `CRP-v0`.
        render_mode: as for `CRP-v0`.
        reward: as for `CRP-v0`. `"scaled"` and `"regret"` are in each line's own unit.
        max_coaches: the coaches that the observation holds.
        max_legs: the legs that it holds.
        max_trips: the rows of its table of trips. At 0 there is no such table.
        rule: as for `CRP-v0`. It is asked on every line, so it must suit any number of coaches.

    Attributes:
        scenario: the line of the current episode.
        fairness: the fairness in force.
        reward_unit: the money in a reward of 1, on that line.
    """

    metadata = CRPEnv.metadata.copy()

    def __init__(
        self,
        lines: LinesSource = "standard",
        num_lines: int | None = None,
        fairness: str = "none",
        on_illegal: str = "fallback",
        render_mode: str | None = None,
        reward: str = "price",
        max_coaches: int = MAX_COACHES,
        max_legs: int = MAX_LEGS,
        max_trips: int = 0,
        rule: Rule | None = None,
    ) -> None:
        check_choice("on_illegal", on_illegal, ["fallback", "raise"])
        check_choice("render_mode", render_mode, [None, *self.metadata["render_modes"]])
        padding = Padding(max_coaches, max_legs, max_trips)
        self._trains = Trains(1, Pool(lines, num_lines, padding), fairness, reward)
        self._fairness, self.render_mode = fairness, render_mode
        self.observation_space, self.action_space = padding.spaces()  # type: ignore[assignment]
        self._raise_on_illegal = on_illegal == "raise"
        self._seeded_from: np.random.Generator | None = None
        self._running = False
        self._rule = check_rule(rule)
        # A `CRP-v0` replays the episode, to draw it and to ask the rule.
        self._replay: CRPEnv | None = None
        self._unreplayed: list[int] = []  # the actions that it has yet to take

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(state)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin the episode of `seed`, or else the next one. The option `scenario` names a line."""
        scenario = scenario_for_reset(options, self._trains.padding)
        super().reset(seed=seed)
        keys = self._trains.outcomes["key"]
        if self.np_random is not self._seeded_from:
            self._seeded_from = self.np_random
            keys[0] = stream_key(self.np_random)
        self._running = False  # until no watcher has objected
        announce(keys.item(0))
        self._trains.open(0, scenario)
        self.close()
        self._replay, self._unreplayed = None, []
        obs, _, _, _, info = self._play(BEGIN)
        return obs, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Decide the request on show, and show the next."""
        if not self._running:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        if not 0 <= (action := _whole(action)) <= self._trains.padding.max_coaches:
            raise ValueError(f"Action {action} is outside {self.action_space}.")
        if self._raise_on_illegal and not (mask := self._trains.mask[0])[action]:
            raise ValueError(f"Action {action} is masked; {mask.nonzero()[0]} are legal.")
        if self.render_mode is not None or self._rule is not None:
            coaches = self.scenario.coaches
            self._unreplayed.append(line_action(action, self._trains.mask[0], coaches))
        return self._play(action)

    def _play(self, action: int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        trains = self._trains
        shown = trains.play(np.array([action], np.int64))
        _, reward, refund, over, illegal, repeat = trains.outcomes.item(0)
        if self._rule is not None:
            self._running = False  # a rule that raises ends the episode
            trains.narrow(0, self._replayed().action_masks())
            shown = trains.play(np.array([SHOW], np.int64))
        obs = {key: rows[0] for key, rows in shown.items()}
        self._running = not over
        if self.render_mode == "human":
            self.render()
        info = {"action_mask": trains.mask[0].copy(), "illegal_action": illegal}
        info |= {"refund": refund, "repeat": repeat}
        return obs, reward, bool(over), False, info

    def action_masks(self) -> np.ndarray:
        """Return [action]: whether each action is legal for the request on show."""
        self._trains.expect_begun()
        return self._trains.mask[0].astype(bool)

    @property
    def _scenario(self) -> Scenario:
        return self._trains.scenario(0)

    @property
    def reward_unit(self) -> float:
        return self._trains.reward_unit(0)

    @property
    def requests(self) -> Requests:
        """All the episode's requests, also the coming ones. An online policy must not read them."""
        return self._trains.requests(0)

    def render(self) -> Any:
        """Draw the train, by replaying the episode so far in a `CRP-v0`."""
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing: pass render_mode to gym.make.")
            return None
        return self._replayed().render()

    def _replayed(self) -> CRPEnv:
        """Return a `CRP-v0` that stands where this episode does."""
        if self._replay is None:
            self._replay = CRPEnv(
                self.scenario, self.fairness, render_mode=self.render_mode, rule=self._rule
            )
            self._replay.reset(options={"requests": self.requests})
        while self._unreplayed:
            self._replay.step(self._unreplayed.pop(0))
        return self._replay

    def close(self) -> None:
        if self._replay is not None:
            self._replay.close()
