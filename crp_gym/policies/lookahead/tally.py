"""Counting a sale's requests by trip, for `Forecast`."""

import numpy as np

from crp_gym.core.observation import Request
from crp_gym.lines.demand import expected_by, prior_of
from crp_gym.scenario import Scenario


class Tally:
    """The requests `seen` of each trip, also those of a size that the scenario did not foresee.

    A request's number tells how many came before it. Those that were never shown are shared among
    the trips as the scenario expects, so a policy that joins a sale late does not think it quiet.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.seen = np.zeros(len(scenario.trips))
        self._number, self._prior = -1, prior_of(scenario)
        trips, types = np.unique(scenario.type_trip, return_index=True)
        self._trips = {
            (scenario.type_legs[kind].tobytes(), int(scenario.type_class[kind])): int(trip)
            for trip, kind in zip(trips, types, strict=True)
        }

    def clear(self) -> None:
        self.seen[:], self._number = 0, -1

    def count(self, request: Request) -> bool:
        """Count a request, once. Returns whether it directly follows the one before."""
        follows = request.number == self._number + 1 > 0
        if request.number < self._number or request.number == 0:
            self.clear()
        if missed := max(request.number - self._number - 1, 0):
            expected = np.empty(len(self.seen))
            expected_by(self._prior, request.day, expected)
            self.seen += missed * expected / (expected.sum() or 1.0)
        if request.number > self._number and request.fare_class is not None:
            trip = self._trips.get((request.legs.tobytes(), request.fare_class))
            if trip is not None:
                self.seen[trip] += 1
        self._number = request.number
        return follows
