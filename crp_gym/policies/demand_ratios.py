"""The requests seen against those expected, as `DemandSoFar` appends them."""

from typing import NamedTuple

import numpy as np

from crp_gym.core.observation import layout_of
from crp_gym.lines.demand import Prior, expected_by, prior_of
from crp_gym.runtime.jit import hot_kernel
from crp_gym.scenario import Scenario

from .new_sale import begins_sale, empty_train_of, moment_of


class Counts(NamedTuple):
    """The requests that each train has met so far, and the tables that counting them needs."""

    legs_at: int  # as in `Layout`, like the next two
    size_at: int
    number_scale: float
    empty_train: np.ndarray  # as `begins_sale` takes it
    route_of: np.ndarray  # [first leg, last leg]; 0 where no trip rides so
    trip_of: np.ndarray  # [route, class + 1], or -1
    numbers: np.ndarray  # [train]: the number of the request last counted; -1 before a sale
    moments: np.ndarray  # [train, 2]: that request's `Moment`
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
        empty_train=empty_train_of(layout),
        route_of=route_of,
        trip_of=trip_of,
        numbers=np.full(trains, -1),
        moments=np.zeros((trains, 2)),
        seen=np.zeros((trains, trips)),
        prior=prior_of(scenario),
        expected=np.zeros(trips),
    )


@hot_kernel
def append_ratios(counts: Counts, first_train: int, obs: np.ndarray, out: np.ndarray) -> int:
    """Count each observation's request, and copy it to `out` with `DemandSoFar`'s entries appended.

    Those entries compare the requests seen with those expected.

    A request that is shown twice counts once. The result is -1, or else the number of a request
    that does not follow the last one, since some were not shown.
    """
    width, trips = obs.shape[1], len(counts.expected)
    for row in range(len(obs)):
        i, shown = first_train + row, obs[row]
        squashed = np.float64(shown[width - 2])
        number = int(counts.number_scale * squashed / (1.0 - squashed) + 0.5)
        on_show = shown[counts.size_at] > 0
        if begins_sale(shown, (counts.moments[i, 0], counts.moments[i, 1]), counts.empty_train):
            counts.numbers[i] = -1
        if number != counts.numbers[i]:
            if number != counts.numbers[i] + 1:
                return number
            for trip in range(trips if number == 0 else 0):
                counts.seen[i, trip] = 0.0
            asked = _trip(counts, shown)
            if asked >= 0:
                counts.seen[i, asked] += 1.0
        counts.numbers[i] = number
        counts.moments[i, 0], counts.moments[i, 1] = moment_of(shown)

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
    """Return the trip of the request on show, or -1 if there is none or the scenario lacks it."""
    first = last = fare_class = -1
    for leg in range(len(counts.route_of)):
        if obs[counts.legs_at + leg] > 0:
            first, last = leg if first < 0 else first, leg
    for index in range(counts.trip_of.shape[1] - 1):
        if obs[counts.size_at + 1 + index] > 0:
            fare_class = index
    return -1 if first < 0 else counts.trip_of[counts.route_of[first, last], fare_class + 1]
