"""How many of a coach's free seats will stay empty because no mix of groups adds up to them.

With groups of 3 and 4, six free seats can all be sold, and five cannot. The tables here say so for
any line, from its group sizes and prices alone. Most come from one small optimal stopping problem:
a coach is offered groups one by one, pays a *toll* for each that it lets pass, and may stop at any
time and write off its empty seats. With x its free seats and p(g) the share of the groups g,

    W(x) = min( seats in x,  Σ_g p(g) · min( W(x − g), toll + W(x) ) )

A high toll suits the end of a sale, and a low one its start. The network learns which to trust.
Agents of formats 4 and 5 read these values: a change to them needs a new agent format.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.runtime import hot_kernel

_MOST = 31  # seats. Beyond so many on both legs, or twice as many on one, waste hardly changes
# The columns of `WasteTables.leg`, and the tolls of three of them, in seats.
BY_CHANCE, HASTY, STEADY, PATIENT, UNDERPAID = range(5)
_TOLLS = {HASTY: 0.4, STEADY: 0.1, PATIENT: 0.02}
_PAIR_TOLLS = {HASTY: 0.4, PATIENT: 0.05}


class WasteTables(NamedTuple):
    leg: np.ndarray  # [free seats, column]: the seats wasted on one leg; see `Waste`
    pair: np.ndarray  # [leg, the fewer seats, the step, 2]: W of it and the leg before, less theirs
    joined: np.ndarray  # [leg]: whether it goes on from the leg before, on a train with a choice
    premium: np.ndarray  # [size]: the log of its price a head, over the mean of its trip


class Waste(NamedTuple):
    """A coach's waste: seats on each leg, times the leg's bid price, summed over the legs."""

    by_chance: float  # the chance that random groups miss the exact sum, times the mean group
    hasty: float  # W at a high toll
    steady: float  # W at a middling toll
    patient: float  # W at a low toll
    underpaid: float  # what the best mix of groups pays, short of the best price a head
    step_by_chance: float  # `by_chance` of each difference between neighbouring legs
    step_steady: float  # `steady` of each such difference
    pair_hasty: float  # what it adds to `hasty` that some groups ride both of two legs
    pair_patient: float  # what that adds to `patient`


WASTE = len(Waste._fields)


@lru_cache(maxsize=8)
def build_waste_tables(scenario: Scenario) -> WasteTables:
    size, demand = scenario.type_size, scenario.arrivals.sum(axis=0) + 1e-12
    sizes, most = np.unique(size), min(int(scenario.seats.max()), 2 * _MOST)
    shares = np.bincount(size, demand)[sizes] / demand.sum()
    trip, price = scenario.type_trip, scenario.type_price
    usual = np.bincount(trip, demand * price)[trip] / np.bincount(trip, demand * size)[trip]
    relative = (price / size + 1e-9) / (usual + 1e-9)
    premium = np.bincount(size, demand * relative)[sizes] / np.bincount(size, demand)[sizes]

    ends, joined = np.array(scenario.legs), np.zeros(len(scenario.legs), bool)
    joined[1:] = (ends[1:, 0] == ends[:-1, 1]) & (scenario.coaches > 1)
    one_leg = _leg_table(sizes, shares, premium / premium.max(), most)
    pair = np.zeros((len(joined), min(most, _MOST) + 1, min(most, _MOST) + 1, len(_PAIR_TOLLS)))
    for leg in np.flatnonzero(joined):
        rides = scenario.type_legs[:, leg - 1 : leg + 1]
        staying = 2 * (demand @ rides.all(axis=1)) / (demand @ rides.sum(axis=1) + 1e-12)
        pair[leg] = _pair_table(sizes, shares, staying, one_leg)
    return WasteTables(one_leg, pair, joined, np.bincount(sizes, np.log(premium)))


def _leg_table(sizes: np.ndarray, shares: np.ndarray, pays: np.ndarray, most: int) -> np.ndarray:
    """`pays` [size] is a passenger's price, as a share of the best."""
    chance, paid, table = np.ones(most + 1), np.zeros(most + 1), np.zeros((most + 1, 5))
    for seats in range(1, most + 1):
        fit = sizes <= seats
        chance[seats] = shares[fit] @ chance[seats - sizes[fit]]
        paid[seats] = (paid[seats - sizes[fit]] + sizes[fit] * pays[fit]).max(initial=0)
    table[:, BY_CHANCE] = (1 - chance) * (shares @ sizes)
    table[:, UNDERPAID] = np.arange(most + 1) - paid
    for column, toll in _TOLLS.items():
        waste = np.zeros((most + 1, 1))
        _solve_stopping(sizes, 0 * sizes, shares, toll, waste)
        table[:, column] = waste[:, 0]
    return table


def _pair_table(
    sizes: np.ndarray, shares: np.ndarray, staying: float, one_leg: np.ndarray
) -> np.ndarray:
    """[the fewer seats, the step, toll]. `staying` is the share of a leg's groups that ride both.

    As many groups alight as board, since a seller who may reject keeps both legs equally full.
    """
    first, second = np.r_[sizes, sizes, 0 * sizes], np.r_[sizes, 0 * sizes, sizes]
    offers = np.outer([staying, 1 - staying, 1 - staying], shares).ravel() / (2 - staying)
    low, step = np.indices([min(len(one_leg), _MOST + 1)] * 2)
    high, columns = np.minimum(low + step, len(one_leg) - 1), []
    for column, toll in _PAIR_TOLLS.items():
        waste = np.zeros((len(one_leg), len(low)))
        _solve_stopping(first, second, offers, toll, waste)
        columns.append(waste[high, low] - one_leg[high, column] - one_leg[low, column])
    return np.stack(columns, axis=-1)


@hot_kernel
def _solve_stopping(
    first: np.ndarray, second: np.ndarray, shares: np.ndarray, toll: float, waste: np.ndarray
) -> None:
    """Fill in W [seats, seats] of two legs, on which a group takes `first` and `second` seats."""
    for a in range(waste.shape[0]):
        for b in range(waste.shape[1]):
            best, improved = np.inf, float(a + b)
            while improved < best - 1e-12:  # policy iteration on the set of groups to take
                best, taken, total = improved, 0.0, 0.0
                for group in range(len(shares)):
                    if first[group] <= a and second[group] <= b:
                        after = waste[a - first[group], b - second[group]]
                        if after < best + toll:
                            taken += shares[group]
                            total += shares[group] * after
                if taken > 0:
                    improved = (total + toll * (1 - taken)) / taken
            waste[a, b] = best


@hot_kernel
def wasted(tables: WasteTables, seats: int, column: int) -> float:
    """Of so many free seats on one leg."""
    return tables.leg[min(seats, len(tables.leg) - 1), column]


@hot_kernel
def waste_of(tables: WasteTables, bid_prices: np.ndarray, free: np.ndarray) -> Waste:
    """Of one coach's `free` [leg]."""
    by_chance = hasty = steady = patient = underpaid = 0.0
    step_by_chance = step_steady = pair_hasty = pair_patient = 0.0
    most = tables.pair.shape[1] - 1
    for leg in range(len(free)):
        price, seats = bid_prices[leg], free[leg]
        by_chance += price * wasted(tables, seats, BY_CHANCE)
        hasty += price * wasted(tables, seats, HASTY)
        steady += price * wasted(tables, seats, STEADY)
        patient += price * wasted(tables, seats, PATIENT)
        underpaid += price * wasted(tables, seats, UNDERPAID)
        if tables.joined[leg]:
            step, fewer = abs(seats - free[leg - 1]), min(seats, free[leg - 1])
            of_step = price if seats > fewer else bid_prices[leg - 1]
            step_by_chance += of_step * wasted(tables, step, BY_CHANCE)
            step_steady += of_step * wasted(tables, step, STEADY)
            of_both = min(price, bid_prices[leg - 1])
            row, column = min(fewer, most), min(step, most)
            pair_hasty += of_both * tables.pair[leg, row, column, 0]
            pair_patient += of_both * tables.pair[leg, row, column, 1]
    return Waste(
        by_chance, hasty, steady, patient, underpaid,
        step_by_chance, step_steady, pair_hasty, pair_patient,
    )  # fmt: skip
