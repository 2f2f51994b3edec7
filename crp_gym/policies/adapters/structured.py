"""A network of `CRP-Lines-v0` as a policy for any line."""

from dataclasses import astuple, dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from crp_gym.core.any_line.facts import LineFacts, build_facts
from crp_gym.core.any_line.observation import MAX_COACHES, MAX_LEGS, Entries, Padding, line_action
from crp_gym.core.any_line.observer import build_observer, note_booking, note_request, write
from crp_gym.core.observation import Request, layout_of
from crp_gym.errors import InputError, UnsupportedError
from crp_gym.scenario import Scenario
from crp_gym.solvers.seating import for_kernels, legal_action

from ..base import Policy
from ..counting import RequestCounter
from ..new_sale import Decided, Moment, is_new_sale, moment_of
from ..observation_checks import checked_observation
from .model import Model
from .wrapping import name_of


@dataclass(frozen=True)
class Structured:
    """What `structured` returns: a network for `CRP-Lines-v0`, not yet made into a policy."""

    network: Any
    batched: bool
    padding: Padding

    @property
    def name(self) -> str:
        return name_of(self.network)


def structured(
    f: Any,
    *,
    batched: bool = False,
    max_coaches: int = MAX_COACHES,
    max_legs: int = MAX_LEGS,
    max_trips: int = 0,
) -> Structured:
    """Make a policy for any line from a network that reads the observation of `CRP-Lines-v0`.

    On a line that is larger than the padding, a function gets wider arrays. The last action still
    rejects, so take it from the length of `obs["action_mask"]`. A Stable-Baselines3 model has fixed
    spaces, and gets no score there.

    Args:
        f: a function `f(obs)` that returns an action, or a Stable-Baselines3 model. A model plays
            with the padding and the `VecNormalize` statistics of its training.
        batched: `f` takes many observations at once, as the vector environment gives them, and
            returns an action for each. That scores a network many times as fast. Each row is one
            episode, and one that has ended shows a request of size 0.
        max_coaches: as the function's environment was made.
        max_legs: likewise.
        max_trips: likewise.

    Returns:
        A policy for `compare`, `run_suite` or `make_policy`.
    """
    if hasattr(f, "predict"):
        if (padding := padding_of(f)) is None:
            raise InputError(
                "This model was not trained on CRP-Lines-v0's own observation. For one of CRP-v0, "
                "leave structured out. For one behind wrappers, pass a function that applies them."
            )
        axes = map(astuple, (Padding(max_coaches, max_legs, max_trips), Padding(), padding))
        if any(given not in (default, own) for given, default, own in zip(*axes, strict=True)):
            raise InputError("A model keeps the padding of its training. Leave the option out.")
        return Structured(f, True, padding)
    if not callable(f):
        raise InputError(
            f"structured takes a function f(obs) or a model, not a {type(f).__name__}. "
            'Pass a saved model as "sb3:FILE.zip", without structured.'
        )
    return Structured(f, batched, Padding(max_coaches, max_legs, max_trips))


def padding_of(model: Any) -> Padding | None:
    """Return the padding that a model of `CRP-Lines-v0` was trained with; None for other models."""
    space = getattr(model, "observation_space", None)
    if not isinstance(space, gym.spaces.Dict) or len(getattr(space.get("free"), "shape", ())) != 2:
        return None
    boxes: Any = space.spaces
    coaches, legs = boxes["free"].shape
    padding = Padding(coaches, legs, boxes["trip_fare"].shape[0] if "trip_fare" in boxes else 0)
    return padding if padding.spaces()[0] == space else None


class StructuredPolicy(Policy):
    """Turns each flat observation into that of `CRP-Lines-v0`, and the answer back."""

    rules = ("none", "fcfs")
    episodes_per_task = 25
    refuses_wrapped = True

    def __init__(self, scenario: Scenario, fairness: str, recipe: Structured) -> None:
        super().__init__(scenario, fairness)
        self.function, self.batched = recipe.network, recipe.batched
        self.stateless = recipe.batched  # each row's sale is kept apart, so one pass decides many
        self.padding = recipe.padding.widened_for(scenario)
        self.model: Model | None = None
        if hasattr(recipe.network, "predict"):
            try:
                recipe.padding.check(scenario)
            except InputError as error:
                raise UnsupportedError(f"{error} Then train the model again.") from None
            self.model = Model(scenario, fairness, recipe.network, *self.padding.spaces())
            self.function, self.trained_on = None, self.model.trained_on
        self._facts = build_facts(scenario)
        self._sales: dict[int, _ObservedSale] = {}  # by row

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._sales = {}
        if self.model is not None:
            self.model.reset()

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        return self.predict(obs, action_masks=mask)[0].item()

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        rows = np.atleast_2d(checked_observation(self._own_layout(), observation))
        masks = np.array(self._masks(rows, action_masks), np.int8, order="C")
        starts = np.broadcast_to(
            False if episode_start is None else episode_start, len(rows)
        ).copy()
        entries = self.padding.blank(len(rows))
        for row, (obs, mask) in enumerate(zip(rows, masks, strict=True)):
            if starts[row] or row not in self._sales or self._sales[row].is_over(obs):
                self._sales[row], starts[row] = _ObservedSale(self.scenario, self._facts), True
            self._sales[row].show(obs, mask, entries, row)
        padded_masks, actions = entries.action_mask > 0, np.empty(len(rows), np.int64)
        for row, answer in enumerate(self._ask(self.padding.as_dict(entries), starts)):
            actions[row] = line_action(answer, padded_masks[row], self.scenario.coaches)
            self._sales[row].decide(actions.item(row), masks[row])
        return actions.reshape(np.shape(observation)[:-1]), state

    def _ask(self, obs: dict[str, np.ndarray], starts: np.ndarray) -> list[int]:
        """Return the network's action for each row, in the padded action space."""
        if self.model is not None:
            answers: Any = self.model.predict(obs, None, starts, True, obs["action_mask"])[0]
        elif self.batched:
            answers = self.function(obs)
        else:
            rows = ({key: value[row] for key, value in obs.items()} for row in range(len(starts)))
            answers = [_plain(self.function(each)) for each in rows]
        actions, last = np.ravel(_plain(answers)), self.padding.max_coaches
        if len(actions) != len(starts) or actions.dtype.kind not in "iu":
            raise InputError(
                f"Expected a whole number for each of {len(starts)} observations, not {actions}."
            )
        if ((actions < 0) | (actions > last)).any():
            raise InputError(f"On {self.scenario.name}, an action is 0 to {last}; not {actions}.")
        return actions.tolist()


def _plain(answer: Any) -> Any:
    """Return a network's answer as Python numbers, also from an array or a tensor."""
    return answer.tolist() if hasattr(answer, "tolist") else answer


class _ObservedSale:
    """One episode's state, from which flat observations become those of `CRP-Lines-v0`."""

    def __init__(self, scenario: Scenario, facts: LineFacts) -> None:
        self._layout, self._facts = layout_of(scenario), facts
        self._counter = RequestCounter(scenario)
        self._observer = build_observer(scenario, facts)._replace(seen=self._counter.seen)
        self._request: Request | None = None
        self._moment: Moment = (0.0, 1.0)  # of that request
        self._seated = False  # whether the environment seats it, after any fallback

    def is_over(self, obs: np.ndarray) -> bool:
        """Return whether `obs` belongs to the next episode."""
        return is_new_sale(self._layout, obs, Decided(self._moment, self._seated))

    def show(self, obs: np.ndarray, mask: np.ndarray, out: Entries, row: int) -> None:
        layout, facts, observer = self._layout, self._facts, self._observer
        request, before = layout.request(obs), self._request
        moment = moment_of(obs)
        if before and self._seated and moment != self._moment:  # not if it is merely shown twice
            note_booking(facts, observer, before.legs.astype(np.int8), before.size)
        if request is None:
            route, size, price = np.zeros(layout.seats.shape[1], np.int8), 0, 0.0
            day, trip = layout.scenario.days, -1
        else:
            self._counter.count(request, before is None and not layout.is_empty(obs))
            route, size, price = request.legs.astype(np.int8), request.size, request.price
            day, trip = request.day, layout.trip(request)
        note_request(facts, observer, day, trip, round(self._counter.seen.sum()))
        free = for_kernels(layout.free(obs))
        write(facts, observer, free, mask, (route, size, price), out, row)
        self._request, self._moment = request, moment

    def decide(self, action: int, mask: np.ndarray) -> None:
        self._seated = legal_action(mask, action) < len(mask) - 1
