"""Labels for the axes of the PuLP models' variables, which say what each index stands for.

Coaches are labelled by their names. The other labels are NumPy structured arrays, so a field makes
a mask: `labels["size"] > 1`.
"""

import numpy as np
from numpy.typing import ArrayLike

from crp_gym.requests import Requests, requests_of
from crp_gym.scenario import Scenario


def label_table(**fields: ArrayLike) -> np.ndarray:
    """Return a structured array with these fields. A single value serves for every index."""
    columns = np.broadcast_arrays(*fields.values())
    kinds = [(name, column.dtype) for name, column in zip(fields, columns, strict=True)]
    return np.rec.fromarrays(columns, dtype=kinds).view(kinds, np.ndarray)


def coach_labels(scenario: Scenario, pooled: bool = False) -> np.ndarray:
    """Return the coaches' names; or, if they are `pooled` into one, those names joined by "+"."""
    return np.array(["+".join(scenario.coach_names)] if pooled else scenario.coach_names)


def leg_labels(scenario: Scenario) -> np.ndarray:
    """Label each leg by the names of its `origin` and `destination`."""
    origin, destination = np.array(scenario.stations)[np.array(scenario.legs).T]
    return label_table(origin=origin, destination=destination)


def request_labels(requests: Requests, **more: ArrayLike) -> np.ndarray:
    """Label requests by `origin`, `destination`, `fare_class`, `size`, `price`, and any `more`.

    Stations and classes go by their names. A class that the scenario lacks is "".
    """
    stations, classes = np.array(requests.stations), np.array([*requests.classes, ""])
    return label_table(
        **more,
        origin=stations[requests.origin],
        destination=stations[requests.destination],
        fare_class=classes[requests.fare_class],
        size=requests.size,
        price=requests.price,
    )


def type_labels(scenario: Scenario) -> np.ndarray:
    """Label the scenario's request types as `request_labels` does requests."""
    types = np.arange(len(scenario.type_size))
    return request_labels(requests_of(scenario, types, np.zeros(len(types))))
