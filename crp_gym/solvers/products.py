"""Products: what an LP that counts passengers, and not groups, cannot tell apart."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from crp_gym.scenario import Scenario

from .groups import labels_of


class Products(NamedTuple):
    """The products of a scenario. A *product* is a route at one fare per passenger."""

    legs: np.ndarray  # [product, leg]: whether it rides the leg
    fare: np.ndarray  # [product]: what one passenger pays
    route: np.ndarray  # [product]: its row of `routes`
    routes: np.ndarray  # [route, leg]: the distinct sets of legs
    of_type: np.ndarray  # [type]: its product
    seat_fare: float  # what a seat on a leg fetches on average, or 1 where nothing is paid


def product_labels(
    legs: np.ndarray, price: np.ndarray, size: np.ndarray, trip: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Sort groups into products: those with equal `legs` and an equal fare per passenger.

    With `trip` [group], groups of different trips are kept apart too. Products are numbered by
    trip, then by rising fare. Stored agents depend on that order.

    Returns:
        [group], its product; and [product], its first group.
    """
    return labels_of(legs, fare_key(price, size), *(() if trip is None else (trip,)))


def fare_key(price: np.ndarray | float, size: np.ndarray | int) -> np.ndarray:
    """Return the fare per passenger in single precision, which hides the division's rounding."""
    return np.divide(price, size).astype(np.float32)


@lru_cache(maxsize=8)
def products_of(scenario: Scenario) -> Products:
    """Sort a scenario's request types into products."""
    price, size = scenario.type_price, scenario.type_size
    of_type, first = product_labels(scenario.type_legs, price, size)
    legs = scenario.type_legs[first]
    routes, route = np.unique(legs, axis=0, return_inverse=True)
    demand = scenario.arrivals.sum(axis=0)
    paid = demand @ price
    seat_legs = demand @ (size * scenario.type_legs.sum(axis=1))
    seat_fare = float(paid / seat_legs) if paid else 1.0
    return Products(legs, (price / size)[first], route.ravel(), routes, of_type, seat_fare)


def by_product(products: Products, by_type: np.ndarray) -> np.ndarray:
    """Add up a figure for each request type into one for each product."""
    return np.bincount(products.of_type, by_type, len(products.fare))
