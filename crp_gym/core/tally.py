"""The requests seen against those expected, counted from observations alone."""

from typing import NamedTuple

import numpy as np

from crp_gym.lines.demand import Prior, expected_by, prior_of
from crp_gym.runtime.jit import hot_kernel
from crp_gym.scenario import Scenario

from .observation import layout_of


class Tally(NamedTuple):
    """Where to read an observation, and the counts of each train."""

    legs_at: int
    size_at: int
    number_scale: float
    route_of: np.ndarray  # [first leg, last leg]; 0 where no trip rides so
    trip_of: np.ndarray  # [route, class + 1], or -1
    numbers: np.ndarray  # [train]: the number of the request last counted
    seen: np.ndarray  # [train, trip]
    prior: Prior
    expected: np.ndarray  # [trip], scratch


def build_tally(scenario: Scenario, trains: int) -> Tally:
    layout, legs, trips = layout_of(scenario), len(scenario.legs), len(scenario.trips)
    route_of = np.zeros((legs, legs), np.int64)
    trip_of = np.full((trips + 1, len(scenario.classes) + 1), -1)
    for index, trip in enumerate(scenario.trips):
        # The first and the last leg tell a route: on a line, and through a hub.
        ends = tuple(np.flatnonzero(scenario.route(trip.origin, trip.destination))[[0, -1]])
        route_of[ends] = route_of[ends] or index + 1
        trip_of[route_of[ends], trip.fare_class + 1] = index
    return Tally(
        legs_at=layout.legs_at,
        size_at=layout.size_at,
        number_scale=layout.number_scale,
        route_of=route_of,
        trip_of=trip_of,
        numbers=np.full(trains, -1),
        seen=np.zeros((trains, trips)),
        prior=prior_of(scenario),
        expected=np.zeros(trips),
    )


@hot_kernel
def count(tally: Tally, first_train: int, obs: np.ndarray, out: np.ndarray) -> int:
    """Count each row's request, and write the row with its ratios to `out`.

    The request's number tells a new episode, and an observation shown twice. Returns -1; or the
    number of a request that does not follow the last, since some were not shown.
    """
    width, trips = obs.shape[1], len(tally.expected)
    for row in range(len(obs)):
        i, shown = first_train + row, obs[row]
        squashed = np.float64(shown[width - 2])
        number = int(tally.number_scale * squashed / (1.0 - squashed) + 0.5)
        on_show = shown[tally.size_at] > 0
        if number == 0:
            tally.numbers[i] = -1
            for trip in range(trips):
                tally.seen[i, trip] = 0.0
        if number != tally.numbers[i]:
            if number != tally.numbers[i] + 1:
                return number
            tally.numbers[i] = number
            trip = _trip(tally, shown)
            if trip >= 0:
                tally.seen[i, trip] += 1.0

        for field in range(width):
            out[row, field] = shown[field]
        days = tally.prior.edges[len(tally.prior.edges) - 1]
        expected_by(tally.prior, (1.0 - shown[width - 1]) * days, tally.expected)
        in_all = 0.0
        for trip in range(trips):
            out[row, width + trip] = _ratio(tally.seen[i, trip], tally.expected[trip])
            in_all += tally.expected[trip]
        out[row, width + trips] = _ratio(np.float64(number + on_show), in_all)
    return -1


@hot_kernel
def _ratio(seen: float, expected: float) -> float:
    return (seen + 1.0) / (seen + expected + 2.0)


@hot_kernel
def _trip(tally: Tally, obs: np.ndarray) -> int:
    """The trip of the request on show; -1 for none, or for one that the scenario lacks."""
    first = last = fare_class = -1
    for leg in range(len(tally.route_of)):
        if obs[tally.legs_at + leg] > 0:
            first, last = leg if first < 0 else first, leg
    for index in range(tally.trip_of.shape[1] - 1):
        if obs[tally.size_at + 1 + index] > 0:
            fare_class = index
    return -1 if first < 0 else tally.trip_of[tally.route_of[first, last], fare_class + 1]
