"""The assessment's quick seller and sampler, held to the environment."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from sold_tickets import fit, log_text, sold
from support import line, play, random_scenario

import crp_gym
from crp_gym.policies.seat_control import NO_LIMIT, inventory_of, no_controls, sell
from crp_gym.sales.assessment.posterior import _arrivals, departures_of
from crp_gym.sales.fitting.demand.estimate import Demand
from crp_gym.sales.fitting.demand.on_sale import under_first_fit
from crp_gym.scenario import Variation


@pytest.mark.parametrize(
    ("name", "policy", "limit"),
    [
        ("sleeper", "first-fit", None),
        ("holiday", "first-fit", None),
        ("alpine", "first-fit", None),
        ("regional", "limits:saver=80", 80),
    ],
)
def test_it_sells_what_the_environment_sells(name, policy, limit):
    real = crp_gym.load_scenario(name)
    requests, customers = departures_of(real, 3, np.random.default_rng(0))
    controls = no_controls(inventory := inventory_of(real))
    if limit:
        rank = np.array([trip.fare_class for trip in real.trips])
        controls = controls._replace(rank=rank, limits=np.array([[limit] * 4, [NO_LIMIT] * 4]))
    env, expected = gym.make("CRP-v0", scenario=real).unwrapped, []
    for first, last in zip(customers.starts, customers.starts[1:], strict=False):
        play(env, crp_gym.make_policy(policy, env), requests=requests[first:last])
        expected += [-1 if c is None else n for c, n in zip(env.seating, env.buy_ups, strict=True)]
    assert sell(inventory, customers, controls).tolist() == expected
    assert set(expected) == ({-1, 0, 1} if limit else {-1, 0})


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 7, 8])
def test_a_trip_closes_with_the_sale_that_leaves_it_no_coach(seed, write):
    real = random_scenario(seed, requests=25)
    coaches, departures = real.seats[:, 0], sold(real, range(4))
    log = write("log.csv", log_text(departures))
    (part,) = fit([log], coaches.tolist(), stations=real.stations, days=real.days).parts
    bookings, until = part.bookings, under_first_fit(part.bookings, part.inventory).until
    for number, each in enumerate(departures):
        free, expected = real.seats.copy(), np.ones(until.shape[1:])
        for day, legs, size in zip(each.day, each.legs, each.size, strict=True):
            free[(free[:, legs].min(axis=1) >= size).argmax(), legs] -= size
            room = np.array([free[:, a:b].min(axis=1).max() for a, b, _ in bookings.trips])
            expected = np.minimum(expected, np.where(room[:, None] < bookings.sizes, day / 10, 1))
        assert until[number] == pytest.approx(expected)


def test_departures_of_a_drawn_demand_are_those_of_a_scenario_with_it():
    trips = [("A", "B", 10, 12, "curve = [1, 3]"), ("B", "C", 10, 6, "curve = [2, 1]")]
    real = replace(line([9], trips, sizes=(0.7, 0.3)), variation=Variation(0.3, 0.4))
    demand = Demand(np.array([[3, 9], [4, 2.0]]), np.array([[0.7, 0.3]] * 2), real.variation)
    types, days, starts = _arrivals(
        real, demand, real.type_size - 1, 8000, np.random.default_rng(0)
    )
    counts = np.histogram2d(days, types, [real.period_edges, np.arange(5)])[0]
    assert counts / 8000 == pytest.approx(real.arrivals, rel=0.05)
    of_factors = 0.3**2 * 18**2 + (1 + 0.3**2) * 0.4**2 * (12**2 + 6**2)
    assert np.diff(starts).var() == pytest.approx(18 + of_factors, rel=0.08)
    assert set(np.flatnonzero(np.diff(days) < 0) + 1) <= set(starts)
