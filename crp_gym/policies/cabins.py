"""Playing each independent cabin of a train as a line of its own.

This is the one place where a train is split for a policy. Coaches that share a class stay in one
cabin, whose policy plans as if all its classes could sit anywhere, and keeps to the mask.
"""

import numpy as np

from crp_gym.core.observation import layout_of
from crp_gym.lines.cabins import cabins_of
from crp_gym.requests import Request
from crp_gym.scenario import Scenario

from .base import Policy
from .counting import RequestCounter
from .encoding import observation_of


def has_separate_cabins(scenario: Scenario) -> bool:
    """Return whether the train has coaches that no class links to its first cabin."""
    return scenario.has_cabins and len(cabins_of(scenario)[0].coaches) < scenario.coaches


class ByCabin(Policy):
    """A policy for a whole train, which hands each request to the policy of its cabin.

    That policy is shown just what an environment of the cabin alone would show it.

    Attributes:
        cabins: the train's cabins, as `cabins_of` gives them.
        policies: for each cabin, a policy that was made for the cabin's line.
        name: what a table calls this policy.
    """

    refuses_wrapped = True

    def __init__(self, scenario: Scenario, policies: list[Policy], name: str) -> None:
        super().__init__(scenario, policies[0].fairness)
        self.cabins, self.policies, self.name = cabins_of(scenario), policies, name
        vars(self)["episodes_per_task"] = policies[0].episodes_per_task
        self._layout, self._counter = layout_of(scenario), RequestCounter(scenario)
        self._layouts = [layout_of(cabin.line) for cabin in self.cabins]
        self._actions = [np.append(cabin.coaches, scenario.coaches) for cabin in self.cabins]
        labels = {scenario.coach_cabin[each.coaches[0]]: n for n, each in enumerate(self.cabins)}
        self._cabin_of = [labels.get(label) for label in scenario.class_cabin]  # [class + 1]

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._counter.clear()
        for policy in self.policies:
            policy.reset(seed)

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        if (request := self._layout.request(obs)) is None:
            return len(mask) - 1
        first = self._counter.previous is None
        self._counter.count(request, first and not self._layout.is_empty(obs))
        cabin = self._cabin_of[request.class_row]
        if cabin is None:  # the scenario sells nothing there, so no seat is worth keeping
            return int(mask.argmax())
        actions = self._actions[cabin]
        chosen = self.policies[cabin].act(self._shown_in(cabin, obs, request), mask[actions])
        return actions.item(chosen)

    def _shown_in(self, index: int, obs: np.ndarray, request: Request) -> np.ndarray:
        """Return the observation of this request on the line of one cabin."""
        cabin = self.cabins[index]
        classes = cabin.classes.tolist()
        request = request._replace(
            fare_class=classes.index(request.fare_class) if request.fare_class in classes else None,
            number=max(round(self._counter.seen[cabin.trips].sum()) - 1, 0),
        )
        shown = observation_of(self._layouts[index], self._layout.free(obs)[cabin.coaches], request)
        shown[-1] = obs[-1]  # the time left, without rounding it a second time
        return shown
