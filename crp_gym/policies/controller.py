"""The plumbing between an observation and a policy written in the railway's words."""

import inspect
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from crp_gym.core.observation import Layout, Request, layout_of
from crp_gym.lines.cabins import cabins_of
from crp_gym.runtime.jit import hot_kernel
from crp_gym.scenario import Scenario
from crp_gym.solvers.seating import coaches_with_room, legal_action

from .base import Policy
from .cabins import ByCabin, has_separate_cabins
from .counting import RequestCounter
from .equivalent import Equivalence, equivalence_for


class Coaches:
    """The train as the request on show finds it.

    Attributes:
        mask: [action], in int8: whether it is legal. The last rejects.
    """

    __slots__ = ("_layout", "_obs", "mask")

    def __init__(self, layout: Layout, obs: np.ndarray, mask: np.ndarray) -> None:
        self._layout, self._obs, self.mask = layout, obs, mask

    @property
    def fits(self) -> np.ndarray:
        """[coach]: 1 where the group has room, and the mask allows it."""
        return self.mask[:-1]

    @property
    def free(self) -> np.ndarray:
        """[coach, leg]: the free seats, decoded anew at each use."""
        return self._layout.free(self._obs)

    @property
    def free_by_leg(self) -> np.ndarray:
        """[leg, coach]: the free seats in int16, as kernels take them."""
        free = np.empty(self._layout.seats.shape[::-1], np.int16)
        _read_free(self._obs, self._layout.largest_coach, free)
        return free

    def first_fit(self) -> int | None:
        """Return the first coach that the mask allows, or None if it allows none."""
        coach = self.mask.tobytes().find(1, 0, -1)  # several times quicker than `argmax`
        return coach if coach >= 0 else None


@hot_kernel
def _read_free(obs: np.ndarray, largest_coach: float, free: np.ndarray) -> None:
    legs, coaches = free.shape
    for coach in range(coaches):
        for leg in range(legs):
            free[leg, coach] = obs[coach * legs + leg] * largest_coach + 0.5


class _SignatureOfInit:
    """Gives a class the signature of its `__init__`, which an inherited `__new__` would hide."""

    def __get__(self, instance: Any, owner: Any) -> inspect.Signature:
        _, *parameters = inspect.signature(owner.__init__).parameters.values()
        return inspect.Signature(parameters)


class Controller(Policy):
    """A policy that is written as `choose(request, coaches)`, in place of `act(obs, mask)`.

    It is asked about every request, even one that cannot fit.

    One that plans from the forecast sets `plans`, and builds its models from `line`. Where
    customers buy up or cancel, that is the equivalent line on which they do not, and `choose` gets
    the request and the free seats as they would be there. If it accepts, it may be asked again with
    the real seats and rejection masked, for the coach. `behaviour=False` turns all this off.

    On a train of several independent cabins, making a controller that `plans` or sets `by_cabin`
    gives a `ByCabin`, which holds one such controller for the line of each cabin.

    Attributes:
        line: the scenario to plan on.
        counter: where it `plans`, the `RequestCounter` of the sale in hand.
        seen: [trip], that counter's requests so far, with the one on show.
    """

    refuses_wrapped = True
    plans: ClassVar[bool] = False
    by_cabin: ClassVar[bool] = False
    __signature__ = _SignatureOfInit()

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        scenario = arguments[0] if arguments else options.pop("scenario", None)
        splits = (cls.plans or cls.by_cabin) and isinstance(scenario, Scenario)
        if splits and has_separate_cabins(scenario):
            lines = (cabin.line for cabin in cabins_of(scenario))
            parts = [cls.for_cabin(scenario, line, *arguments[1:], **options) for line in lines]
            return ByCabin(scenario, parts, cls.__name__)
        return super().__new__(cls)

    @classmethod
    def for_cabin(cls, train: Scenario, line: Scenario, /, *given: Any, **options: Any) -> Policy:
        """Make the policy for the `line` of one cabin, from the options for the whole `train`."""
        return cls(line, *given, **options)

    def __init__(self, scenario: Scenario, fairness: str = "none", behaviour: bool = True) -> None:
        super().__init__(scenario, fairness)
        self._layout, self.line = layout_of(scenario), scenario
        if self.plans:
            self._equivalence = equivalence_for(scenario, fairness) if behaviour else None
            self.line = self._equivalence.line if self._equivalence else scenario
            staying = self._equivalence.staying if self._equivalence else None
            self.counter = RequestCounter(scenario, staying)
            self.seen = self.counter.seen
            Controller.reset(self)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        if self.plans:
            self.counter.clear()
            if self._equivalence:
                self._bookings = self._equivalence.no_bookings()

    @abstractmethod
    def choose(self, request: Request, coaches: Coaches) -> int | None:
        """Return a coach that fits the request, or None to reject it."""

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        return self._act(obs, mask)

    def _act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        request = self._layout.request(obs)
        if request is None:
            return len(mask) - 1
        if self.plans:
            first = self.counter.previous is None
            self.counter.count(request, first and not self._layout.is_empty(obs))
            if self._equivalence:
                return self._act_on_equivalent(self._equivalence, request, obs, mask)
        coach = self.choose(request, Coaches(self._layout, obs, mask))
        if coach is None and mask.item(-1):  # the commonest answer, which needs no putting right
            return len(mask) - 1
        return self._allowed(coach, request, obs, mask)

    def _act_on_equivalent(
        self, equivalence: Equivalence, request: Request, obs: np.ndarray, mask: np.ndarray
    ) -> int:
        """Decide a request by asking `choose` about a stand-in without buy-up or cancellations.

        `choose` sees the request at its marginal price, and sees as free the seats that
        cancellations are expected to return.
        """
        shown, coach = equivalence.request(request), None
        priced = shown._replace(price=max(shown.price, 0.0))
        if not mask[-1]:
            coach = self.choose(priced, Coaches(self._layout, obs, mask))
        elif shown.price >= 0:
            returned = equivalence.observation(self._bookings, obs, request.day)
            coach = self.choose(priced, Coaches(self._layout, returned, mask))
            # The seats to come back decide whether to accept, and the real gaps decide where.
            if coach not in (None, self.scenario.coaches) and (returned != obs).any():
                seat_it = np.append(mask[:-1], np.int8(0))
                best = self.choose(priced, Coaches(self._layout, obs, seat_it))
                coach = coach if best is None else best
        action = self._allowed(coach, request, obs, mask)
        if action < self.scenario.coaches:
            equivalence.book(self._bookings, request)
        return action

    def _allowed(
        self, coach: int | None, request: Request, obs: np.ndarray, mask: np.ndarray
    ) -> int:
        """Return the action for the chosen coach, or the nearest one that the mask allows."""
        reject = len(mask) - 1
        action = reject if coach is None else int(coach)
        if not 0 <= action <= reject or mask.item(action):  # the environment refuses the former
            return action
        # A coach that is only kept free leaves the wish to seat the group; a full one does not.
        has_room = coaches_with_room(self._layout.free(obs), request.legs, request.size)
        if action < reject and has_room[action]:
            return int(mask.argmax())
        return legal_action(mask, action)


def quickest_act(policy: Any) -> Callable[[np.ndarray, np.ndarray], int]:
    """Return the policy's `act`, without its checks where the caller makes them needless.

    The caller must call `reset`, and pass on just what the policy's own line shows.

    The checks can then find nothing, and take as long as a simple controller's decision.
    """
    plain = getattr(policy.act, "__func__", None) is Controller.act
    return policy._act if plain else policy.act
