"""How `generalist` plays a train whose coaches have one seat each.

To choose such a coach is to choose a seat, and what matters is the worth of the free stretches that
the passenger leaves before and after the trip. No input of the network prices those. With hundreds
of seats it therefore loses about three points by its choices, and training on such trains did not
mend that. So the network only says whom to accept, and the seat is chosen as on `CRP-Seats-v0`.
"""

import numpy as np

from crp_gym import Policy, Scenario
from crp_gym.core import layout_of
from crp_gym.policies import SeatPlanner, SeatView


def has_single_seats(scenario: Scenario) -> bool:
    """Return whether the train has several coaches, and each has just one seat."""
    return scenario.coaches > 1 and bool((scenario.seats.max(axis=1) == 1).all())


class SeatedByGapPrices(Policy):
    """A policy for one-seat coaches: `agent` accepts or rejects, and LP prices pick the seat."""

    refuses_wrapped = True

    def __init__(self, agent: Policy) -> None:
        super().__init__(agent.scenario, agent.fairness)
        self._agent, self._layout = agent, layout_of(agent.scenario)
        self._planner = SeatPlanner(agent.scenario, agent.fairness, "coach")

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._agent.reset(seed)
        self._planner.reset()

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        action = self._agent.act(obs, mask)
        if (request := self._layout.request(obs)) is None:
            return action
        free, mask = np.array(self._layout.free(obs).T, np.int8, order="C"), mask.astype(np.int8)
        view = SeatView(request, free, mask[:-1], bool(mask[-1]), obs, mask)
        self._planner.see(view)
        if action == self.scenario.coaches:
            return action
        self._planner.book(view)
        return self._planner.choose(view, view.firsts).first_seat
