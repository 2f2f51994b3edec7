"""The order of a line's fare classes."""

import numpy as np

from crp_gym.scenario import Scenario


def cheapest_first(scenario: Scenario) -> list[int]:
    """Return the indices of `scenario.classes`, from the cheapest to the dearest.

    Classes are compared on the journeys that they share, and otherwise by their fare for a leg.
    """
    trips, types = np.unique(scenario.type_trip, return_index=True)
    fares = np.log(scenario.type_price[types] / scenario.type_size[types] + 1e-9)
    journey = np.unique(scenario.trip_ends[trips], axis=0, return_inverse=True)[1].ravel()
    usual = (np.bincount(journey, fares) / np.bincount(journey))[journey]
    a_leg = fares - np.log(scenario.type_legs[types].sum(axis=1))
    fare_class, classes = scenario.type_class[types], len(scenario.classes)
    count = np.bincount(fare_class, minlength=classes).clip(1)
    dearness = [np.bincount(fare_class, each, classes) / count for each in (a_leg, fares - usual)]
    return np.lexsort(np.round(dearness, 9)).tolist()
