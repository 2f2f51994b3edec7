"""What a coach's free seats are worth when all coaches compete for the same groups.

Five free seats suit a group of five. But if every coach is left with five, and such groups are
rare, most of those seats stay empty. So each leg gets a price for each size of group, at which the
coaches want just as many groups as are worth that price.

Demand. A fare is split over its legs by their bid prices. R(g, x) is what the best x of the groups
of size g still to come would pay for the leg, and the price is its slope, μ(g) = R'(g, x).

Supply. A coach fills its s free seats with the groups that pay best at these prices, but softly,
since it must take them as they come. With p(g) the share of the groups of size g,

    Z(s) = 1 + Σ_g p(g) · exp(μ(g) / τ) · Z(s − g),        V(s) = τ · log Z(s)

Newton's method makes the two agree, from the prices of the last decision. Agents of format 4 read
these values: a change to them needs a new agent format.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.policies import DemandSamples
from crp_gym.runtime import hot_kernel
from crp_gym.solvers import sum_along

_MOST = 32  # seats. A leg on which a coach has more free is taken to be easy to pack
# Groups are sorted into bands, by their fare over the bid prices of their legs.
_BANDS = np.array([0.0, 0.4, 0.65, 0.85, 1.0, 1.2, 1.5, 2.0, 3.0, 6.0, 24.0])
_CHANCE = 0.25  # groups: how far chance rounds off the smaller of the demand and the places for it
_SOFTNESS = 0.25  # τ, in seats
_STEPS, _CLOSE = 12, 0.2  # of Newton's method at most, and the step, over τ, at which it stops


class SizePrices(NamedTuple):
    """Money is in seat fares, as in `view.py`."""

    sizes: np.ndarray  # [kind]: the sizes of group that the line has
    shares: np.ndarray  # [kind]: p
    groups: np.ndarray  # [product, kind]: groups of that size for each passenger
    # Filled by `price_sizes`:
    seat_price: np.ndarray  # [leg]: what a seat would be worth if the coaches were pooled
    premium: np.ndarray  # [leg, kind]: μ, less `seat_price` for each of the group's seats
    shortfall: np.ndarray  # [leg, free seats]: `seat_price` for each of them, less V
    loss: np.ndarray  # [leg]: what the pooled coaches would earn, less what they will
    # Scratch:
    by_path: np.ndarray  # [path, kind, band]: the groups to come
    offers: np.ndarray  # [leg, kind, band]: the groups to come, of that band or a better one
    bids: np.ndarray  # [path]
    coaches: np.ndarray  # [free seats]: how many have so many
    series: np.ndarray  # [3, free seats]: Z, and the series that give its first two derivatives
    kinds: np.ndarray  # [4, kind]: μ, its weight in Z, the groups wanted, and those of one coach
    system: np.ndarray  # [kind, kind + 1]: Newton's equations


def build_size_prices(samples: DemandSamples, shares: np.ndarray, groups: np.ndarray) -> SizePrices:
    """`shares` [size] and `groups` [product, size] are those of the `View`."""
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
        kinds=np.zeros((4, len(sizes))),
        system=np.zeros((len(sizes), len(sizes) + 1)),
    )


@hot_kernel
def shortfall_of(prices: SizePrices, leg: int, seats: int) -> float:
    return prices.shortfall[leg, min(seats, _MOST)]


@hot_kernel
def price_sizes(
    prices: SizePrices,
    samples: DemandSamples,
    bid_prices: np.ndarray,
    seat_fare: float,
    free: np.ndarray,
) -> None:
    """After `measure_capacity` of `free` [leg, coach]."""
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
        for kind in range(len(prices.sizes)):
            groups = coming * prices.groups[k, kind] * (prices.sizes[kind] <= widest)
            by_path[path, kind, band] += groups * upper
            by_path[path, kind, band - 1] += groups * (1 - upper)
    for path in range(len(by_path) - 1, 0, -1):
        parent, leg = tree.parent[path], tree.leg[path]
        for kind in range(len(prices.sizes)):
            better = 0.0
            for band in range(len(_BANDS) - 1, 0, -1):
                better += by_path[path, kind, band]
                by_path[parent, kind, band] += by_path[path, kind, band]
                offers[leg, kind, band] += better


@hot_kernel
def _sold(demand: float, places: float, chance: float) -> tuple[float, float, float]:
    """The smaller of the two, rounded off; and its first and second derivative by `places`."""
    total = demand + places + chance
    inverse = 1 / np.sqrt(total * total - 4 * demand * places)
    slope = (1 - (total - 2 * demand) * inverse) / 2
    return (total - 1 / inverse) / 2, slope, -2 * chance * demand * inverse**3


@hot_kernel
def _pooled(
    prices: SizePrices, leg: int, seats: float, bid_price: float
) -> tuple[float, float, float]:
    """With these seats in one coach: the revenue, a seat's price, and the mean fare."""
    mean_group = revenue = seat_price = fare = everyone = 0.0
    for kind in range(len(prices.sizes)):
        mean_group += prices.sizes[kind] * prices.shares[kind]
    for band in range(1, len(_BANDS)):
        passengers, rise = 0.0, bid_price * (_BANDS[band] - _BANDS[band - 1])
        for kind in range(len(prices.sizes)):
            passengers += prices.sizes[kind] * prices.offers[leg, kind, band]
        sold, slope, _ = _sold(passengers, seats, _CHANCE * mean_group)
        revenue, seat_price = revenue + rise * sold, seat_price + rise * slope
        fare, everyone = fare + rise * passengers, max(everyone, passengers)
    return revenue, seat_price, fare / (everyone + 1e-9)


@hot_kernel
def _price_leg(prices: SizePrices, leg: int, most: int, usable: float, bid_price: float) -> None:
    pooled, seat_price, fare = _pooled(prices, leg, usable, bid_price)
    softness = _SOFTNESS * (seat_price + 0.1 * fare) + 1e-4
    sizes, price, system = prices.sizes, prices.kinds[0], prices.system
    step = revenue = top = 0.0
    for kind in range(len(sizes)):
        price[kind] = seat_price * sizes[kind] + prices.premium[leg, kind]
    for turn in range(_STEPS + 1):
        top = _fill_coaches(prices, most, softness)
        revenue = _meet_demand(prices, leg, bid_price, softness)
        if turn == _STEPS:
            break
        _eliminate(system)
        step = 0.0
        for kind in range(len(sizes)):
            step = max(step, abs(system[kind, -1]) / softness)
        if step < _CLOSE:
            break
        for kind in range(len(sizes)):
            price[kind] += system[kind, -1] / (1 + step / 4)
    for seats in range(most + 1):
        value = softness * np.log(prices.series[0, seats]) + top * seats
        prices.shortfall[leg, seats] = seat_price * seats - value
        revenue += prices.coaches[seats] * value
    for kind in range(len(sizes)):
        prices.premium[leg, kind] = price[kind] - seat_price * sizes[kind]
    prices.seat_price[leg], prices.loss[leg] = seat_price, pooled - revenue


@hot_kernel
def _fill_coaches(prices: SizePrices, most: int, softness: float) -> float:
    """The groups that the coaches want, with their covariance in `system`.

    Z(s) is kept over exp(top · s / τ), so that it cannot overflow. Returns top, a price a head.
    """
    sizes, system, top = prices.sizes, prices.system, 0.0
    price, weight, wanted, own = prices.kinds[0], prices.kinds[1], prices.kinds[2], prices.kinds[3]
    z, first, second = prices.series[0], prices.series[1], prices.series[2]
    for kind in range(len(sizes)):
        price[kind] = min(max(price[kind], 0.0), 18 * softness * sizes[kind])
        top = max(top, price[kind] / sizes[kind])
    for kind in range(len(sizes)):
        weight[kind] = prices.shares[kind] * np.exp((price[kind] - top * sizes[kind]) / softness)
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
    """Turn `system` into Newton's equations for μ = R'. Returns Σ R(g, x) − μ(g) · x."""
    price, wanted, system, surplus = prices.kinds[0], prices.kinds[2], prices.system, 0.0
    for kind, size in enumerate(prices.sizes):
        slope = bend = 0.0
        for band in range(1, len(_BANDS)):
            rise, demand = _BANDS[band] - _BANDS[band - 1], prices.offers[leg, kind, band]
            if demand <= 0:
                break
            sold = _sold(demand, wanted[kind], _CHANCE)
            surplus += rise * bid_price * size * sold[0]
            slope += rise * bid_price * size * sold[1]
            bend += rise * bid_price * size * sold[2]
        surplus -= price[kind] * wanted[kind]
        for other in range(len(price)):
            system[kind, other] *= -bend / softness
        system[kind, kind] += 1
        system[kind, -1] = min(slope, 18 * softness * size) - price[kind]
    return surplus


@hot_kernel
def _eliminate(system: np.ndarray) -> None:
    """Gauss-Jordan: the last column becomes the solution. This matrix needs no pivoting."""
    for row in range(len(system)):
        inverse = 1 / system[row, row]
        for column in range(row, system.shape[1]):
            system[row, column] *= inverse
        for other in range(len(system)):
            factor = system[other, row] * (other != row)
            for column in range(row, system.shape[1]):
                system[other, column] -= factor * system[row, column]
