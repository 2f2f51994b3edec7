"""Request types that the pooled LP cannot tell apart: equal legs, and an equal fare a head."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from crp_gym.runtime.jit import hot_kernel
from crp_gym.scenario import Scenario

from .groups import alike


class Products(NamedTuple):
    """What the pooled LP sells: a *product* is a route at one fare."""

    legs: np.ndarray  # [product, leg]: whether it rides the leg
    fare: np.ndarray  # [product], a head
    route: np.ndarray  # [product]: its row of `routes`
    routes: np.ndarray  # [route, leg]: the distinct sets of legs
    of_type: np.ndarray  # [type]: its product
    seat_fare: float  # what a seat on a leg fetches on average, or 1 where nothing is paid


@lru_cache(maxsize=8)
def products_of(scenario: Scenario) -> Products:
    fares = scenario.type_price / scenario.type_size
    members = alike(scenario.type_legs, fares.astype(np.float32))  # blind to rounding in division
    first = [types[0] for types in members]
    of_type = np.empty(len(fares), np.int64)
    for product, types in enumerate(members):
        of_type[types] = product
    legs = scenario.type_legs[first]
    routes, route = np.unique(legs, axis=0, return_inverse=True)
    demand = scenario.arrivals.sum(axis=0)
    paid = demand @ scenario.type_price
    seat_legs = demand @ (scenario.type_size * scenario.type_legs.sum(axis=1))
    seat_fare = float(paid / seat_legs) if paid else 1.0
    return Products(legs, fares[first], route.ravel(), routes, of_type, seat_fare)


def by_product(products: Products, by_type: np.ndarray) -> np.ndarray:
    """[product]: the sum over its types."""
    return np.bincount(products.of_type, by_type, len(products.fare))


@hot_kernel
def fill_room(routes: np.ndarray, free: np.ndarray, room: np.ndarray) -> None:
    """room[route, coach]: the seats free on every leg of the route, from `free` [leg, coach]."""
    for route in range(len(routes)):
        seats = room[route]
        for coach in range(len(seats)):
            seats[coach] = 32767
        for leg in range(len(free)):
            if routes[route, leg]:
                on_leg = free[leg]
                for coach in range(len(seats)):
                    seats[coach] = min(seats[coach], on_leg[coach])
