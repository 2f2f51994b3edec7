"""The Gymnasium environment with seat numbers."""

import copy
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from crp_gym.errors import UnsupportedError
from crp_gym.lines.scenario_file import ScenarioSource, load_scenario
from crp_gym.rule import Rule, Seated
from crp_gym.runtime.jit import bind
from crp_gym.solvers.seat_runs import check_together

from ..env import CRPEnv
from ..observation import layout_of
from ..settings import check_count, fixed
from ..state import EnvParams, EnvState
from ..vector_base import LoopVectorEnv, check_autoreset_mode, check_step_limit, loop_on_line
from . import kernels


class CRPSeatsEnv(CRPEnv):
    """Sell one train's numbered seats to groups, who sit together: `gym.make("CRP-Seats-v0")`.

    It has `CRP-v0`'s arguments, rewards and customers, with seats in place of coaches. Each
    passenger keeps one seat for the whole trip. Seats are counted coach by coach along each coach's
    *path*, which snakes through the rows, and `scenario.seat_names` names them.

    **Action.** `Discrete(seats + 1)`. A seat must be free for the request's whole trip, and the
    group takes it and the next ones. The last action rejects. `info["seats"]` has the seats that
    the step sold, as actions.

    **Observation.** `CRP-v0`'s, with an entry for each seat and leg in place of the coaches'
    counts: 1 where the seat is free, and else 0. `crp_gym.decode` reads it.

    Args:
        scenario: as for `CRPEnv`.
        fairness: `"none"` or `"fcfs"`. `"strict"` moves groups, which a seat number forbids.
        on_illegal: as for `CRPEnv`.
        render_mode: as for `CRPEnv`. The picture is the seat map of each leg.
        reward: as for `CRPEnv`.
        rule: as for `CRPEnv`. It sees the counts of free seats, and answers by coach.
        together: `"near"`: a group takes consecutive seats of the path. `"coach"`: it sits anywhere
            in one coach, and skips the seats that are taken, going round the coach.
    """

    together: str = fixed("together")
    _NOT_COPIED = (*CRPEnv._NOT_COPIED, "_play_coaches", "_sell", "_show")

    def __init__(
        self,
        scenario: ScenarioSource = "tokaido",
        fairness: str = "none",
        on_illegal: str = "fallback",
        render_mode: str | None = None,
        reward: str = "price",
        rule: Rule | None = None,
        together: str = "near",
    ) -> None:
        if fairness == "strict":
            raise UnsupportedError(
                "Strict fairness moves groups that are seated, which a seat number forbids. With "
                'seats, use fairness "fcfs" or "none".'
            )
        line, self._together = load_scenario(scenario), check_together(together)
        spaces = layout_of(line, seats=True).spaces()  # refuses a train that is too large
        self._seats = kernels.build_seat_state(line, together)
        self._sold: dict[int, tuple[int, ...]] = {}  # by request, where it was seated
        self._just_sold: tuple[int, ...] = ()
        super().__init__(line, fairness, on_illegal, render_mode, reward, rule)
        self.observation_space, self.action_space = spaces
        self._source, self._has_layers = scenario, True

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"_seats": copy.deepcopy(state["_seats"])})

    def _connect(self) -> None:
        super()._connect()
        seats = self._seats
        self._obs, self._mask, self._reject = seats.obs, seats.mask, len(seats.mask) - 1
        self._play_coaches, self._step = self._step, self._play_seats
        self._sell = bind(kernels.sell_seats, self._params, self._state, seats, 0)
        self._show = bind(kernels.show_seats, self._params, self._state, seats)

    def _play_seats(
        self, params: EnvParams, state: EnvState, i: int, action: int
    ) -> tuple[float, bool, int]:
        """Do what the kernel `play` does, where the action is a seat."""
        coach, sold = action, 0
        if action < 0:
            kernels.empty_seats(self.scenario, self._seats)
            self._sold = {}
        else:
            action, coach, sold = self._sell(params, state, self._seats, action)
        self._just_sold = tuple(self._seats.sold[:sold].tolist()) if sold else ()
        if sold:
            self._sold[len(self._taken)] = self._just_sold
        reward, over, _ = self._play_coaches(params, state, i, coach)
        return reward, over, action

    def _needs_ledger(self) -> bool:
        return super()._needs_ledger() or self._state.customers is not None

    def _update_layers(self, info: dict[str, Any]) -> None:
        if self._ledger is not None:
            super()._update_layers(info)
        self._show(self._params, self._state, self._seats)
        info["seats"] = self._just_sold

    def _release(self, booking: Seated) -> None:
        seats = np.array(self._sold[booking.request.number])
        kernels.change_seats(self._seats, booking.request.legs.astype(np.int8), seats, 1)

    def _coach_of(self, action: int) -> int | None:
        return None if action == self._reject else self.scenario.seat_map.coach.item(action)

    @property
    def seats(self) -> list[tuple[int, ...]]:
        """The seats of each request decided so far, as actions. A rejected one has none.

        A booking that has been cancelled keeps its seats here.
        """
        return [self._sold.get(number, ()) for number in range(self._state.sales["number"][0])]

    def _seats_to_draw(self) -> list[tuple[int, ...]]:
        return self.seats


def make_vector_env(
    num_envs: int = 1,
    scenario: ScenarioSource = "tokaido",
    threads: int = 1,
    autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
    max_episode_steps: int | None = None,
    **options: Any,
) -> LoopVectorEnv:
    """Many trains with seat numbers, as a loop over single ones: what `gym.make_vec` calls.

    The arguments are those of `CRP-v0`'s vector environment, and `together`. Its `info` leaves out
    `seats`, which differs in length from train to train: `call("seats")` has them.
    """
    make = partial(_InVector, load_scenario(scenario), **options)
    settings = check_autoreset_mode(autoreset_mode), check_step_limit(max_episode_steps)
    envs = loop_on_line(make, check_count("num_envs", num_envs), threads, *settings)
    envs._source, envs.together = scenario, envs.get_attr("together")[0]  # type: ignore[attr-defined]
    return envs


class _InVector(CRPSeatsEnv):
    """One train of the vector environment, whose `info` has only entries that can be stacked."""

    def _update_layers(self, info: dict[str, Any]) -> None:
        super()._update_layers(info)
        del info["seats"]
