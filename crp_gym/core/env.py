"""The Gymnasium environment."""

import copy
import operator
from typing import TYPE_CHECKING, Any, Self

import gymnasium as gym
import numpy as np

from crp_gym.errors import UnsupportedError
from crp_gym.ledger import Ledger
from crp_gym.lines.scenario_file import ScenarioSource, load_scenario
from crp_gym.requests import Requests
from crp_gym.rule import Rule, Seated, allowed_by, check_rule
from crp_gym.runtime.jit import bind
from crp_gym.scenario import check_fairness
from crp_gym.solvers.plan import coach_array
from crp_gym.solvers.seating import for_kernels, from_kernels

from . import kernels
from .branching import (
    branch_generator,
    continued,
    continued_with_customers,
    reschedule,
    turn_to_script,
)
from .observation import layout_of
from .regret import Regret
from .sampling import announce, requests_of_stream, stream_key
from .settings import check_cancellations, check_choice, fixed, params_for_reset, reward_unit
from .spec import PICKLE_STAMP, PlainSpec, check_pickle
from .state import NO_REQUEST
from .tables import build_params, build_state, replay_params, with_customers, writable

if TYPE_CHECKING:
    from .rearranging import Rearranger

_THE_TRAIN = np.ones(1, bool)


class CRPEnv(PlainSpec, gym.Env[np.ndarray, Any]):
    """Sell one train's seats to groups, a request a step.

    A group wants to ride some legs of the line together, at a given price. Seat it in one coach for
    its whole trip, or reject it. The aim is revenue. Make one with `gym.make("CRP-v0")`, or with
    `CRP-FCFS-v0` or `CRP-SFCFS-v0` for the two kinds of fairness. A coach *fits* a request if it
    runs the whole trip, takes its class, has room, and any `rule` allows it.

    **Action.** `Discrete(coaches + 1)`: `c` seats the group in coach `c`, and the last rejects it.
    `info["action_mask"]` (int8) and `action_masks()` (bool) say which actions are legal; one always
    is. An illegal action becomes a rejection, or the first coach that fits where rejection is
    forbidden, and sets `info["illegal_action"]`. An action outside the space raises.

    **Observation.** A flat float32 `Box` in [0, 1]. `crp_gym.decode` names its fields.

    | entries | field | scale |
    | --- | --- | --- |
    | coaches × legs | free seats, coach by coach | over the largest coach |
    | legs | the request's legs | 0 or 1 |
    | 1 | group size | x / (x + the scenario's largest group) |
    | classes | fare class | one-hot; all 0 for a class that the scenario lacks |
    | 1 | price | x / (x + the scenario's highest price) |
    | 1 | requests so far | x / (x + the expected requests, or 4,096 if that is more) |
    | 1 | time left | over the days on sale |

    **Episode.** Deciding the last request terminates it. The last observation shows no request, and
    allows only rejection; an episode without requests is one such step. The requests depend on the
    seed of `reset` alone. `reset(options={"requests": requests})` replays a list for one episode.
    Under `"strict"` the last `info` also has `seating`.

    **Customers.** Where a scenario has `buy_up`, a refused group that fits may be shown again in
    the next dearer class, with the same number and day. Where it has `cancel`, cancelled seats are
    free again before the next request, and their price is taken from that step's reward. On such a
    line `info` also has `repeat`, and `refund` in money.

    Args:
        scenario: a name, a file, a dict or a `Scenario`: what `load_scenario` takes.
        fairness: `"none"`: any request may be rejected. `"fcfs"`: one that fits a coach must be
            accepted. `"strict"`: so must one that fits once accepted groups change coaches.
        on_illegal: `"fallback"` turns an illegal action into a legal one; `"raise"` raises.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`.
        reward: `"price"`: what an accepted group pays. `"scaled"`: that price over `reward_unit`.
            `"regret"`: the price, less what the decision took from the value of the requests that
            really follow, over `reward_unit`. All three have the same best policy.
        rule: a `crp_gym.Rule` of your own, which closes coaches to some requests.

    Attributes:
        scenario: the `Scenario` on sale. It cannot be assigned.
        fairness: the fairness in force. Nor can this.
        reward_unit: the money in a reward of 1. It is 1 for `"price"`, and otherwise the mean price
            of a request.
    """

    metadata = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 30}  # noqa: RUF012
    rule: Rule | None = fixed("rule")
    _NOT_COPIED: tuple[str, ...] = ("_obs", "_mask", "_refund", "_repeats", "_step", "_viewer")

    def __init__(
        self,
        scenario: ScenarioSource = "tokaido",
        fairness: str = "none",
        on_illegal: str = "fallback",
        render_mode: str | None = None,
        reward: str = "price",
        rule: Rule | None = None,
    ) -> None:
        check_choice("on_illegal", on_illegal, ["fallback", "raise"])
        check_choice("render_mode", render_mode, [None, *self.metadata["render_modes"]])
        self._scenario, self._source = load_scenario(scenario), scenario
        self._fairness = check_fairness(fairness)
        check_cancellations(fairness, self.scenario.cancels, self.scenario.name)
        self._rule = check_rule(rule)
        if self._rule is not None and fairness == "strict":
            raise UnsupportedError(
                "Strict fairness moves seated groups between coaches, which a rule is not asked "
                'about. With a rule, use fairness "fcfs" or "none".'
            )
        self._has_layers = self._rule is not None  # whether a step has more to do than its kernel
        self._ledger: Ledger | None = None
        self.render_mode = render_mode
        self.reward_unit = reward_unit(self.scenario, reward)
        self.observation_space, self.action_space = layout_of(self.scenario).spaces()
        self._raise_on_illegal = on_illegal == "raise"
        self._reject = self.scenario.coaches
        self._params = build_params(self.scenario, fairness != "none")
        self._state = build_state(self.scenario, 1)
        self._regret = Regret(self.scenario, 1) if reward == "regret" else None
        self._seeded_from: np.random.Generator | None = None
        self._episode_key: int | None = None
        self._requests: Requests | None = None
        self._taken: list[int] = []
        self._buy_ups: dict[int, int] = {}  # by request, where it has bought up
        self._rearranger: Rearranger | None = None
        self._viewer: Any = None
        self._running = False
        self._connect()

    def _connect(self) -> None:
        self._obs, self._mask = self._state.obs[0], self._state.mask[0]
        self._step = bind(kernels.play, self._params, self._state, 0, 0)
        self._refund = self._repeats = None  # views, several times as quick as a record's fields
        if (customers := self._state.customers) is not None:
            self._refund, self._repeats = customers["refund"], customers["repeats"]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | dict.fromkeys(self._NOT_COPIED) | PICKLE_STAMP

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(check_pickle(state))
        self._params = writable(self._params)
        self._state = copy.deepcopy(self._state)
        self._connect()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode: that of `seed`, or else the next. The one option is `requests`."""
        self._params, self._requests = params_for_reset(self.scenario, self.fairness, options)
        # A replayed list may have buy-up or cancellations where the line has none.
        if (self._params.behaviour is None) != (self._state.customers is None):
            self._state = with_customers(self._state, self.scenario, self._state.customers is None)
            self._connect()
        super().reset(seed=seed)
        episodes = self._state.sales["episodes"]
        if self.np_random is not self._seeded_from:
            self._seeded_from = self.np_random
            episodes[0] = stream_key(self.np_random)
        self._running, self._episode_key = False, None  # until no watcher has objected
        if self._requests is None:
            announce(int(episodes[0]))
        self._episode_key = int(episodes[0])
        start = kernels.BEGIN if self._requests is None else kernels.REPLAY
        self._step(self._params, self._state, 0, start)
        self._taken, self._buy_ups = [], {}
        self._running = True
        self._follow_requests()
        info: dict[str, Any] = {"illegal_action": False}
        if self._has_layers:
            self._update_layers(info)
        info["action_mask"] = self._mask.copy()
        if self.render_mode == "human":
            self.render()
        if self._state.customers is not None:
            info |= {"refund": 0.0, "repeat": False}
        return self._obs.copy(), info

    def _follow_requests(self) -> None:
        """Set up the parts that need the episode's whole list of requests.

        These are the reward `"regret"`, the reseating under fairness `"strict"`, and the `Ledger`
        of bookings that rules and seat numbers use.
        """
        if self._regret is not None:
            self._regret.open(self._params, self._state, _THE_TRAIN, self._requests is not None)
        if self.fairness == "strict":
            from .rearranging import Rearranger  # loads the solver

            self._rearranger = Rearranger(self.scenario, self.requests)
        self._ledger = Ledger(self.scenario, self.requests) if self._needs_ledger() else None
        if self._ledger is not None:  # a branch begins with bookings
            for number, coach in enumerate(self.seating):
                if coach is not None:
                    self._ledger.seat(number, self._buy_ups.get(number, 0), coach)
            self._ledger.release_before(len(self._taken))

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Decide the request on show, and show the next."""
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
        if self._regret is None:
            reward, over, taken = self._step(self._params, self._state, 0, action)
        else:
            reward, over, taken = self._step_with_regret(self._regret, action)
        self._taken.append(taken)
        self._running = not over
        info: dict[str, Any] = {"illegal_action": taken != action}
        if self._refund is not None:
            info["refund"], info["repeat"] = self._refund.item(), self._note_repeat()
        if self._has_layers:
            self._update_layers(info)
        elif self._rearranger is not None:
            if over:
                info["seating"] = self.seating
            elif self._mask[-1]:
                self._make_room(self._rearranger)
        info["action_mask"] = self._mask.copy()
        if self.render_mode == "human":
            self.render()
        return self._obs.copy(), reward / self.reward_unit, over, False, info

    def _note_repeat(self) -> bool:
        """Return whether the group just refused asks again, and if so, record it as undecided."""
        if repeats := self.repeats:
            self._taken.pop()
            self._buy_ups[len(self._taken)] = repeats
        return repeats > 0

    def _needs_ledger(self) -> bool:
        return self._rule is not None

    def _update_layers(self, info: dict[str, Any]) -> None:
        """Record the last booking and any cancellations, and apply the user's rule to the mask."""
        ledger, number, mask = self._ledger, len(self._taken), self._state.mask[0]
        assert ledger is not None
        if number and not self.repeats and (coach := self._coach_of(self._taken[-1])) is not None:
            ledger.seat(number - 1, self._buy_ups.get(number - 1, 0), coach)
        for booking in ledger.release_before(number).values():
            self._release(booking)
        if self._rule is not None and mask[:-1].any():
            running, self._running = self._running, False  # a rule that raises ends the episode
            train = ledger.train(number, from_kernels(self._state.free[0]))
            mask[:-1] &= allowed_by(self._rule, ledger.request(number, self.repeats), train)
            mask[-1], self._running = not (self._params.fair and mask[:-1].any()), running

    def _release(self, booking: Seated) -> None:
        """Do what a cancellation needs beyond the counts of free seats, which the kernel keeps."""

    def _coach_of(self, action: int) -> int | None:
        return None if action == self._reject else action

    def _step_with_regret(self, regret: Regret, action: int) -> tuple[float, bool, int]:
        regret.before(self._params, self._state)
        price, over, taken = self._step(self._params, self._state, 0, action)
        rewards = np.array([price])
        regret.after(self._params, self._state, _THE_TRAIN, rewards)
        return rewards.item(), over, taken

    def _make_room(self, rearranger: "Rearranger") -> None:
        moved = rearranger.make_room(self._taken, from_kernels(self._state.free[0]))
        if moved is not None:
            self._taken, free = moved
            kernels.refill(self._params, self._state, 0, for_kernels(free))

    def branch(self, seed: int | None = None) -> Self:
        """A copy at the same request, with a future of its own: a planner's simulator.

        The rest of the sale is drawn afresh from the scenario, given the requests seen so far. It
        owes nothing to the real future or to the episode's hidden factors, also during a replay.
        This environment is left as it was. `copy.deepcopy` keeps the real future.

        Args:
            seed: the same seed, after the same requests, gives the same future.

        Returns:
            An environment without wrappers, ready for `step`.
        """
        rng, requests = branch_generator(seed), self.requests
        on_show = self._state.sales["offer"][0] != NO_REQUEST
        coaches, buy_ups = coach_array(self.seating), np.array([*self.buy_ups, self.repeats])
        requests, pending = requests[: len(coaches) + on_show], np.zeros(0, np.int64)
        if on_show and self._state.customers is None:
            requests = continued(self.scenario, requests, rng)
        elif on_show:
            requests, pending = continued_with_customers(
                self.scenario, requests, coaches, buy_ups, rng
            )
        # What the copy gets in place of each of these, which spares copying them.
        replacements = [
            (self.scenario, self.scenario),
            (self.spec, self.spec),
            (self._source, None),
            (self._taken, self._taken.copy()),
            (self._params, replay_params(self.scenario, self.fairness != "none", requests)),
            (self._requests, requests),
            (self._rearranger, None),
            (self._ledger, None),
            (self._rule, self._rule),
            (self._regret, self._regret and Regret(self.scenario, 1)),
            (self._seeded_from, None),
        ]
        memo = {id(old): new for old, new in reversed(replacements) if old is not None}
        twin = copy.deepcopy(self, memo)
        twin.np_random, twin._episode_key = rng, 0
        turn_to_script(twin._params, twin._state)
        if self._state.customers is not None:
            reschedule(twin._params, twin._state, pending, coaches, buy_ups)
        twin._follow_requests()
        return twin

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
        """The coach of each request decided so far, or None for a rejected one.

        A booking that has been cancelled keeps its coach here.
        """
        decided = self._taken[: self._state.sales["number"][0]]
        return list(map(self._coach_of, decided))

    @property
    def buy_ups(self) -> list[int]:
        """For each request decided so far, how often it asked again in a dearer class."""
        counts = [0] * self._state.sales["number"].item()
        for number, count in self._buy_ups.items():
            if number < len(counts):  # the group on show is not decided yet
                counts[number] = count
        return counts

    @property
    def repeats(self) -> int:
        """How often the group on show has asked again: 0 for a new request."""
        return 0 if self._repeats is None else self._repeats.item()

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing: pass render_mode to gym.make.")
            return None
        if self._viewer is None:
            from .rendering.viewer import Viewer  # loads the drawing library

            self._viewer = Viewer(self.scenario, self.render_mode, self.metadata["render_fps"])
        buy_ups = [*self.buy_ups, self.repeats]
        return self._viewer.show(self.requests, self.seating, buy_ups, self._seats_to_draw())

    def _seats_to_draw(self) -> list[tuple[int, ...]] | None:
        return None

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None
