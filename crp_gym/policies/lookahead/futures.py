"""Ways in which the rest of a sale could go, given the requests seen, and what seats earn in them.

A future takes a quantile of the departure's factor from the estimator in `demand.py`. Given that,
each product's remaining passengers are gamma, with their true mean and variance, and the futures
share out its quantiles as a Latin hypercube. Nothing here is random, or comes from the episode.

A quarter of the futures are stretched. Usual ones often agree that a group exactly pays for its
seats, and the extreme ones break that tie towards the safer side.

Agents of format 2 read these values: a change to them needs a new agent format.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincinv

from crp_gym.errors import UnsupportedError
from crp_gym.lines.demand import Prior, expected_by, prior_of, weigh
from crp_gym.runtime.jit import hot_kernel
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

_MOMENTS = 40  # how often in a sale the futures are drawn anew
_STRETCH = 2.5  # of the spread, in the extreme futures
_SPREADS = 512  # rows of the table of quantiles
_POINTS = 32  # of the grid for the departure's factor
_MAX_CELLS = 60_000_000
# `cost_against` solves at least the fewest futures, and stops when the price is so many standard
# errors away, or when a standard error is this share of the price.
_FEWEST, _SURE, _CLOSE = 4, 3.0, 0.005

# A product is a trip at one fare a head.
PRODUCT = np.dtype(
    [
        ("trip", "i8"),
        ("lumpiness", "f8"),  # the variance of its passengers over their mean
        ("factor", "f8"),  # how busy it seems
        ("coming", "f8"),  # passengers, at the mean, in groups that still fit
        ("carry", "f8"),  # the passengers that the coaches can still take
    ]
)
SALE = np.dtype(
    [
        ("moment", "i8"),  # of the last draw
        ("coming", "f8"),  # requests, at the mean
        ("doubt", "f8"),  # the coefficient of variation of the departure's factor
        ("turn", "i8"),  # the future that `cost_against` solved last
    ]
)


class Futures(NamedTuple):
    lp: LegPrices  # a copy for each future
    prior: Prior
    products: np.ndarray  # PRODUCT
    after: np.ndarray  # [period edge, product]: passengers still to come; last, all requests
    fitting: np.ndarray  # [product, n]: the share of its passengers in groups of at most n
    quantiles: np.ndarray  # [spread, stratum], over the mean
    strata: np.ndarray  # [future, product]
    usual: int  # futures that are not stretched; they come first
    stride: int  # a step through the futures that meets them all, and mixes their kinds
    poisson: bool
    nobody: float  # a future leaves out a product with fewer passengers, which saves time
    # The sale so far:
    sale: np.ndarray  # one SALE
    seen: np.ndarray  # [trip]
    expected: np.ndarray  # [trip]
    grid: np.ndarray  # the departure's levels, and their weights
    shares: np.ndarray  # [future, product]: its passengers over the mean
    asked: np.ndarray  # [future, k]: the products with a share; -1 ends them
    # Filled by `take_stock`:
    room: np.ndarray  # [path, coach]
    carry: np.ndarray  # [path]: the room of all coaches
    widest: np.ndarray  # [path]: the largest group that still fits
    pooled: np.ndarray  # [leg]
    # Filled by `cost_of`:
    costs: np.ndarray  # [future]
    seat_prices: np.ndarray  # [leg]: the mean dual price, in money


def product_of_type(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Each type's product, and a type of each product."""
    fares = (scenario.type_price / scenario.type_size).astype(np.float32)  # blind to rounding
    keys = scenario.type_trip.astype(np.int64) << 32 | fares.view(np.uint32)
    _, first, product = np.unique(keys, return_index=True, return_inverse=True)
    return product, first


def build_futures(scenario: Scenario, count: int, nobody: float = 0.1) -> Futures:
    product, first = product_of_type(scenario)
    size, (coaches, legs) = scenario.type_size, scenario.seats.shape
    if count * (len(first) + 2 * legs**2) > _MAX_CELLS:
        raise UnsupportedError(f"{count} futures of this line are too large to keep in memory.")
    paths, path = build_paths(scenario.type_legs[first])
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
    products["lumpiness"] = fitting @ np.arange(fitting.shape[1])

    usual = count - count // 4
    noise = np.random.RandomState(0).rand(count, len(first))  # a frozen generator
    strata = np.concatenate([noise[:usual].argsort(axis=0), usual + noise[usual:].argsort(axis=0)])
    futures = Futures(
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
        sale=np.zeros(1, SALE),
        seen=np.zeros(len(scenario.trips)),
        expected=np.zeros(len(scenario.trips)),
        grid=np.zeros((2, _POINTS)),
        shares=np.zeros((count, len(first))),
        asked=np.zeros((count, len(first) + 1), np.int32),
        room=np.zeros((len(paths.leg), coaches), np.int16),
        carry=np.zeros(len(paths.leg)),
        widest=np.zeros(len(paths.leg), np.int64),
        pooled=np.zeros(legs),
        costs=np.zeros(count),
        seat_prices=np.zeros(legs),
    )
    begin_sale(futures)
    return futures


def begin_sale(futures: Futures) -> None:
    """Afterwards, add 1 to `seen` for the trip of every request."""
    futures.seen[:], futures.sale["moment"], futures.sale["turn"] = 0, -1, 0
    forget(futures.lp)


@cache
def _quantiles(strata: int, stretch: float) -> np.ndarray:
    """[spread, stratum]: a gamma's mean within each stratum. A spread is cv / (1 + cv)."""
    spread = (np.arange(_SPREADS)[:, None] + 0.5) / _SPREADS
    shape = np.maximum(((1 - spread) / (spread * stretch)) ** 2, 0.02)
    edges = gammaincinv(shape, np.linspace(0, 1, strata + 1))
    return np.diff(gammainc(shape + 1, edges), axis=1) * strata


@hot_kernel
def take_stock(futures: Futures, free: np.ndarray, day: float) -> None:
    """Note a train's `free` seats [leg, coach], and the demand that they could still take."""
    paths, room, largest = futures.lp.paths, futures.room, futures.fitting.shape[1] - 1
    for coach in range(free.shape[1]):
        room[0, coach] = 32767
    for path in range(1, len(room)):
        before, seats, here = room[paths.parent[path]], free[paths.leg[path]], room[path]
        total = widest = 0
        for coach in range(len(here)):
            here[coach] = min(before[coach], seats[coach])
            total += here[coach]
            widest = max(widest, here[coach])
        futures.carry[path], futures.widest[path] = total, min(widest, largest)
    for leg in range(len(free)):
        total = 0
        for coach in range(free.shape[1]):
            total += free[leg, coach]
        futures.pooled[leg] = total

    edges, period = futures.prior.edges, 0
    while period < len(edges) - 2 and edges[period + 1] <= day:
        period += 1
    left = min(max((edges[period + 1] - day) / (edges[period + 1] - edges[period]), 0.0), 1.0)
    left *= futures.poisson  # otherwise the period's one request has come
    now, later, sale = futures.after[period], futures.after[period + 1], futures.sale[0]
    for k in range(len(futures.products)):
        futures.products[k].coming = later[k] + left * (now[k] - later[k])
    sale.coming = later[-1] + left * (now[-1] - later[-1])
    moment = int(_MOMENTS * np.sqrt(sale.coming / (futures.after[0, -1] + 1e-9)))
    if moment != sale.moment:
        sale.moment = moment
        _draw(futures, day)
    for k in range(len(futures.products)):
        product, path = futures.products[k], futures.lp.path[k]
        product.coming *= futures.fitting[k, futures.widest[path]]
        product.carry = futures.carry[path]


@hot_kernel
def _draw(futures: Futures, day: float) -> None:
    prior, seen, expected, products = (
        futures.prior,
        futures.seen,
        futures.expected,
        futures.products,
    )
    levels, weights = futures.grid[0], futures.grid[1]
    expected_by(prior, day, expected)
    weigh(prior, seen, expected, levels, weights)
    mean = squares = 0.0
    for point in range(len(levels)):
        mean += weights[point] * np.exp(levels[point])
        squares += weights[point] * np.exp(2 * levels[point])
    futures.sale[0].doubt = np.sqrt(max(squares / mean**2 - 1, 0.0))
    for product in products:
        product.factor = _factor(prior, mean, seen[product.trip], expected[product.trip])

    count, usual = len(futures.costs), futures.usual
    for future in range(count):
        rank = (
            (future + 0.5) / usual if future < usual else (future - usual + 0.5) / (count - usual)
        )
        departure, asked = np.exp(_quantile(levels, weights, rank)), 0
        for k in range(len(products)):
            trip = products[k].trip
            factor = _factor(prior, departure, seen[trip], expected[trip])
            passengers = products[k].coming * factor + 1e-9
            variance = products[k].lumpiness / passengers + prior.trip / (
                1 + prior.trip * seen[trip]
            )
            spread = min(int(_SPREADS * (1 - 1 / (1 + np.sqrt(variance)))), _SPREADS - 1)
            quantile = futures.quantiles[spread, futures.strata[future, k]]
            anyone = quantile * passengers > futures.nobody
            futures.shares[future, k], futures.asked[future, asked] = factor * quantile * anyone, k
            asked += anyone
        futures.asked[future, asked] = -1


@hot_kernel
def _factor(prior: Prior, departure: float, seen: float, expected: float) -> float:
    """The mean of a trip's whole factor, given the departure's."""
    return departure * (1 + prior.trip * seen) / (1 + prior.trip * departure * expected)


@hot_kernel
def _quantile(levels: np.ndarray, weights: np.ndarray, rank: float) -> float:
    point = 0
    while point < len(levels) - 1 and rank > weights[point]:
        rank -= weights[point]
        point += 1
    return levels[point] + (rank / weights[point] - 0.5) * (levels[1] - levels[0])


@hot_kernel
def cost_of(futures: Futures, legs: np.ndarray, size: int) -> float:
    """After `take_stock`: what a group that fits would displace, on average over the futures."""
    lp, total = futures.lp, 0.0
    for leg in range(len(legs)):
        futures.seat_prices[leg] = 0.0
    for future in range(len(futures.costs)):
        count = _solve(futures, future)
        for leg in range(len(legs)):
            futures.seat_prices[leg] += lp.prices[future, leg] * lp.unit / len(futures.costs)
        futures.costs[future] = loss(lp, future, count, legs, size)
        total += futures.costs[future] / len(futures.costs)
    return total


@hot_kernel
def cost_against(futures: Futures, legs: np.ndarray, size: int, price: float) -> float:
    """An estimate of `cost_of` that is just good enough to tell whether `price` covers it.

    Each future's last leg prices give a guess. Futures are then solved in turn, and their mean
    surprise corrects the guess, until its standard error is small beside the distance to `price`,
    or beside `price` itself. It fills neither `costs` nor `seat_prices`.
    """
    lp, count, sale, guess = futures.lp, len(futures.costs), futures.sale[0], 0.0
    for future in range(count):
        guess += _at_last_prices(lp, future, legs, size) / count
    cost = total = squares = 0.0
    for solved in range(1, count + 1):
        sale.turn = (sale.turn + futures.stride) % count
        surprise = -_at_last_prices(lp, sale.turn, legs, size)
        surprise += loss(lp, sale.turn, _solve(futures, sale.turn), legs, size)
        total, squares = total + surprise, squares + surprise**2
        cost = guess + total / solved
        if solved >= _FEWEST:
            variance = (squares - total**2 / solved) / (solved - 1) * (1 / solved - 1 / count)
            if variance <= max(abs(price - cost) / _SURE, _CLOSE * price) ** 2:
                break
    return cost


@hot_kernel
def _at_last_prices(lp: LegPrices, future: int, legs: np.ndarray, size: int) -> float:
    total = 0.0
    for leg in range(len(legs)):
        total += legs[leg] * lp.prices[future, leg]
    return total * size * lp.unit


@hot_kernel
def _solve(futures: Futures, future: int) -> int:
    """Solve one future's LP for the seats in stock. Returns the number of its orders."""
    lp, products, shares, count = futures.lp, futures.products, futures.shares[future], 0
    for k in futures.asked[future]:
        if k < 0:
            break
        count = place(lp, count, k, min(shares[k] * products[k].coming, products[k].carry))
    for row, k in enumerate(lp.basis[future]):
        if k >= 0:
            lp.by_leg[BASIC_DEMAND, row] = min(shares[k] * products[k].coming, products[k].carry)
    value(lp, future, count, futures.pooled)
    return count
