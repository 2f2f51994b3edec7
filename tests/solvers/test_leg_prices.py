import numpy as np
import pytest
from scipy.optimize import linprog
from support import HUB

import crp_gym
from crp_gym.policies import (
    build_demand_samples,
    displacement_cost,
    estimate_cost,
    measure_capacity,
    product_of_type,
)
from crp_gym.solvers.pooled import leg_pricer, pooled_lp
from crp_gym.solvers.products import products_of


def by_highs(legs, fare, seats, demand):
    return -linprog(-fare, legs.T, seats, bounds=[(0, most) for most in demand]).fun


@pytest.mark.parametrize("source", ["tokaido", "intercity-varied", "generated-15", HUB])
def test_each_future_costs_what_highs_says_as_a_train_fills(source):
    scenario, rng = crp_gym.load_scenario(source), np.random.default_rng(0)
    futures, first = build_demand_samples(scenario, 4), product_of_type(scenario)[1]
    legs, fare = scenario.type_legs[first], (scenario.type_price / scenario.type_size)[first]
    costs = []
    for share in np.linspace(1, 0.2, 9):
        free = np.ascontiguousarray(rng.binomial(scenario.seats.T - 1, share) + 1, np.int16)
        group = scenario.type_legs[rng.integers(len(scenario.type_legs))]
        size = int(min(4, free.sum(axis=1).min()))
        measure_capacity(futures, free, (1 - share) * scenario.days)
        displacement_cost(futures, group, size)
        for shares, cost in zip(futures.shares, futures.costs, strict=True):
            demand = np.minimum(shares * futures.products["coming"], futures.products["capacity"])
            seats = free.sum(axis=1)
            before, after = (by_highs(legs, fare, s, demand) for s in (seats, seats - size * group))
            assert cost == pytest.approx(before - after, abs=1e-4 * size * fare.max())
            costs.append(cost)
    assert max(costs) > 0


@pytest.mark.slow
def test_a_cost_that_is_just_good_enough_decides_nearly_as_the_full_one_with_fewer_solves():
    scenario = crp_gym.load_scenario("intercity-varied")
    full, quick = build_demand_samples(scenario, 64), build_demand_samples(scenario, 64)
    free, requests = (
        np.array(scenario.seats.T, np.int16, order="C"),
        crp_gym.sample_requests(scenario, 0),
    )
    lost = earned = solves = 0
    for day, legs, size, price in zip(
        requests.day, requests.legs, requests.size, requests.price, strict=True
    ):
        if len(fitting := np.flatnonzero(free[legs].min(axis=0) >= size)):
            measure_capacity(full, free, day), measure_capacity(quick, free, day)
            turn, cost = int(quick.sale["turn"][0]), displacement_cost(full, legs.copy(), size)
            accepted = price >= estimate_cost(quick, size * legs, price, 4)
            solves += (int(quick.sale["turn"][0]) - turn) * pow(quick.stride, -1, 64) % 64 or 64
            lost += abs(price - cost) * (accepted != (price >= cost))
            if accepted:
                free[legs, fitting[0]] -= size
                earned += price
    assert lost < 1e-3 * earned
    assert solves < 32 * len(requests)


@pytest.mark.slow
def test_prices_that_start_from_the_last_solve_are_those_of_a_fresh_one():
    scenario, rng = crp_gym.load_scenario("intercity"), np.random.default_rng(0)
    products = products_of(scenario)
    prices_for, highest = leg_pricer(products), 0
    for share in rng.random(12):
        seats = scenario.seats.sum(axis=0) * rng.random(len(scenario.legs))
        demand = share * scenario.arrivals.sum(axis=0) * scenario.type_size
        _, fresh = pooled_lp(products, seats[None], demand)
        assert prices_for(seats, demand) == pytest.approx(fresh, abs=1e-6)
        highest = max(highest, fresh.max())
    assert highest > 0
