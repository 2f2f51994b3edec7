"""The requests seen against those expected, as `DemandSoFar` appends them."""

from typing import NamedTuple

import numpy as np

from crp_gym.core.observation import layout_of
from crp_gym.lines.demand import Prior, expected_by, prior_of
from crp_gym.runtime.jit import hot_kernel
from crp_gym.scenario import Scenario

from .counting import count_request


class Counts(NamedTuple):
    """Where to read an observation, and the requests that each train has met."""

    legs_at: int  # as in `Layout`, like the next two
    size_at: int
    number_scale: float
    buys_up: bool  # a refused group may be shown again, under the same number
    route_of: np.ndarray  # [first leg, last leg]; 0 where no trip rides so
    trip_of: np.ndarray  # [route, class + 1], or -1
    numbers: np.ndarray  # [train]: the number of the request last counted
    time_left: np.ndarray  # [train]: that request's entry for the time
    seen: np.ndarray  # [train, trip]: requests
    prior: Prior  # the demand that they are held against
    expected: np.ndarray  # [trip], scratch


def build_counts(scenario: Scenario, trains: int) -> Counts:
    layout, legs, trips = layout_of(scenario), len(scenario.legs), len(scenario.trips)
    route_of = np.zeros((legs, legs), np.int64)
    trip_of = np.full((trips + 1, len(scenario.classes) + 1), -1)
    for index, trip in enumerate(scenario.trips):
        # The first and the last leg tell a route: on a line, and through a hub.
        ends = tuple(np.flatnonzero(scenario.route(trip.origin, trip.destination))[[0, -1]])
        route_of[ends] = route_of[ends] or index + 1
        trip_of[route_of[ends], trip.fare_class + 1] = index
    return Counts(
        legs_at=layout.legs_at,
        size_at=layout.size_at,
        number_scale=layout.number_scale,
        buys_up=scenario.buys_up,
        route_of=route_of,
        trip_of=trip_of,
        numbers=np.full(trains, -1),
        time_left=np.zeros(trains, np.float32),
        seen=np.zeros((trains, trips)),
        prior=prior_of(scenario),
        expected=np.zeros(trips),
    )


@hot_kernel
def append_ratios(counts: Counts, first_train: int, obs: np.ndarray, out: np.ndarray) -> int:
    """Count each row's request, and write the row with its ratios to `out`.

    The request's number tells a new episode, and an observation shown twice. Returns -1; or the
    number of a request that does not follow the last, since some were not shown.
    """
    width, trips = obs.shape[1], len(counts.expected)
    for row in range(len(obs)):
        i, shown = first_train + row, obs[row]
        squashed = np.float64(shown[width - 2])
        number = int(counts.number_scale * squashed / (1.0 - squashed) + 0.5)
        on_show = shown[counts.size_at] > 0
        if number == 0 and not (counts.buys_up and shown[width - 1] == counts.time_left[i]):
            counts.numbers[i] = max(counts.numbers[i], 1)  # an episode begins, so the count does
        if count_request(counts.seen[i], counts.numbers[i], number, _trip(counts, shown), 1.0):
            return number
        counts.numbers[i], counts.time_left[i] = number, shown[width - 1]

        for field in range(width):
            out[row, field] = shown[field]
        days = counts.prior.edges[len(counts.prior.edges) - 1]
        expected_by(counts.prior, (1.0 - shown[width - 1]) * days, counts.expected)
        in_all = 0.0
        for trip in range(trips):
            out[row, width + trip] = _ratio(counts.seen[i, trip], counts.expected[trip])
            in_all += counts.expected[trip]
        out[row, width + trips] = _ratio(np.float64(number + on_show), in_all)
    return -1


@hot_kernel
def _ratio(seen: float, expected: float) -> float:
    return (seen + 1.0) / (seen + expected + 2.0)


@hot_kernel
def _trip(counts: Counts, obs: np.ndarray) -> int:
    """The trip of the request on show; -1 for none, or for one that the scenario lacks."""
    first = last = fare_class = -1
    for leg in range(len(counts.route_of)):
        if obs[counts.legs_at + leg] > 0:
            first, last = leg if first < 0 else first, leg
    for index in range(counts.trip_of.shape[1] - 1):
        if obs[counts.size_at + 1 + index] > 0:
            fare_class = index
    return -1 if first < 0 else counts.trip_of[counts.route_of[first, last], fare_class + 1]
