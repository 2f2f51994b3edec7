"""A train's cabins, each as a line of its own.

Cabins share no coach and no class, and nobody buys up from one to another. So a sale in one never
affects another, and a planner or a solver can take each apart.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from crp_gym.scenario import Scenario


class Cabin(NamedTuple):
    """One independent part of a train. The arrays give its members' numbers in the whole train."""

    line: Scenario  # the cabin alone, with all the train's stations and legs
    coaches: np.ndarray  # [coach of the line]
    classes: np.ndarray  # [class of the line]
    trips: np.ndarray  # [trip of the line]
    types: np.ndarray  # [type of the line]


@lru_cache(maxsize=8)
def cabins_of(scenario: Scenario) -> tuple[Cabin, ...]:
    """Return the cabins in which something is on sale, in the order of their first coaches.

    A train whose coaches all take every class is one cabin, whose line is `scenario` itself. A
    cabin's line has `has_cabins` only if its own coaches differ in their classes.
    """
    trip_class = np.array([trip.fare_class for trip in scenario.trips])
    cabins = []
    for label in np.unique(scenario.class_cabin[scenario.type_class]):
        coaches = np.flatnonzero(scenario.coach_cabin == label)
        classes = np.flatnonzero(scenario.class_cabin[:-1] == label)
        trips = np.flatnonzero(np.isin(trip_class, classes))
        types = np.flatnonzero(np.isin(scenario.type_trip, trips))
        cabin = Cabin(scenario, coaches, classes, trips, types)
        cabins.append(cabin._replace(line=_line_of(cabin)) if scenario.has_cabins else cabin)
    return tuple(cabins)


def _line_of(cabin: Cabin) -> Scenario:
    """Return a scenario with only this cabin's coaches, classes and trips.

    A cabin is a part of the train that shares no coach or class with the rest. At this point,
    `cabin.line` is still the whole train's scenario.
    """
    train, classes = cabin.line, cabin.classes.tolist()
    is_open = train.open_coaches[np.ix_(cabin.classes, cabin.coaches)]
    coaches = [
        replace(
            train.each_coach[coach],
            name=train.coach_names[coach],
            classes=() if is_open.all() else tuple(np.flatnonzero(takes).tolist()),
        )
        for coach, takes in zip(cabin.coaches.tolist(), is_open.T, strict=True)
    ]
    names = tuple(train.classes[each] for each in classes)
    trips = (train.trips[trip] for trip in cabin.trips)
    return replace(
        train,
        name=f"{train.name} ({', '.join(filter(None, names)) or 'no class'})",
        classes=names,
        trips=tuple(replace(trip, fare_class=classes.index(trip.fare_class)) for trip in trips),
        seats=train.seats[cabin.coaches],
        type_trip=cabin.trips.searchsorted(train.type_trip[cabin.types]),
        type_size=train.type_size[cabin.types],
        arrivals=np.ascontiguousarray(train.arrivals[:, cabin.types]),
        coach_details=tuple(coaches),
    )
