"""How many of a coach's free seats will stay empty because no mix of groups adds up to them.

With groups of 3 and 4, six free seats can all be sold, and five cannot. The tables here say so for
any line, from its group sizes and prices alone. Most come from one small optimal stopping problem:
a coach is offered groups one by one, pays a *waiting cost* c for each that it lets pass, and may
stop at any time and write off its empty seats. With x its free seats and p(g) the share of the
groups of size g, its expected waste is

    W(x) = min( x,  Σ_g p(g) · min( W(x − g), c + W(x) ) )

A high cost suits the end of a sale, and a low one its start. The network learns which to trust.
Agents of formats 4 to 6 read these values: a change to them needs a new agent format.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.runtime import hot_kernel

# Seats. Beyond so many on both of two legs, or twice as many on one, waste hardly changes.
_MOST = 31
# Where groups are large, it changes up to the seats of about so many of the smallest. With 8, the
# agent still lost on a coach of 169 for groups of 21 to 40; 12 and 20 did equally well.
_SMALLEST_GROUPS = 12
# The columns of `WasteTables.leg`. `Waste` explains each.
BY_CHANCE, SHORT_WAIT, MEDIUM_WAIT, LONG_WAIT, UNDERPAID = range(5)
# What it costs to let one group pass, in seats: a coach then waits through about 2, 10 or 50 groups
# to sell one more seat. They were set by hand to span that range, and stored agents freeze them.
_WAIT_COSTS = {SHORT_WAIT: 0.4, MEDIUM_WAIT: 0.1, LONG_WAIT: 0.02}
_PAIR_WAIT_COSTS = {SHORT_WAIT: 0.4, LONG_WAIT: 0.05}


class WasteTables(NamedTuple):
    """A line's tables of the seats that a coach is expected to leave empty, by its free seats."""

    leg: np.ndarray  # [free seats, column]: the seats wasted on one leg; see `Waste`
    # [leg, the fewer seats, the step, wait]: W of this leg and the one before, less each one's own
    pair: np.ndarray
    joined: np.ndarray  # [leg]: whether it goes on from the leg before, on a train with a choice
    premium: np.ndarray  # [size]: the log of its price a head, over the mean of its trip


class Waste(NamedTuple):
    """Several estimates of the seats that one coach will leave empty.

    Each is a sum over the legs, of the wasted seats times the leg's bid price.
    """

    by_chance: float  # the chance that random groups miss the exact sum, times the mean group
    short_wait: float  # W, where waiting costs much
    medium_wait: float  # W, where it costs less
    long_wait: float  # W, where it costs little
    underpaid: float  # what the best mix of groups pays, short of the best price a head
    step_by_chance: float  # `by_chance` of each difference between neighbouring legs
    step_medium_wait: float  # `medium_wait` of each such difference
    pair_short_wait: float  # what it adds to `short_wait` that some groups ride both of two legs
    pair_long_wait: float  # what that adds to `long_wait`


WASTE = len(Waste._fields)


@lru_cache(maxsize=8)
def build_waste_tables(scenario: Scenario, wide: bool = False) -> WasteTables:
    """Work out the line's tables of waste from its group sizes and prices.

    With `wide`, the table of one leg reaches further where even the smallest group is large.
    """
    size, demand = scenario.type_size, scenario.arrivals.sum(axis=0) + 1e-12
    reach = max(2 * _MOST, _SMALLEST_GROUPS * int(size.min()) * wide)
    sizes, most = np.unique(size), min(int(scenario.seats.max()), reach)
    shares = np.bincount(size, demand)[sizes] / demand.sum()
    trip, price = scenario.type_trip, scenario.type_price
    usual = np.bincount(trip, demand * price)[trip] / np.bincount(trip, demand * size)[trip]
    relative = (price / size + 1e-9) / (usual + 1e-9)
    premium = np.bincount(size, demand * relative)[sizes] / np.bincount(size, demand)[sizes]

    ends, joined = np.array(scenario.legs), np.zeros(len(scenario.legs), bool)
    joined[1:] = (ends[1:, 0] == ends[:-1, 1]) & (scenario.coaches > 1)
    one_leg = _leg_table(sizes, shares, premium / premium.max(), most)
    pair = np.zeros(
        (len(joined), min(most, _MOST) + 1, min(most, _MOST) + 1, len(_PAIR_WAIT_COSTS))
    )
    for leg in np.flatnonzero(joined):
        rides = scenario.type_legs[:, leg - 1 : leg + 1]
        staying = 2 * (demand @ rides.all(axis=1)) / (demand @ rides.sum(axis=1) + 1e-12)
        pair[leg] = _pair_table(sizes, shares, staying, one_leg)
    return WasteTables(one_leg, pair, joined, np.bincount(sizes, np.log(premium)))


def _leg_table(sizes: np.ndarray, shares: np.ndarray, pays: np.ndarray, most: int) -> np.ndarray:
    """Tabulate estimates of the seats that a coach will leave empty on one leg, by its free seats.

    The result is `WasteTables.leg`, for up to `most` free seats.

    `shares` has the share of the groups of each of the `sizes`. `pays` has their price a head, as a
    share of the highest.
    """
    chance, paid, table = np.ones(most + 1), np.zeros(most + 1), np.zeros((most + 1, 5))
    for seats in range(1, most + 1):
        fit = sizes <= seats
        chance[seats] = shares[fit] @ chance[seats - sizes[fit]]
        paid[seats] = (paid[seats - sizes[fit]] + sizes[fit] * pays[fit]).max(initial=0)
    table[:, BY_CHANCE] = (1 - chance) * (shares @ sizes)
    table[:, UNDERPAID] = np.arange(most + 1) - paid
    for column, wait_cost in _WAIT_COSTS.items():
        waste = np.zeros((most + 1, 1))
        _solve_stopping(sizes, 0 * sizes, shares, wait_cost, waste)
        table[:, column] = waste[:, 0]
    return table


def _pair_table(
    sizes: np.ndarray, shares: np.ndarray, staying: float, one_leg: np.ndarray
) -> np.ndarray:
    """Tabulate the extra seats left empty when a coach's neighbouring legs are filled together.

    The result is one leg's entry of `WasteTables.pair`: [the fewer free seats, the difference
    between the legs, the cost of waiting].

    `staying` is the share of a leg's groups that ride both legs. As many groups alight as board,
    since a seller who may reject keeps both legs equally full.
    """
    first, second = np.r_[sizes, sizes, 0 * sizes], np.r_[sizes, 0 * sizes, sizes]
    offers = np.outer([staying, 1 - staying, 1 - staying], shares).ravel() / (2 - staying)
    low, step = np.indices([min(len(one_leg), _MOST + 1)] * 2)
    high, columns = np.minimum(low + step, len(one_leg) - 1), []
    for column, wait_cost in _PAIR_WAIT_COSTS.items():
        waste = np.zeros((len(one_leg), len(low)))
        _solve_stopping(first, second, offers, wait_cost, waste)
        columns.append(waste[high, low] - one_leg[high, column] - one_leg[low, column])
    return np.stack(columns, axis=-1)


@hot_kernel
def _solve_stopping(
    first: np.ndarray, second: np.ndarray, shares: np.ndarray, wait_cost: float, waste: np.ndarray
) -> None:
    """Compute the expected empty seats of a coach on two legs, as an optimal stopping problem.

    The coach is offered groups one by one, pays `wait_cost` for each that it lets pass, and may
    stop and write off its free seats. Policy iteration fills `waste` [free seats, free seats].

    Groups of the k-th sort take `first[k]` seats on one leg and `second[k]` on the other, and are
    `shares[k]` of all groups.
    """
    for a in range(waste.shape[0]):
        for b in range(waste.shape[1]):
            best, improved = np.inf, float(a + b)
            while improved < best - 1e-12:  # policy iteration on the set of groups to take
                best, taken, total = improved, 0.0, 0.0
                for group in range(len(shares)):
                    if first[group] <= a and second[group] <= b:
                        after = waste[a - first[group], b - second[group]]
                        if after < best + wait_cost:
                            taken += shares[group]
                            total += shares[group] * after
                if taken > 0:
                    improved = (total + wait_cost * (1 - taken)) / taken
            waste[a, b] = best


@hot_kernel
def wasted(tables: WasteTables, seats: int, column: int) -> float:
    """Return the seats expected to stay empty, of `seats` free ones on one leg of a coach."""
    return tables.leg[min(seats, len(tables.leg) - 1), column]


@hot_kernel
def waste_of(tables: WasteTables, bid_prices: np.ndarray, free: np.ndarray) -> Waste:
    """Return the estimates of waste for one coach, whose free seats are `free` [leg]."""
    by_chance = short_wait = medium_wait = long_wait = underpaid = 0.0
    step_by_chance = step_medium_wait = pair_short_wait = pair_long_wait = 0.0
    most = tables.pair.shape[1] - 1
    for leg in range(len(free)):
        price, seats = bid_prices[leg], free[leg]
        by_chance += price * wasted(tables, seats, BY_CHANCE)
        short_wait += price * wasted(tables, seats, SHORT_WAIT)
        medium_wait += price * wasted(tables, seats, MEDIUM_WAIT)
        long_wait += price * wasted(tables, seats, LONG_WAIT)
        underpaid += price * wasted(tables, seats, UNDERPAID)
        if tables.joined[leg]:
            step, fewer = abs(seats - free[leg - 1]), min(seats, free[leg - 1])
            of_step = price if seats > fewer else bid_prices[leg - 1]
            step_by_chance += of_step * wasted(tables, step, BY_CHANCE)
            step_medium_wait += of_step * wasted(tables, step, MEDIUM_WAIT)
            of_both = min(price, bid_prices[leg - 1])
            row, column = min(fewer, most), min(step, most)
            pair_short_wait += of_both * tables.pair[leg, row, column, 0]
            pair_long_wait += of_both * tables.pair[leg, row, column, 1]
    return Waste(
        by_chance, short_wait, medium_wait, long_wait, underpaid,
        step_by_chance, step_medium_wait, pair_short_wait, pair_long_wait,
    )  # fmt: skip
