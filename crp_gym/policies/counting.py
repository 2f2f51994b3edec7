"""Counting a sale's requests by trip: all that the posterior of the demand needs to know."""

import numpy as np

from crp_gym.core.observation import Request, layout_of
from crp_gym.lines.demand import expected_by, prior_of
from crp_gym.scenario import Scenario


class RequestCounter:
    """Counts one sale's requests by trip, for a policy that learns the demand.

    Every request counts, also one that does not fit, or has a size that the scenario did not
    foresee. Those that were never shown are shared among the trips as the scenario expects, so a
    policy that joins a sale late does not think it quiet.

    Given no `number`, `encode` writes the one that the scenario expects. So numbers are believed
    only once one has differed from that. Until then, each request that is shown is the next.

    Attributes:
        seen: [trip], the requests so far, each times its trip's entry of `weights`.
        previous: the request that was shown last, if any.
        follows: whether the last request came directly after the one before.
    """

    def __init__(self, scenario: Scenario, weights: np.ndarray | None = None) -> None:
        self.seen = np.zeros(len(scenario.trips))
        self._weights = np.ones(len(self.seen)) if weights is None else weights
        self._layout = layout_of(scenario)
        self.clear()

    def clear(self) -> None:
        self.seen[:], self.follows = 0, False
        self._number, self._numbered = -1, False
        self.previous: Request | None = None

    def count(self, request: Request, joined_late: bool = False) -> None:
        """Count a request. `joined_late` says that seats were sold before any was shown."""
        number = request.number if self._numbered else self._likely_number(request, joined_late)
        if number > self._number:  # one that is shown again, or late, has been counted
            if (trip := self._layout.trip(request)) >= 0:
                self.seen[trip] += self._weights.item(trip)
            if missed := number - self._number - 1:
                expected = np.empty(len(self.seen))
                expected_by(prior_of(self._layout.scenario), request.day, expected)
                self.seen += missed * self._weights * expected / (expected.sum() or 1.0)
        self.follows = number == self._number + 1 > 0
        self._number, self.previous = max(number, self._number), request

    def _likely_number(self, request: Request, joined_late: bool) -> int:
        """Return the request's number in its sale, while the numbers shown may be guesses."""
        days = self._layout.scenario.days
        rounding = 2e-7 * days  # of the day, in float32
        low = int(self._layout.usual_number(max(request.day - rounding, 0)))
        high = int(self._layout.usual_number(min(request.day + rounding, days)))
        self._numbered = not low <= request.number <= high
        if self._numbered or joined_late:
            return request.number
        return self._number if self._shown_again(request, rounding) else self._number + 1

    def _shown_again(self, request: Request, rounding: float) -> bool:
        """Return whether this is the previous group again, unchanged or in a dearer class."""
        before = self.previous
        if before is None or (before.day, before.size) != (request.day, request.size):
            return False
        if (before.legs != request.legs).any():
            return False
        if abs(request.day - round(request.day)) > rounding:  # two groups hardly share a moment
            return True
        return request.price > before.price and self._layout.scenario.buys_up
