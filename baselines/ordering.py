"""The order in which a baseline tries the coaches."""

import numpy as np

from crp_gym import Scenario
from crp_gym.solvers import room_for

from .baseline import Coaches


def narrowest_first(scenario: Scenario) -> np.ndarray | None:
    """Return the coaches, beginning with those that can serve the least of the expected revenue.

    A coach that is detached on the way, or takes few classes, should fill before one that anybody
    can use. Returns None where that order is the train's own, as it is if all coaches are alike.
    """
    runs = room_for(scenario.seats, scenario.type_legs) > 0
    serves = runs & scenario.open_coaches[scenario.type_class]
    revenue = scenario.arrivals.sum(axis=0) * scenario.type_price
    order = np.argsort([revenue[types].sum() for types in serves.T], kind="stable")
    return order if (np.diff(order) < 0).any() else None


def first_in(order: np.ndarray | None, coaches: Coaches) -> int | None:
    """Return the first coach in `order` that fits the request. No order means from the front."""
    if order is None:
        return coaches.first_fit()
    coach = order.item(coaches.fits[order].argmax())
    return int(coach) if coaches.fits.item(coach) else None
