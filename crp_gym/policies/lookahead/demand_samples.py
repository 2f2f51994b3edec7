"""Samples of the demand still to come, given the requests seen, and what seats earn in them.

A sample is called a *future*. It takes a quantile of the departure's factor from the posterior in
`lines/demand.py`. Given that, each product's remaining passengers are gamma, with their true mean
and variance, and the futures share out its quantiles as a Latin hypercube. Nothing here is random,
or comes from the episode.

A quarter of the futures are stretched. Usual ones often agree that a group exactly pays for its
seats, and the extreme ones break that tie towards the safer side.

Stored agents read these values: a change to them needs a new agent format.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincinv

from crp_gym.errors import UnsupportedError
from crp_gym.lines.demand import Prior, expected_by, prior_of, trip_factor, weigh
from crp_gym.runtime.jit import hot_kernel, inlined
from crp_gym.scenario import Scenario
from crp_gym.solvers.leg_prices import (
    BASIC_DEMAND,
    LegPrices,
    build_leg_prices,
    forget,
    loss,
    place,
    value,
)
from crp_gym.solvers.paths import build_paths
from crp_gym.solvers.products import product_labels
from crp_gym.solvers.seating import seats_needed

# Stored agents depend on these four, which were chosen on the bundled scenarios.
_MOMENTS = 40  # how often in a sale the futures are drawn anew
_STRETCH = 2.5  # the extreme futures have this many times the usual coefficient of variation
_SPREADS = 512  # rows of the table of quantiles
_POINTS = 32  # of the grid for the departure's factor
_MAX_CELLS = 60_000_000  # numbers in all the futures together: about half a gigabyte
# `estimate_cost` stops when the price is so many standard errors away, or when a standard error is
# this share of the price.
_SURE, _CLOSE = 3.0, 0.005

# A product is a trip at one fare a head.
PRODUCT = np.dtype(
    [
        ("trip", "i8"),  # an index into the scenario's trips
        ("dispersion", "f8"),  # the variance of its passengers over their mean
        ("factor", "f8"),  # the posterior mean of its demand, over the scenario's
        ("coming", "f8"),  # passengers, at the mean, in groups that still fit
        ("capacity", "f8"),  # the passengers that the coaches can still take
    ]
)
PROGRESS = np.dtype(
    [
        ("moment", "i8"),  # of the last draw; it counts down from `_MOMENTS`
        ("coming", "f8"),  # requests still to come, at the mean
        ("cv", "f8"),  # the coefficient of variation of the departure's factor
        ("turn", "i8"),  # the future that `estimate_cost` solved last
    ]
)


class DemandSamples(NamedTuple):
    """Samples of the demand still to come in one sale, each with an LP that values the free seats.

    A sample is called a *future*. Its LP pools all the coaches into one.
    """

    lp: LegPrices  # a copy for each future
    prior: Prior  # the demand before any request
    products: np.ndarray  # PRODUCT [product]
    after: np.ndarray  # [period edge, product]: passengers still to come; last, all requests
    fitting: np.ndarray  # [product, n]: the share of its passengers in groups of at most n
    quantiles: np.ndarray  # [spread, stratum], over the mean
    strata: np.ndarray  # [future, product]
    usual: int  # futures that are not stretched; they come first
    stride: int  # a step through the futures that meets them all, and mixes their kinds
    poisson: bool  # as in the scenario
    nobody: float  # a future leaves out a product with fewer passengers, which saves time
    # The sale so far:
    sale: np.ndarray  # one PROGRESS
    seen: np.ndarray  # [trip]: the requests so far, which the caller keeps up to date
    expected: np.ndarray  # [trip]: the requests expected by the last draw
    grid: np.ndarray  # [2, point]: the logs of the departure's factor, and their weights
    shares: np.ndarray  # [future, product]: its passengers over the mean
    asked: np.ndarray  # [future, k]: the products with a share; -1 ends them
    # Filled by `measure_capacity`:
    room: np.ndarray  # [path, coach]: the seats free on all legs of the path
    capacity: np.ndarray  # [path]: the residual capacity, which is the room of all coaches
    widest: np.ndarray  # [path]: the largest group that still fits
    pooled: np.ndarray  # [leg]: the free seats of all coaches
    # Filled by `displacement_cost`:
    costs: np.ndarray  # [future]: what the group displaces, in money
    bid_prices: np.ndarray  # [leg]: the mean dual price, in money


def product_of_type(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Return the LP's product for each request type, and one request type of each product.

    Here a *product* is the request types of one trip that pay the same fare per passenger.
    """
    line = scenario
    return product_labels(line.type_legs, line.type_price, line.type_size, line.type_trip)


def build_demand_samples(
    scenario: Scenario, count: int, nobody: float = 0.1, rows: np.ndarray | None = None
) -> DemandSamples:
    """Set up `count` samples of a scenario's future demand and their LPs, ready for a sale.

    A sample is called a *future*, and a *product* is a trip at one fare per passenger.

    To save time, a future leaves out each product that has under `nobody` passengers in it.
    The LP has a row for each leg, unless `rows` [type, row] says which other rows limit each type.
    Those rows then stand for the legs in all that is passed to the samples' functions.
    """
    rows = scenario.type_legs if rows is None else rows
    size, coaches, legs = scenario.type_size, scenario.coaches, rows.shape[1]
    product, first = product_labels(rows, scenario.type_price, size, scenario.type_trip)
    if count * (len(first) + 2 * legs**2) > _MAX_CELLS:
        raise UnsupportedError(f"{count} futures of this line are too large to keep in memory.")
    paths, path = build_paths(rows[first])
    fare = scenario.type_price[first] / size[first]

    after = np.zeros((len(scenario.period_edges), len(first) + 1))
    later = scenario.arrivals[::-1].cumsum(axis=0)[::-1]
    np.add.at(after[:-1].T, product, (later * size).T)
    after[:-1, -1] = later.sum(axis=1)
    fitting = np.zeros((len(first), size.max() + 1))
    np.add.at(fitting, (product, size), later[0] * size)
    fitting /= np.maximum(fitting.sum(axis=1, keepdims=True), 1e-300)
    products = np.zeros(len(first), PRODUCT)
    products["trip"] = scenario.type_trip[first]
    products["dispersion"] = fitting @ np.arange(fitting.shape[1])

    usual = count - count // 4
    noise = np.random.RandomState(0).rand(count, len(first))  # a frozen generator
    strata = np.concatenate([noise[:usual].argsort(axis=0), usual + noise[usual:].argsort(axis=0)])
    samples = DemandSamples(
        lp=build_leg_prices(paths, path, fare, legs, count),
        prior=prior_of(scenario),
        products=products,
        after=after,
        fitting=fitting.cumsum(axis=1),
        quantiles=np.hstack([_quantiles(usual, 1.0), _quantiles(count - usual, _STRETCH)]),
        strata=strata.astype(np.uint32),
        usual=usual,
        stride=next(
            n for n in range(max(int(0.38 * count), 1), count + 2) if math.gcd(n, count) == 1
        ),
        poisson=scenario.poisson,
        nobody=nobody,
        sale=np.zeros(1, PROGRESS),
        seen=np.zeros(len(scenario.trips)),
        expected=np.zeros(len(scenario.trips)),
        grid=np.zeros((2, _POINTS)),
        shares=np.zeros((count, len(first))),
        asked=np.zeros((count, len(first) + 1), np.int32),
        room=np.zeros((len(paths.leg), coaches), np.int16),
        capacity=np.zeros(len(paths.leg)),
        widest=np.zeros(len(paths.leg), np.int64),
        pooled=np.zeros(legs),
        costs=np.zeros(count),
        bid_prices=np.zeros(legs),
    )
    begin_sale(samples)
    return samples


def begin_sale(samples: DemandSamples) -> None:
    """Reset the demand samples for a new sale: forget the requests, the draws and LP bases."""
    samples.seen[:], samples.sale["moment"], samples.sale["turn"] = 0, -1, 0
    forget(samples.lp)


@cache
def _quantiles(strata: int, stretch: float) -> np.ndarray:
    """Tabulate a gamma distribution's mean within each of `strata` equally likely intervals.

    The result is [spread, stratum], for stratified sampling of demand.

    The distribution's mean is 1, and a row's *spread* is cv / (1 + cv), before the `stretch`.
    """
    spread = (np.arange(_SPREADS)[:, None] + 0.5) / _SPREADS
    shape = np.maximum(((1 - spread) / (spread * stretch)) ** 2, 0.02)
    edges = gammaincinv(shape, np.linspace(0, 1, strata + 1))
    return np.diff(gammainc(shape + 1, edges), axis=1) * strata


@hot_kernel
def measure_capacity(samples: DemandSamples, free: np.ndarray, day: float) -> None:
    """Update the samples of future demand, and their LPs' limits, to `day` and the `free` seats.

    `free` is [leg, coach].

    It records what each route can still carry, and the demand to come that would fit. Call it
    before `displacement_cost` or `estimate_cost`.
    """
    paths, room, largest = samples.lp.paths, samples.room, samples.fitting.shape[1] - 1
    for coach in range(free.shape[1]):
        room[0, coach] = 32767
    for path in range(1, len(room)):
        before, seats, here = room[paths.parent[path]], free[paths.leg[path]], room[path]
        total = widest = 0
        for coach in range(len(here)):
            here[coach] = min(before[coach], seats[coach])
            total += here[coach]
            widest = max(widest, here[coach])
        samples.capacity[path], samples.widest[path] = total, min(widest, largest)
    for leg in range(len(free)):
        total = 0
        for coach in range(free.shape[1]):
            total += free[leg, coach]
        samples.pooled[leg] = total

    edges, period = samples.prior.edges, 0
    while period < len(edges) - 2 and edges[period + 1] <= day:
        period += 1
    left = min(max((edges[period + 1] - day) / (edges[period + 1] - edges[period]), 0.0), 1.0)
    left *= samples.poisson  # otherwise the period's one request has come
    now, later, sale = samples.after[period], samples.after[period + 1], samples.sale[0]
    for k in range(len(samples.products)):
        samples.products[k].coming = later[k] + left * (now[k] - later[k])
    sale.coming = later[-1] + left * (now[-1] - later[-1])
    moment = int(_MOMENTS * np.sqrt(sale.coming / (samples.after[0, -1] + 1e-9)))
    if moment != sale.moment:
        sale.moment = moment
        _draw(samples, day)
    for k in range(len(samples.products)):
        product, path = samples.products[k], samples.lp.path[k]
        product.coming *= samples.fitting[k, samples.widest[path]]
        product.capacity = samples.capacity[path]


@inlined
def _draw(samples: DemandSamples, day: float) -> None:
    """Redraw the samples of future demand from the posterior, given the requests seen by `day`."""
    prior, seen, expected, products = (
        samples.prior,
        samples.seen,
        samples.expected,
        samples.products,
    )
    levels, weights = samples.grid[0], samples.grid[1]
    expected_by(prior, day, expected)
    weigh(prior, seen, expected, levels, weights)
    mean = squares = 0.0
    for point in range(len(levels)):
        mean += weights[point] * np.exp(levels[point])
        squares += weights[point] * np.exp(2 * levels[point])
    samples.sale[0].cv = np.sqrt(max(squares / mean**2 - 1, 0.0))
    for product in products:
        product.factor = trip_factor(prior, mean, seen[product.trip], expected[product.trip])

    count, usual = len(samples.costs), samples.usual
    for future in range(count):
        rank = (
            (future + 0.5) / usual if future < usual else (future - usual + 0.5) / (count - usual)
        )
        departure, asked = np.exp(_quantile(levels, weights, rank)), 0
        for k in range(len(products)):
            trip = products[k].trip
            factor = trip_factor(prior, departure, seen[trip], expected[trip])
            passengers = products[k].coming * factor + 1e-9
            variance = products[k].dispersion / passengers + prior.trip / (
                1 + prior.trip * seen[trip]
            )
            spread = min(int(_SPREADS * (1 - 1 / (1 + np.sqrt(variance)))), _SPREADS - 1)
            quantile = samples.quantiles[spread, samples.strata[future, k]]
            anyone = quantile * passengers > samples.nobody
            samples.shares[future, k], samples.asked[future, asked] = factor * quantile * anyone, k
            asked += anyone
        samples.asked[future, asked] = -1


@inlined
def _quantile(levels: np.ndarray, weights: np.ndarray, rank: float) -> float:
    """Return the quantile `rank` of evenly spaced `levels` that have these `weights`."""
    point = 0
    while point < len(levels) - 1 and rank > weights[point]:
        rank -= weights[point]
        point += 1
    return levels[point] + (rank / weights[point] - 0.5) * (levels[1] - levels[0])


@hot_kernel
def displacement_cost(samples: DemandSamples, legs: np.ndarray, size: int) -> float:
    """Return the revenue that later requests lose if this group is seated, by the LP.

    It is the mean over the samples of future demand.

    The group must fit the train that `measure_capacity` saw last.
    """
    lp, total = samples.lp, 0.0
    for leg in range(len(legs)):
        samples.bid_prices[leg] = 0.0
    for future in range(len(samples.costs)):
        count = _solve(samples, future)
        for leg in range(len(legs)):
            samples.bid_prices[leg] += lp.prices[future, leg] * lp.unit / len(samples.costs)
        samples.costs[future] = loss(lp, future, count, legs, seats_needed(size))
        total += samples.costs[future] / len(samples.costs)
    return total


@inlined
def estimate_cost(samples: DemandSamples, taken: np.ndarray, price: float, fewest: int) -> float:
    """Estimate the future revenue lost by selling `taken` [leg] seats, to compare it with `price`.

    A *future* is one sample of the coming demand, with its own LP.

    Each future's last leg prices give a guess. Futures are then solved in turn, and their mean
    error corrects the guess, until its standard error is small beside the distance to `price`,
    or beside `price` itself. At least `fewest` are solved, which must be 2 or more. It fills
    neither `costs` nor `bid_prices`.
    """
    lp, count, sale, guess = samples.lp, len(samples.costs), samples.sale[0], 0.0
    for future in range(count):
        guess += _at_last_prices(lp, future, taken) / count
    cost = total = squares = 0.0
    for solved in range(1, count + 1):
        sale.turn = (sale.turn + samples.stride) % count
        error = -_at_last_prices(lp, sale.turn, taken)
        error += loss(lp, sale.turn, _solve(samples, sale.turn), taken, 1)
        total, squares = total + error, squares + error**2
        cost = guess + total / solved
        if solved >= fewest:
            variance = (squares - total**2 / solved) / (solved - 1) * (1 / solved - 1 / count)
            if variance <= max(abs(price - cost) / _SURE, _CLOSE * price) ** 2:
                break
    return cost


@hot_kernel
def _at_last_prices(lp: LegPrices, future: int, taken: np.ndarray) -> float:
    """Return what `taken` [leg] seats cost at the last bid prices of one demand sample's LP."""
    total = 0.0
    for leg in range(len(taken)):
        total += taken[leg] * lp.prices[future, leg]
    return total * lp.unit


@inlined
def _solve(samples: DemandSamples, future: int) -> int:
    """Solve the LP of one sample of future demand, and count the products with demand in it."""
    lp, products, shares, count = samples.lp, samples.products, samples.shares[future], 0
    for k in samples.asked[future]:
        if k < 0:
            break
        count = place(lp, count, k, min(shares[k] * products[k].coming, products[k].capacity))
    for row, k in enumerate(lp.basis[future]):
        if k >= 0:
            lp.by_leg[BASIC_DEMAND, row] = min(shares[k] * products[k].coming, products[k].capacity)
    value(lp, future, count, samples.pooled)
    return count
