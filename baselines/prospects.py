"""The requests that may come, as the paper's two forecast models see them."""

from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from crp_gym import Scenario
from crp_gym.solvers import Groups, by_product, pooled_lp, products_of

CUTOFF = 0.001  # the paper's: a request less likely than this is left out
GAP = 1e-4  # of the whole sale's value; as a relative gap, the default of the paper's Gurobi


class Stream(NamedTuple):
    """Demand as the Fluid LP sees it. A *step* is the i-th request, or else a period."""

    groups: Groups  # [kind]
    price: np.ndarray  # [kind]
    chance: np.ndarray  # [step]: Pr[X ≥ i], that the sale has so many requests; 1 for a period
    rate: np.ndarray  # [step, kind]: λ, the groups expected
    by_request: bool  # whether the steps are requests, which takes steady Poisson demand

    def merged(self) -> "Stream":
        """Shorten the Fluid LP, by joining adjacent steps that are equally likely to be reached.

        A step is the i-th request, or a period. Their chances must agree to nine places.
        """
        _, starts = np.unique(-self.chance.round(9), return_index=True)
        return self._replace(chance=self.chance[starts], rate=np.add.reduceat(self.rate, starts))


def step_chances(expected: float, cutoff: float) -> np.ndarray:
    """Return the chance that a sale has an i-th request, for i = 1, 2, ... down to `cutoff`.

    The number of requests is Poisson with the mean `expected`, given that there is at least one.
    """
    chances = pdtrc(np.arange(int(expected + 10 * expected**0.5 + 30)), max(expected, 1e-9))
    return chances[chances >= cutoff * chances[0]] / chances[0]


def stream_of(scenario: Scenario, by_passenger: bool = True) -> Stream:
    """Lay out a scenario's demand for the Fluid LP.

    With `by_passenger`, a kind is one passenger of a product. Otherwise it is a request type.
    """
    groups, price = Groups(scenario.type_legs, scenario.type_size), scenario.type_price
    rate, expected = scenario.arrivals, scenario.expected_requests
    if by_passenger:
        products = products_of(scenario)
        groups, price = Groups(products.legs, np.ones(len(products.fare), int)), products.fare
        rate = np.array([by_product(products, row * scenario.type_size) for row in rate])
    if not (scenario.poisson and len(rate) == 1 and expected > 0):
        return Stream(groups, price, np.ones(len(rate)), rate, False)
    chance = step_chances(expected, CUTOFF)
    return Stream(groups, price, chance, rate.repeat(len(chance), axis=0) / expected, True)


class Prospects(NamedTuple):
    """The requests likely to come, and what a place for each is worth: the A-Priori MIP's input."""

    groups: Groups  # [kind]
    worth: list[np.ndarray]  # [kind][j]: Pr[X(t) > j] · price, what a place for one more earns
    slack: float  # how far from the best a MIP may stop, in money


def prospects_from(scenario: Scenario, day: float) -> Prospects:
    """List for the A-Priori MIP the requests from `day` on that are likely enough to plan for."""
    if scenario.poisson:
        chances = [
            pdtrc(np.arange(int(mean + 4 * mean**0.5 + 6)), mean)
            for mean in scenario.demand_after(day)
        ]
    else:
        periods = scenario.arrivals[scenario.period_of(day) :]
        mean = periods.sum(axis=0).max()
        at_least = np.zeros((len(scenario.type_size), int(mean + 4 * mean**0.5 + 7)))
        at_least[:, 0] = 1
        for chance in periods:
            at_least[:, 1:] -= chance[:, None] * np.diff(at_least)
        chances = list(at_least[:, 1:])
    pairs = zip(scenario.type_price, chances, strict=True)
    worth = [price * chance[chance >= CUTOFF].round(6) for price, chance in pairs]
    demand = scenario.arrivals.sum(axis=0) * scenario.type_size
    value, _ = pooled_lp(products_of(scenario), scenario.seats, demand)
    return Prospects(Groups(scenario.type_legs, scenario.type_size), worth, GAP * value)
