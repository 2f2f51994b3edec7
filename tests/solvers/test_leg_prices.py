import numpy as np
import pytest
from scipy.optimize import linprog
from support import HUB

import crp_gym
from crp_gym.lookahead import build_futures, cost_of, product_of_type, take_stock


def by_highs(legs, fare, seats, demand):
    return -linprog(-fare, legs.T, seats, bounds=[(0, most) for most in demand]).fun


@pytest.mark.parametrize("source", ["tokaido", "intercity-varied", "generated-15", HUB])
def test_each_future_costs_what_highs_says_as_a_train_fills(source):
    scenario, rng = crp_gym.load_scenario(source), np.random.default_rng(0)
    futures, first = build_futures(scenario, 4), product_of_type(scenario)[1]
    legs, fare = scenario.type_legs[first], (scenario.type_price / scenario.type_size)[first]
    costs = []
    for share in np.linspace(1, 0.2, 9):
        free = np.ascontiguousarray(rng.binomial(scenario.seats.T - 1, share) + 1, np.int16)
        group = scenario.type_legs[rng.integers(len(scenario.type_legs))]
        size = int(min(4, free.sum(axis=1).min()))
        take_stock(futures, free, (1 - share) * scenario.days)
        cost_of(futures, group, size)
        for shares, cost in zip(futures.shares, futures.costs, strict=True):
            demand = np.minimum(shares * futures.products["coming"], futures.products["carry"])
            seats = free.sum(axis=1)
            before, after = (by_highs(legs, fare, s, demand) for s in (seats, seats - size * group))
            assert cost == pytest.approx(before - after, abs=1e-4 * size * fare.max())
            costs.append(cost)
    assert max(costs) > 0
