"""`steady_displacement_cost`, made quick by checking all the futures at once.

From one request to the next, most futures' LPs keep their basis, with and without the group. The
group then costs the dual prices of its seats. A copy of the LPs with the future as its last axis
lets vector instructions find those futures, and only the others are solved.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.policies import SteadySamples, measure_steady_capacity
from crp_gym.runtime import hot_kernel
from crp_gym.solvers import solve

_FEASIBLE = 5e-10  # in seats; half of what the simplex lets pass
_LEVEL, _SHIFT, _EXCESS = range(3)


class Screen(NamedTuple):
    """The samples and their LPs again, with the future as the last axis."""

    passengers: np.ndarray  # [moment, product, future]: still to come
    weights: np.ndarray  # [row, product or leg, future]: of demand and seats in a row's level
    demand: np.ndarray  # [product, future]; a last row of infinities stands for empty seats
    by_future: np.ndarray  # [3, future]: scratch; a row's level, the group's shift, the excess


def build_screen(samples: SteadySamples) -> Screen:
    lp, (_, count, products) = samples.lp, samples.passengers.shape
    weights = lp.tableau[:, :-1].copy()
    weights[:, :, :products] *= -lp.served[:, None, :products]
    return Screen(
        passengers=samples.passengers.transpose(0, 2, 1).copy(),
        weights=weights.transpose(1, 2, 0).copy(),
        demand=np.full((products + 1, count), np.inf),
        by_future=np.zeros((3, count)),
    )


@hot_kernel
def steady_cost(
    samples: SteadySamples,
    screen: Screen,
    free: np.ndarray,
    day: float,
    legs: np.ndarray,
    size: int,
    edge: float,
) -> float:
    """What a group displaces from `free` [leg, coach].

    It differs from `steady_displacement_cost` by rounding, and not at all near `edge`, where the
    rounding would decide.
    """
    measure_steady_capacity(samples, free)
    for leg in range(len(legs)):
        samples.after[leg] = samples.pooled[leg] - size * legs[leg]
    _fill_demand(samples, screen, day)
    _fill_excess(samples, screen, legs, size)
    excess, costs, products = screen.by_future[_EXCESS], samples.costs, len(samples.demand)
    cost = 0.0
    for again in range(2):
        total = 0.0
        for future in range(len(costs)):
            if (excess[future] > _FEASIBLE) != again:
                costs[future] = _solved(samples, screen, future)
            elif not again:
                reduced, price = samples.lp.tableau[future, len(legs)], 0.0
                for leg in range(len(legs)):
                    price -= reduced[products + leg] * legs[leg]
                costs[future] = price * size
            total += costs[future]
        cost = total / len(costs)
        if abs(cost - edge) > 1e-8 * samples.products.seat_fare * size * len(legs):
            break
    return cost


@hot_kernel
def _fill_demand(samples: SteadySamples, screen: Screen, day: float) -> None:
    slices = len(screen.passengers) - 1
    position = min(day / samples.days, 1.0) * slices
    moment = min(int(position), slices - 1)
    late = position - moment
    for product in range(len(samples.demand)):
        route = samples.products.route[product]
        share, capacity = samples.fitting[product, samples.widest[route]], samples.capacity[route]
        now, later = screen.passengers[moment, product], screen.passengers[moment + 1, product]
        demand = screen.demand[product]
        for future in range(len(demand)):
            coming = (now[future] + late * (later[future] - now[future])) * share
            demand[future] = capacity if capacity < coming else coming


@hot_kernel
def _fill_excess(samples: SteadySamples, screen: Screen, legs: np.ndarray, size: int) -> None:
    """How far each future's basis is from feasible, with the group or without."""
    level, shift = screen.by_future[_LEVEL], screen.by_future[_SHIFT]
    excess, products = screen.by_future[_EXCESS], len(samples.demand)
    for future in range(len(level)):
        excess[future] = 0.0
    for row in range(len(legs)):
        for future in range(len(level)):
            level[future] = shift[future] = 0.0
        for product in range(products):
            weight, demand = screen.weights[row, product], screen.demand[product]
            for future in range(len(level)):
                level[future] += weight[future] * demand[future]
        for leg in range(len(legs)):
            weight = screen.weights[row, products + leg]
            seats, taken = samples.pooled[leg], float(size * legs[leg])
            for future in range(len(level)):
                level[future] += weight[future] * seats
                shift[future] += weight[future] * taken
        for future in range(len(level)):
            most = screen.demand[min(samples.lp.basis[future, row], products), future]
            before, after = level[future], level[future] - shift[future]
            excess[future] = max(excess[future], -min(before, after), max(before, after) - most)


@hot_kernel
def _solved(samples: SteadySamples, screen: Screen, future: int) -> float:
    lp, demand, cost = samples.lp, samples.demand, 0.0
    for product in range(len(demand)):
        demand[product] = screen.demand[product, future]
    for seats in (samples.pooled, samples.after):
        cost = solve(lp, future, seats, demand) - cost
    for row in range(len(screen.weights)):
        for column in range(screen.weights.shape[1]):
            sign = -lp.served[future, column] if column < len(demand) else 1.0
            screen.weights[row, column, future] = sign * lp.tableau[future, row, column]
    return -cost
