"""What a group's seats would earn later, averaged over a fixed sample of future demand.

A future gives each product a quantile of its remaining passengers (a gamma distribution with
their mean and variance), in a Latin hypercube. It comes from the scenario, never from the episode.
Trained agents read these values: a change to them needs a new agent format.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from crp_gym.runtime.jit import inlined
from crp_gym.scenario import Scenario
from crp_gym.solvers.products import Products, by_product, products_of
from crp_gym.solvers.seating import fill_room, seats_needed
from crp_gym.solvers.simplex import Simplex, build_simplex, solve

_SLICES = 60  # equal parts of the sale, between whose ends the demand to come is interpolated
_WARM_CELLS = 4_000_000  # numbers in the LPs' tableaus, beyond which trains share them


class SteadySamples(NamedTuple):
    """Fixed samples of future demand, each with an LP, for a line whose departures are alike."""

    products: Products  # what the LP sells
    days: float  # on sale; the moments divide them evenly
    passengers: np.ndarray  # [moment, future, product]: passengers still to come
    fitting: np.ndarray  # [product, n]: the share of its passengers in groups of at most n
    lp: Simplex  # a copy for each train and future
    # Filled by `measure_steady_capacity`:
    room: np.ndarray  # [route, coach]: the seats free on all legs of the route
    capacity: np.ndarray  # [route]: the passengers that the coaches can still take
    widest: np.ndarray  # [route]: the largest group that still fits
    pooled: np.ndarray  # [leg]: the free seats of all coaches
    # Filled by `steady_displacement_cost`:
    costs: np.ndarray  # [future]: what the group displaces, in money
    demand: np.ndarray  # [product]: passengers in the future that was solved last
    after: np.ndarray  # [leg]: `pooled` once the group is seated


def build_steady_samples(scenario: Scenario, futures: int, trains: int = 1) -> SteadySamples:
    """Set up `futures` samples of the coming demand and their LPs, where departures are all alike.

    `trains` says how many trains are valued in turn. Each keeps its own LPs, as memory allows, so
    that a solve can start from that train's last.
    """
    products = products_of(scenario)
    count, size = len(products.fare), scenario.type_size
    trains = max(min(trains, _WARM_CELLS // (futures * products.legs.size)), 1)
    lp = build_simplex(products.legs, products.fare, futures * trains)
    days = np.linspace(0, scenario.days, _SLICES + 1)
    requests = [scenario.demand_after(day) for day in days]
    mean = np.array([by_product(products, left * size) for left in requests])[:, None]
    variance = np.array([by_product(products, left * size**2) for left in requests])[:, None]
    ranks = np.random.RandomState(0).rand(futures, count).argsort(axis=0)  # a frozen generator
    shape = np.maximum(mean**2 / np.maximum(variance, 1e-12), 0.02)
    quantiles = gammaincinv(shape, (ranks + 0.5) / futures)
    quantiles *= mean / quantiles.mean(axis=1, keepdims=True)

    fitting = np.zeros((count, size.max() + 1))
    np.add.at(fitting, (products.of_type, size), scenario.arrivals.sum(axis=0) * size)
    fitting = fitting.cumsum(axis=1)
    routes, legs = products.routes.shape
    return SteadySamples(
        products=products,
        days=scenario.days,
        passengers=np.ascontiguousarray(quantiles),
        fitting=fitting / np.maximum(fitting[:, -1:], 1e-12),
        lp=lp,
        room=np.zeros((routes, scenario.coaches), np.int16),
        capacity=np.zeros(routes),
        widest=np.zeros(routes, np.int64),
        pooled=np.zeros(legs),
        costs=np.zeros(futures),
        demand=np.zeros(count),
        after=np.zeros(legs),
    )


@inlined
def measure_steady_capacity(samples: SteadySamples, free: np.ndarray) -> None:
    """Record how many passengers each route can still carry in the `free` seats [leg, coach].

    These are the limits of the LPs that `steady_displacement_cost` solves.
    """
    fill_room(samples.products.routes, free, samples.room)
    for route in range(len(samples.room)):
        total = widest = 0
        for seats in samples.room[route]:
            total += seats
            widest = max(widest, seats)
        samples.capacity[route] = total
        samples.widest[route] = min(widest, samples.fitting.shape[1] - 1)
    for leg in range(len(free)):
        total = 0
        for seats in free[leg]:
            total += seats
        samples.pooled[leg] = total


@inlined
def steady_displacement_cost(
    samples: SteadySamples, train: int, day: float, legs: np.ndarray, size: int
) -> float:
    """Return the revenue that later requests lose if this group is seated, by the LP.

    It is the mean over the fixed samples of future demand.

    The group must fit the seats that `measure_steady_capacity` saw last. `train` picks the LPs.
    """
    position = min(day / samples.days, 1.0) * _SLICES
    moment = min(int(position), _SLICES - 1)
    late = position - moment
    for leg in range(len(legs)):
        samples.after[leg] = samples.pooled[leg] - seats_needed(size) * legs[leg]
    total, demand = 0.0, samples.demand
    first = train * len(samples.costs) % len(samples.lp.x)
    for future in range(len(samples.costs)):
        now, later = samples.passengers[moment, future], samples.passengers[moment + 1, future]
        for product in range(len(demand)):
            route = samples.products.route[product]
            coming = now[product] + late * (later[product] - now[product])
            coming *= samples.fitting[product, samples.widest[route]]
            demand[product] = min(coming, samples.capacity[route])
        cost = solve(samples.lp, first + future, samples.pooled, demand)
        cost -= solve(samples.lp, first + future, samples.after, demand)
        samples.costs[future] = cost
        total += cost
    return total / len(samples.costs)
