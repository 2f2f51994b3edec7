"""What the agent knows of a line, and what it works out about the train before each decision.

Amounts of money are in *seat fares*: what a seat on one leg fetches on average on this line. A
*path* is a run of legs that some trip rides, or begins with. A coach's *room* on a path is the
seats that are free on all its legs. Passengers are *wanted* so far as their fare beats the bid
prices of their legs.
"""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.policies import DemandSamples, build_demand_samples, measure_capacity, product_of_type
from crp_gym.runtime import hot_kernel
from crp_gym.solvers import for_kernels, products_of, spread_over, sum_along

from ..waste import LONG_WAIT, WasteTables, build_waste_tables, wasted
from .config import Config
from .size_prices import SizePrices, build_size_prices, price_sizes

# Where the room for groups is valued, those over a cap count as if they had just that size. Agents
# of formats 2 and 4 have the lower cap, and so take room for 12 to be room for a party of 20.
# The higher one only bounds the time of a decision.
_NARROW_CAP, _WIDE_CAP = 12, 256

# Bid prices are in seat fares. The floor makes every leg count a little in a sum that they weigh,
# and the ceiling keeps such sums in the network's range. Both were set by hand.
BID_FLOOR, BID_CEILING = 0.05, 4.0

LINE_SUMMARY = np.dtype(
    [
        ("seat_fare", "f8"),  # in money
        ("mean_group", "f8"),  # in seats, like the next three
        ("largest_group", "f8"),
        ("mean_coach", "f8"),
        ("largest_coach", "f8"),
        ("usual_price", "f8"),  # of a request
        ("regularity", "f8"),  # 0 for Poisson arrivals, and 1 where every period brings a request
    ]
)
# A *step* is a difference in a coach's free seats between this leg and the one before. Only a
# group that boards here can use a rise, and only one that alights here can use a fall.
LEG = np.dtype(
    [
        ("boarding", "f8"),  # wanted passengers to come who board at the start of this leg
        ("alighting", "f8"),  # those who alight there
        ("rise_pressure", "f8"),  # all coaches' rises, as a share of those and `boarding`
        ("fall_pressure", "f8"),  # all coaches' falls, as a share of those and `alighting`
        ("dead", "f8"),  # free seats that the LP leaves out, since hardly any group could take them
    ]
)
PATH = np.dtype(
    [
        ("first", "i8"),  # leg
        ("wanted", "f8"),  # passengers to come
        ("worth", "f8"),  # what they would pay
        ("room_worth", "f8"),  # that, for each seat of room
        ("tight_worth", "f8"),  # the same, but only so far as room is short
    ]
)


class ShownRequest(NamedTuple):
    """The request that is to be decided, as the kernels take it."""

    day: float  # since sales opened
    legs: np.ndarray  # [leg]: whether it rides the leg
    size: int  # passengers
    price: float  # for the whole group, in money
    product: int  # of the demand samples, or -1 if the scenario did not foresee it


class Placement(NamedTuple):
    """One coach that the group fits, without the group and with it."""

    coach: int  # its number
    twins: int  # the coaches with just these free seats, itself included
    free: np.ndarray  # [leg]: its free seats now
    after: np.ndarray  # [leg]: its free seats with the group in it


class Shortage(NamedTuple):
    """Four measures of the future revenue at risk because the free seats are split among coaches.

    Each is a sum over the runs of legs that trips ride.
    """

    room: float  # the room that pooling the coaches would add, times `room_worth`
    tight_room: float  # that room, times `tight_worth`
    holes: float  # groups' worth, times the share of rivals among their rivals and coaches
    last_holes: float  # groups' worth, over the number of their rivals and coaches


class View(NamedTuple):
    """All that the agent knows of one line, with the arrays that it fills before each decision."""

    samples: DemandSamples  # of the rest of the sale, each with its LP
    line: np.ndarray  # one LINE_SUMMARY
    seats: np.ndarray  # [leg, coach]: of the empty train
    groups: np.ndarray  # [product, size]: groups of that size for each passenger
    by_size: np.ndarray  # [2, n]: the share of all groups that are of size n, and of at most n
    waste: WasteTables
    size_prices: SizePrices
    sees_waste: bool  # the config's `waste`
    size_cap: int  # larger groups count as this size
    # Filled by `measure_train` and `value_room`:
    bid_prices: np.ndarray  # [leg]: what a seat is worth, from `BID_FLOOR` up
    legs: np.ndarray  # LEG
    paths: np.ndarray  # PATH
    wanted_groups: np.ndarray  # [path, size]: the groups of the path's wanted passengers
    hole_worth: np.ndarray  # [path, n]: what a coach with room for n gives groups up to n
    last_worth: np.ndarray  # [path, n]: the same, but only so far as such coaches are few
    asking: np.ndarray  # [2, leg]: passengers to come, and what the wanted would pay for the leg
    # Scratch:
    by_path: np.ndarray  # [2, path]
    holes: np.ndarray  # [size]: the coaches with just that much room on a path


def build_view(scenario: Scenario, config: Config) -> View:
    """Lay out a line for the agent's kernels, with the inputs that `config` asks for."""
    samples, size = build_demand_samples(scenario, config.futures), scenario.type_size
    cap = int(np.clip(size.max(), _NARROW_CAP, _WIDE_CAP)) if config.wide else _NARROW_CAP
    demand = scenario.arrivals.sum(axis=0) + 1e-12
    product, capped = product_of_type(scenario)[0], np.minimum(size, cap)
    groups = np.zeros((len(samples.products), cap + 1))
    np.add.at(groups, (product, capped), demand)
    groups /= np.bincount(product, demand * size)[:, None]
    shares = np.bincount(capped, demand, cap + 2) / demand.sum()

    line = np.zeros(1, LINE_SUMMARY)
    line["seat_fare"] = products_of(scenario).seat_fare
    line["mean_group"], line["largest_group"] = np.average(size, weights=demand), size.max()
    line["mean_coach"], line["largest_coach"] = scenario.seats.mean(), scenario.seats.max()
    line["usual_price"] = np.average(size * scenario.type_legs.sum(axis=1), weights=demand)
    if not scenario.poisson:
        chances = scenario.arrivals.sum(axis=1)
        line["regularity"] = np.average(chances, weights=chances + 1e-12)

    legs, tree = np.zeros(len(scenario.legs), LEG), samples.lp.paths
    paths = np.zeros(len(tree.leg), PATH)
    first = paths["first"]
    for path, (parent, leg) in enumerate(zip(tree.parent, tree.leg, strict=True)):
        first[path] = first[parent] if parent else leg
    return View(
        samples=samples,
        line=line,
        seats=for_kernels(scenario.seats),
        groups=groups,
        by_size=np.array([shares, shares.cumsum()]),
        waste=build_waste_tables(scenario, config.wide),
        size_prices=build_size_prices(samples, shares, groups),
        sees_waste=config.waste,
        size_cap=cap,
        bid_prices=np.zeros(len(legs)),
        legs=legs,
        paths=paths,
        wanted_groups=np.zeros((len(paths), cap + 1)),
        hole_worth=np.zeros((len(paths), cap + 1)),
        last_worth=np.zeros((len(paths), cap + 1)),
        asking=np.zeros((2, len(legs))),
        by_path=np.zeros((2, len(paths))),
        holes=np.zeros(cap + 1),
    )


@hot_kernel
def largest_size(view: View) -> int:
    """Return the largest size of group that the view's tables tell apart on this line."""
    return min(int(view.line[0].largest_group), view.size_cap)


@hot_kernel
def measure_train(view: View, free: np.ndarray, request: ShownRequest) -> None:
    """Update the agent's LPs of future demand to the train's `free` [leg, coach] seats.

    An agent with the setting `waste` leaves out the *dead* seats, which hardly any group could
    take.
    """
    samples, drawn = view.samples, view.samples.sale[0].moment
    measure_capacity(samples, free, request.day)
    if not view.sees_waste:
        return
    if drawn < 0:  # a new sale
        view.size_prices.premium.fill(0.0)
    if view.line[0].regularity > 0 and samples.sale[0].moment != drawn:
        _narrow_samples(view)
    for leg in range(len(free)):
        dead = 0.0
        for seats in free[leg]:
            dead += wasted(view.waste, seats, LONG_WAIT)
        view.legs[leg].dead = min(int(dead), samples.pooled[leg] - request.size * request.legs[leg])
        samples.pooled[leg] -= view.legs[leg].dead


@hot_kernel
def _narrow_samples(view: View) -> None:
    """Shrink the variance of the demand samples, on a line with at most one request a period.

    The samples are drawn as if arrivals were Poisson, and the total varies less on such a line.
    """
    samples, coming = view.samples, view.samples.sale[0].coming + 1e-9
    for sample in range(len(samples.costs)):
        mean = drawn = 1e-9
        for k in range(len(samples.products)):
            groups = 0.0
            for share in view.groups[k]:
                groups += share * samples.products[k].coming
            mean += groups
            drawn += groups * samples.shares[sample, k]
        spread = np.sqrt(max(1 - view.line[0].regularity * mean / coming, 0))
        for k in range(len(samples.products)):
            samples.shares[sample, k] *= (mean + spread * (drawn - mean)) / drawn


@hot_kernel
def value_room(view: View, free: np.ndarray) -> Shortage:
    """Compute the values of free seats that the network's inputs use, and return the `Shortage`.

    It fills in the view's bid price for each leg, and the worth of room on each run of legs.

    `free` is [leg, coach]. Call `displacement_cost` first, since this reads the LPs' prices.
    """
    _count_demand(view)
    samples, seat_fare = view.samples, view.line[0].seat_fare
    for k in range(len(view.legs)):
        leg = view.legs[k]
        view.bid_prices[k] = min(samples.bid_prices[k] / seat_fare, BID_CEILING) + BID_FLOOR
        if not len(samples.costs):  # with no LP, the demand's worth for each free seat stands in
            view.bid_prices[k] = min(view.asking[1, k] / (samples.pooled[k] + 1), 2.0) + BID_FLOOR
        rises = falls = 0
        for coach in range(free.shape[1] if view.waste.joined[k] else 0):
            step = free[k, coach] - free[k - 1, coach]
            rises += max(step, 0)
            falls += max(-step, 0)
        leg.rise_pressure = rises / (rises + leg.boarding + 1)
        leg.fall_pressure = falls / (falls + leg.alighting + 1)
    if view.sees_waste:
        price_sizes(view.size_prices, samples, view.bid_prices, seat_fare, free)

    room = tight_room = holes = last_holes = 0.0
    least, top = view.by_path[0], largest_size(view)
    least[0] = np.inf
    for k in range(1, len(view.paths)):
        path, capacity = view.paths[k], samples.capacity[k]
        least[k] = min(least[samples.lp.paths.parent[k]], samples.pooled[samples.lp.paths.leg[k]])
        path.room_worth = path.worth / (capacity + path.wanted + 1)
        path.tight_worth = path.room_worth * (path.wanted / (capacity + path.wanted + 1)) ** 2
        room += path.room_worth * (least[k] - capacity)
        tight_room += path.tight_worth * (least[k] - capacity)
        if path.wanted <= 0:
            continue
        for size in range(top + 1):
            view.holes[size] = 0.0
        for seats in samples.room[k]:
            view.holes[min(seats, top)] += 1
        coaches = rivals = 0.0
        for size in range(top, 0, -1):
            coaches += view.holes[size]
            rivals += view.wanted_groups[k, size]
            each = 1 / (coaches + rivals + 1e-9)
            worth = view.wanted_groups[k, size] * size * path.worth / path.wanted
            view.hole_worth[k, size] = worth * each
            view.last_worth[k, size] = worth * each * each
            holes += worth * rivals * each
            last_holes += worth * min(each, 1.0) * (coaches > 0)
        for size in range(1, top + 1):
            view.hole_worth[k, size] += view.hole_worth[k, size - 1]
            view.last_worth[k, size] += view.last_worth[k, size - 1]
    return Shortage(room, tight_room, holes, last_holes)


@hot_kernel
def _count_demand(view: View) -> None:
    """Add up in the view the passengers still to come, by leg and by their whole run of legs.

    They count as *wanted* so far as their fare beats the bid prices of their legs.
    """
    samples, seat_fare = view.samples, view.line[0].seat_fare
    tree, bids, top = samples.lp.paths, view.by_path[0], largest_size(view)
    sum_along(tree, samples.bid_prices, bids)
    for k in range(len(view.paths)):
        view.paths[k].wanted = view.paths[k].worth = view.by_path[1, k] = 0.0
        for size in range(top + 1):
            view.wanted_groups[k, size] = 0.0
    for k in range(len(samples.products)):
        at, fare = samples.lp.path[k], samples.lp.fare[k] * samples.lp.unit
        coming = samples.products[k].coming * samples.products[k].factor
        # All are wanted whose fare beats the bid prices by a quarter of it, and half at a tie.
        wanted = coming * min(max(0.5 + 2 * (fare - bids[at]) / fare, 0.0), 1.0)
        view.by_path[1, at] += coming
        path = view.paths[at]
        path.wanted += wanted
        path.worth += wanted * fare / seat_fare
        for size in range(1, top + 1):
            view.wanted_groups[at, size] += wanted * view.groups[k, size]

    for k in range(len(view.legs)):
        view.legs[k].boarding = view.legs[k].alighting = 0.0
        view.asking[0, k] = view.asking[1, k] = 0.0
    spread_over(tree, view.by_path[1], view.asking[0])
    bids[0] = 0.0
    for k in range(1, len(view.paths)):
        path, end = view.paths[k], tree.leg[k] + 1
        bids[k] = bids[tree.parent[k]] + 1  # its legs, from here on
        view.by_path[1, k] = path.worth / bids[k]
        view.legs[path.first].boarding += path.wanted
        if end < len(view.legs):
            view.legs[end].alighting += path.wanted
    spread_over(tree, view.by_path[1], view.asking[1])
