"""Topaloglu's Lagrangian relaxation: a dynamic programme for each leg's pooled seats.

A product's fare is shared among its legs, α(i, p, l) in period i. Leg l alone then solves

    V(τ, s) = V(τ + 1, s) + Σ_t λ(τ, t) · max(0, size(t) · α + V(τ + 1, s − size(t)) − V(τ + 1, s))

For any shares, Σ_l V(0, seats(l)) bounds every online policy, unless demand varies between
departures. Subgradient steps lower it.
"""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario, UnsupportedError
from crp_gym.runtime import kernel
from crp_gym.solvers import pooled_lp, products_of, seats_needed

_ARRIVALS_A_STEP = 0.5  # Poisson demand is approximated by steps of at most one request
_WORK = 2e9  # cell updates for all the iterations together: a few seconds
_MAX_CELLS = 5e7  # of a table, which then takes 400 MB
_MOMENTS = 600  # of each leg's table that are kept
# These two were chosen by trial. Any values give a valid bound.
_LEAST_SHARE = 0.002  # of a fare, that a leg with no bid price starts with
_FIRST_STEP = 0.5  # of the subgradient method. The n-th step is this over √n


class LegValues(NamedTuple):
    """The value function of each leg, and the bound that they give together."""

    bound: float  # proven for arrivals by period; approximate for steady Poisson arrivals
    days: np.ndarray  # [moment]: its day of the sale
    values: np.ndarray  # [moment, leg, free seats]: expected from that day on


def leg_values(scenario: Scenario, iterations: int = 300) -> LegValues:
    """Value each leg's seats by a dynamic programme of its own: Topaloglu's Lagrangian relaxation.

    Up to `iterations` subgradient steps improve how each fare is split among its legs.
    """
    products, pooled = products_of(scenario), scenario.seats.sum(axis=0)
    steps = np.ones(len(scenario.arrivals), np.int64)
    if scenario.poisson:
        steps = np.ceil(scenario.arrivals.sum(axis=1) / _ARRIVALS_A_STEP).astype(np.int64).clip(1)
    work = float(steps.sum()) * (scenario.type_legs @ (pooled + 1.0)).sum()
    kept = min(steps.sum(), _MOMENTS) * len(pooled)
    if work > 5 * _WORK or max(steps.sum(), kept) * (pooled.max() + 1.0) > _MAX_CELLS:
        raise UnsupportedError(f"its leg tables would take {work:.0e} updates. Use resolve.")
    period = np.arange(len(steps)).repeat(steps)
    chance = scenario.arrivals / steps[:, None]
    edges = np.append(0, steps.cumsum())
    moments = np.unique(np.linspace(0, len(period), _MOMENTS + 1).round().astype(np.int64))

    demand = scenario.arrivals.sum(axis=0) * scenario.type_size
    weight = products.legs * (pooled_lp(products, scenario.seats, demand)[1] + 1e-9)
    weight += _LEAST_SHARE * products.legs * weight.sum(axis=1, keepdims=True)
    shares = np.tile(weight / weight.sum(axis=1, keepdims=True), (len(steps), 1, 1))
    best = LegValues(np.inf, np.interp(moments, edges, scenario.period_edges), np.zeros(0))
    for iteration in range(max(min(iterations, int(_WORK / work)), 1)):
        values = np.zeros((len(moments), len(pooled), pooled.max() + 1))
        sold = np.zeros(shares.shape)
        for leg, seats in enumerate(pooled):
            types = np.flatnonzero(scenario.type_legs[:, leg])
            product, size = products.of_type[types], scenario.type_size[types]
            price = np.ascontiguousarray(shares[:, product, leg] * products.fare[product] * size)
            table, accepted = _solve_leg(
                seats, period, np.ascontiguousarray(chance[:, types]), price, seats_needed(size)
            )
            values[:, leg, : seats + 1] = table[moments]
            np.add.at(sold[:, :, leg].T, product, (accepted / steps[:, None]).T)
        bound = float(values[0, np.arange(len(pooled)), pooled].sum())
        if bound < best.bound:
            best = best._replace(bound=bound, values=values)
        # A leg that sells a product more often than its other legs do should get less of the fare.
        sold /= np.bincount(products.of_type)[:, None]
        mean = sold.sum(axis=2, keepdims=True) / products.legs.sum(axis=1, keepdims=True)
        shares = (
            shares - _FIRST_STEP / (1 + iteration) ** 0.5 * (sold - mean) * products.legs
        ).clip(0)
        shares /= shares.sum(axis=2, keepdims=True)
    return best


@kernel
def _solve_leg(
    seats: int, period: np.ndarray, chance: np.ndarray, price: np.ndarray, size: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solve the dynamic programme of one leg. `chance` and `price` are [period, type].

    `period` [step] is each step's period. Returns the value [step, free seats], and [period, type]
    the chance of accepting such a request, summed over the period's steps.
    """
    values = np.zeros((len(period) + 1, seats + 1))
    for step in range(len(period) - 1, -1, -1):
        now, later = values[step], values[step + 1]
        now[:] = later
        for t in range(len(size)):
            rate, pays = chance[period[step], t], price[period[step], t]
            gained, kept = now[size[t] :], later[size[t] :]
            for s in range(len(kept) if rate else 0):
                gained[s] += rate * max(pays + later[s] - kept[s], 0.0)
    accepted = np.zeros(price.shape)
    state = np.zeros(seats + 1)
    state[seats] = 1.0
    for step in range(len(period)):
        later, before = values[step + 1], state.copy()
        for s in range(seats + 1):
            for t in range(len(size) if before[s] > 1e-7 else 0):
                if s >= size[t] and price[period[step], t] + later[s - size[t]] > later[s]:
                    accepted[period[step], t] += before[s]
                    state[s] -= before[s] * chance[period[step], t]
                    state[s - size[t]] += before[s] * chance[period[step], t]
    return values, accepted


@kernel
def leg_cost(table: LegValues, day: float, free: np.ndarray, legs: np.ndarray, size: int) -> float:
    """Return the value that its legs lose if a group is seated in `free` [leg, coach]."""
    moment = min(int(np.searchsorted(table.days, day, "right")), len(table.days) - 1)
    cost = 0.0
    for leg in range(len(legs)):
        if legs[leg]:
            values, seats = table.values[moment, leg], free[leg].sum()
            cost += values[seats] - values[seats - seats_needed(size)]
    return cost
