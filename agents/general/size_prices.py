"""What a coach's free seats are worth when all coaches compete for the same groups.

Five free seats suit a group of five. But if every coach is left with five, and such groups are
rare, most of those seats stay empty. So each leg gets a price for each size of group, at which the
coaches want just as many groups as are worth that price.

Demand. A fare is split over its legs by their bid prices. R(g, x) is what the best x of the groups
of size g still to come would pay for the leg, and the price is its slope, μ(g) = R'(g, x).

Supply. A coach fills its s free seats with the groups that pay best at these prices, but softly,
since it must take them as they come. With p(g) the share of the groups of size g,

    Z(s) = 1 + Σ_g p(g) · exp(μ(g) / τ) · Z(s − g),        V(s) = τ · log Z(s)

Newton's method makes the two agree, from the prices of the last decision. A *column* stands for
one size of group. Agents of formats 4 and 6 read these values: a change needs a new agent format.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.policies import DemandSamples
from crp_gym.runtime import hot_kernel
from crp_gym.solvers import sum_along

# These constants were set by hand, and stored agents freeze them.
_MOST = 32  # seats. A leg on which a coach has more free is taken to be easy to pack
# Groups are sorted into bands, by their fare over the bid prices of their legs.
_BANDS = np.array([0.0, 0.4, 0.65, 0.85, 1.0, 1.2, 1.5, 2.0, 3.0, 6.0, 24.0])
_CHANCE = 0.25  # groups: how far chance rounds off the smaller of the demand and the places for it
_SOFTNESS = 0.25  # τ, in seats
_FARE_IN_SOFTNESS = 0.1  # this share of the mean fare keeps τ above 0 where seats are worth nothing
_HIGHEST = 18  # the highest price a head, over τ; its exponential must stay in range for a full leg
_STEPS = 12  # the most steps that Newton's method makes for one leg
_CLOSE = 0.2  # it stops at a step shorter than this many τ
_DAMPED = 4  # and it shortens every step to less than this many τ


class SizePrices(NamedTuple):
    """Each leg's shadow price for each size of group, and what free seats are worth at those.

    Money is in units of the mean price of one seat on one leg.
    """

    sizes: np.ndarray  # [column]: the sizes of group that the line has
    shares: np.ndarray  # [column]: p
    groups: np.ndarray  # [product, column]: groups of that size for each passenger
    # Filled by `price_sizes`:
    seat_price: np.ndarray  # [leg]: what a seat would be worth if the coaches were pooled
    premium: np.ndarray  # [leg, column]: μ, less `seat_price` for each of the group's seats
    shortfall: np.ndarray  # [leg, free seats]: `seat_price` for each of them, less V
    loss: np.ndarray  # [leg]: what the pooled coaches would earn, less what they will
    # Scratch:
    by_path: np.ndarray  # [path, column, band]: the groups to come
    offers: np.ndarray  # [leg, column, band]: the groups to come, of that band or a better one
    bids: np.ndarray  # [path]
    coaches: np.ndarray  # [free seats]: how many have so many
    series: np.ndarray  # [3, free seats]: Z, and the series that give its first two derivatives
    by_size: (
        np.ndarray
    )  # [4, column]: μ, its weight in Z, the groups wanted, and those of one coach
    system: np.ndarray  # [column, column + 1]: Newton's equations


def build_size_prices(samples: DemandSamples, shares: np.ndarray, groups: np.ndarray) -> SizePrices:
    """Allocate the prices for a line, all 0.

    `shares` [size] has the share of the groups of each size, and `groups` [product, size] the
    groups of each size for each passenger of a product.
    """
    sizes, legs, paths = np.flatnonzero(shares), len(samples.pooled), len(samples.capacity)
    sizes = sizes[: max((sizes <= _MOST).sum(), 1)]  # larger ones fit on no leg that gets prices
    return SizePrices(
        sizes=sizes,
        shares=shares[sizes],
        groups=np.ascontiguousarray(groups[:, sizes]),
        seat_price=np.zeros(legs),
        premium=np.zeros((legs, len(sizes))),
        shortfall=np.zeros((legs, _MOST + 1)),
        loss=np.zeros(legs),
        by_path=np.zeros((paths, len(sizes), len(_BANDS))),
        offers=np.zeros((legs, len(sizes), len(_BANDS))),
        bids=np.zeros(paths),
        coaches=np.zeros(_MOST + 1),
        series=np.zeros((3, _MOST + 1)),
        by_size=np.zeros((4, len(sizes))),
        system=np.zeros((len(sizes), len(sizes) + 1)),
    )


@hot_kernel
def shortfall_of(prices: SizePrices, leg: int, seats: int) -> float:
    """Return how much less `seats` free seats of one coach are worth on a leg than pooled seats."""
    return prices.shortfall[leg, min(seats, _MOST)]


@hot_kernel
def price_sizes(
    prices: SizePrices,
    samples: DemandSamples,
    bid_prices: np.ndarray,
    seat_fare: float,
    free: np.ndarray,
) -> None:
    """Price each size of group on each leg, for a train whose free seats are `free` [leg, coach].

    Call `measure_capacity` on the same seats first.
    """
    counted = False
    for leg in range(len(free)):
        most = 0
        for seats in free[leg]:
            most = max(most, seats)
        prices.shortfall[leg].fill(0.0)
        prices.loss[leg] = prices.seat_price[leg] = 0.0
        if not 0 < most <= _MOST:
            prices.premium[leg].fill(0.0)
            continue
        if not counted:
            _count_offers(prices, samples, bid_prices, seat_fare)
            counted = True
        prices.coaches.fill(0.0)
        for seats in free[leg]:
            prices.coaches[seats] += 1
        _price_leg(prices, leg, most, samples.pooled[leg], bid_prices[leg])


@hot_kernel
def _count_offers(
    prices: SizePrices, samples: DemandSamples, bid_prices: np.ndarray, seat_fare: float
) -> None:
    """Fill in `prices.offers`: the groups still to come, by leg, size and band of fares."""
    tree, by_path, offers = samples.lp.paths, prices.by_path, prices.offers
    by_path.fill(0.0)
    offers.fill(0.0)
    sum_along(tree, bid_prices, prices.bids)
    for k in range(len(samples.products)):
        path, product = samples.lp.path[k], samples.products[k]
        widest = samples.widest[path]
        coming = product.coming * product.factor / (samples.fitting[k, widest] + 1e-12)
        ratio = samples.lp.fare[k] * samples.lp.unit / (seat_fare * prices.bids[path])
        band = 1
        while band < len(_BANDS) - 1 and _BANDS[band] < ratio:
            band += 1
        upper = min((ratio - _BANDS[band - 1]) / (_BANDS[band] - _BANDS[band - 1]), 1.0)
        for column in range(len(prices.sizes)):
            groups = coming * prices.groups[k, column] * (prices.sizes[column] <= widest)
            by_path[path, column, band] += groups * upper
            by_path[path, column, band - 1] += groups * (1 - upper)
    for path in range(len(by_path) - 1, 0, -1):
        parent, leg = tree.parent[path], tree.leg[path]
        for column in range(len(prices.sizes)):
            better = 0.0
            for band in range(len(_BANDS) - 1, 0, -1):
                better += by_path[path, column, band]
                by_path[parent, column, band] += by_path[path, column, band]
                offers[leg, column, band] += better


@hot_kernel
def _sold(demand: float, places: float, chance: float) -> tuple[float, float, float]:
    """Return the expected sales, as a smooth minimum of `demand` and `places`.

    Its first and second derivatives by `places` follow.

    `chance` says how far the corner is rounded off.
    """
    total = demand + places + chance
    inverse = 1 / np.sqrt(total * total - 4 * demand * places)
    slope = (1 - (total - 2 * demand) * inverse) / 2
    return (total - 1 / inverse) / 2, slope, -2 * chance * demand * inverse**3


@hot_kernel
def _pooled(
    prices: SizePrices, leg: int, seats: float, bid_price: float
) -> tuple[float, float, float]:
    """Return a leg's expected revenue, marginal seat value and mean fare, with coaches pooled."""
    mean_group = revenue = seat_price = fare = everyone = 0.0
    for column in range(len(prices.sizes)):
        mean_group += prices.sizes[column] * prices.shares[column]
    for band in range(1, len(_BANDS)):
        passengers, rise = 0.0, bid_price * (_BANDS[band] - _BANDS[band - 1])
        for column in range(len(prices.sizes)):
            passengers += prices.sizes[column] * prices.offers[leg, column, band]
        sold, slope, _ = _sold(passengers, seats, _CHANCE * mean_group)
        revenue, seat_price = revenue + rise * sold, seat_price + rise * slope
        fare, everyone = fare + rise * passengers, max(everyone, passengers)
    return revenue, seat_price, fare / (everyone + 1e-9)


@hot_kernel
def _price_leg(prices: SizePrices, leg: int, most: int, usable: float, bid_price: float) -> None:
    """Find by Newton's method the price of each group size on one leg, where supply meets demand.

    It also fills in the leg's `prices.shortfall` and `prices.loss`: what is lost because the seats
    are split among coaches.

    `most` is the most free seats that a coach has there, and `usable` the pooled seats.
    """
    pooled, seat_price, fare = _pooled(prices, leg, usable, bid_price)
    softness = _SOFTNESS * (seat_price + _FARE_IN_SOFTNESS * fare) + 1e-4
    sizes, price, system = prices.sizes, prices.by_size[0], prices.system
    step = revenue = top = 0.0
    for column in range(len(sizes)):
        price[column] = seat_price * sizes[column] + prices.premium[leg, column]
    for turn in range(_STEPS + 1):
        top = _fill_coaches(prices, most, softness)
        revenue = _meet_demand(prices, leg, bid_price, softness)
        if turn == _STEPS:
            break
        _eliminate(system)
        step = 0.0
        for column in range(len(sizes)):
            step = max(step, abs(system[column, -1]) / softness)
        if step < _CLOSE:
            break
        for column in range(len(sizes)):
            price[column] += system[column, -1] / (1 + step / _DAMPED)
    for seats in range(most + 1):
        value = softness * np.log(prices.series[0, seats]) + top * seats
        prices.shortfall[leg, seats] = seat_price * seats - value
        revenue += prices.coaches[seats] * value
    for column in range(len(sizes)):
        prices.premium[leg, column] = price[column] - seat_price * sizes[column]
    prices.seat_price[leg], prices.loss[leg] = seat_price, pooled - revenue


@hot_kernel
def _fill_coaches(prices: SizePrices, most: int, softness: float) -> float:
    """Compute the supply side of the group sizes' prices: how many of each the coaches would take.

    Their covariance goes into `prices.system`. Returns *top*, the highest price per passenger. The
    module's Z(s) is kept divided by exp(top · s / τ), so that it cannot overflow.
    """
    sizes, system, top = prices.sizes, prices.system, 0.0
    price, weight, wanted, own = (
        prices.by_size[0],
        prices.by_size[1],
        prices.by_size[2],
        prices.by_size[3],
    )
    z, first, second = prices.series[0], prices.series[1], prices.series[2]
    for column in range(len(sizes)):
        price[column] = min(max(price[column], 0.0), _HIGHEST * softness * sizes[column])
        top = max(top, price[column] / sizes[column])
    for column in range(len(sizes)):
        weight[column] = prices.shares[column] * np.exp(
            (price[column] - top * sizes[column]) / softness
        )
    system.fill(0.0)
    wanted.fill(0.0)
    empty, left_empty = np.exp(-top / softness), 1.0
    for seats in range(most + 1):
        a, b, c, fitting = left_empty, 0.0, 0.0, 0
        while fitting < len(sizes) and sizes[fitting] <= seats:
            left = seats - sizes[fitting]
            a += weight[fitting] * z[left]
            b += weight[fitting] * first[left]
            c += weight[fitting] * second[left]
            fitting += 1
        z[seats], first[seats], second[seats] = a, a + b, a + b + c
        left_empty *= empty
        count, inverse = prices.coaches[seats], 1 / a
        for g in range(fitting if count else 0):
            own[g] = weight[g] * first[seats - sizes[g]] * inverse
            wanted[g] += count * own[g]
            system[g, g] += count * own[g]
            for h in range(g + 1):
                left = seats - sizes[g] - sizes[h]
                both = 2 * weight[g] * weight[h] * second[left] * inverse if left >= 0 else 0.0
                system[g, h] += count * (both - own[g] * own[h])
                system[h, g] = system[g, h]
    return top


@hot_kernel
def _meet_demand(prices: SizePrices, leg: int, bid_price: float, softness: float) -> float:
    """Set up in `prices.system` the Newton step that moves each group size's price towards demand.

    The equation is μ = R': the price μ(g) equals the marginal revenue of the x groups of size g
    that the coaches want. Returns the groups' surplus, Σ R(g, x) − μ(g) · x.
    """
    price, wanted, system, surplus = prices.by_size[0], prices.by_size[2], prices.system, 0.0
    for column, size in enumerate(prices.sizes):
        slope = bend = 0.0
        for band in range(1, len(_BANDS)):
            rise, demand = _BANDS[band] - _BANDS[band - 1], prices.offers[leg, column, band]
            if demand <= 0:
                break
            sold = _sold(demand, wanted[column], _CHANCE)
            surplus += rise * bid_price * size * sold[0]
            slope += rise * bid_price * size * sold[1]
            bend += rise * bid_price * size * sold[2]
        surplus -= price[column] * wanted[column]
        for other in range(len(price)):
            system[column, other] *= -bend / softness
        system[column, column] += 1
        system[column, -1] = min(slope, _HIGHEST * softness * size) - price[column]
    return surplus


@hot_kernel
def _eliminate(system: np.ndarray) -> None:
    """Solve linear equations in place by Gauss-Jordan elimination, into their last column.

    The matrices of this file need no pivoting.
    """
    for row in range(len(system)):
        inverse = 1 / system[row, row]
        for column in range(row, system.shape[1]):
            system[row, column] *= inverse
        for other in range(len(system)):
            factor = system[other, row] * (other != row)
            for column in range(row, system.shape[1]):
                system[other, column] -= factor * system[row, column]
