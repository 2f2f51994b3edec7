from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from support import HUB, line, listed, play, random_scenario

import crp_gym
from crp_gym.core import requests_of, sample_arrivals
from crp_gym.policies import Rollouts, join_requests, play_orders, tuned_orders
from crp_gym.solvers import products_of

LINES = [
    *(random_scenario(seed, requests=25) for seed in range(6)),
    crp_gym.load_scenario(HUB),
    crp_gym.generate_scenario(10**6, legs=12, coaches=2, seats=100, load=1.5),
    line([3, 2], [("A", "B", 5, 9), ("A", "C", 7, 9)], sizes=[0.2] * 5),  # groups that never fit
]


def first_fit(free, requests, order_of):
    free, earned = np.array(free), 0.0
    for legs, size, price in zip(requests.legs, requests.size, requests.price, strict=True):
        for coach in order_of[legs.tobytes()]:
            if (free[coach, legs] >= size).all():
                free[coach, legs] -= size
                earned += price
                break
    return earned


def shuffled_orders(routes, coaches, rng):
    orders = np.array([rng.permutation(coaches) for _ in routes])
    return orders, {legs.tobytes(): order for legs, order in zip(routes, orders, strict=True)}


@pytest.mark.parametrize("scenario", LINES)
def test_tuning_counts_what_plain_first_fit_earns(scenario):
    lists = [crp_gym.sample_requests(scenario, seed) for seed in range(4)]
    episodes, rng = join_requests(scenario.seats, lists), np.random.default_rng(0)
    orders, order_of = shuffled_orders(episodes.routes, scenario.coaches, rng)
    for episode, requests in enumerate(lists):
        expected = first_fit(scenario.seats, requests, order_of)
        assert play_orders(episodes, episode, orders, np.zeros(0, int)) == pytest.approx(expected)


@pytest.mark.parametrize("scenario", [*LINES, line([128, 300], [("A", "C", 1, 200)], sizes=[0, 1])])
def test_each_lane_earns_what_plain_first_fit_does(scenario):
    rng, futures = np.random.default_rng(0), sample_arrivals(scenario, range(2))
    orders, order_of = shuffled_orders(products_of(scenario).routes, scenario.coaches, rng)
    count = 70 if scenario.expected_requests < 30 else 3  # 70 is more than one vector holds
    trains = rng.integers(0, scenario.seats + 1, (count, *scenario.seats.shape))
    lists = [requests_of(scenario, *future) for future in futures.each()]
    expected = [[first_fit(free, requests, order_of) for free in trains] for requests in lists]
    np.testing.assert_allclose(Rollouts(scenario, orders).play(trains, futures), expected)


@pytest.mark.slow
def test_tuned_orders_are_those_of_the_release():
    orders = tuned_orders(crp_gym.load_scenario("sleeper"))
    first = [int(orders[legs][0]) for legs in sorted(orders)]
    assert first == [0, 0, 0, 0, 23, 0, 0, 0, 0, 0, 0, 2, 0, 1, 0, 0, 0, 0, 0, 0, 0]


def test_futures_follow_the_demand_seen_so_far():
    steady = line([100], [("A", "B", 1, 20)], "AB")
    varied = replace(steady, variation=crp_gym.load_scenario("intercity-varied").variation)
    means = {}
    for scenario in (steady, varied):
        rollouts, rng = Rollouts(scenario, np.zeros((1, 1), int)), np.random.default_rng(0)
        means[scenario] = [
            rollouts.sample(np.array([[[100]]]), np.array([seen]), 5.0, 2000, rng).mean()
            for seen in (2, 30)
        ]
    assert means[steady] == pytest.approx([10, 10], abs=0.3)
    assert means[varied][0] < 7 < 18 < means[varied][1]


def test_rollout_leaves_tuned_fit_where_the_seats_say_so():
    """Only pairs are expected, so a single belongs in the coach with an odd seat."""
    scenario = line([2, 3], [("A", "B", 10, 8)], "AB", sizes=[0, 1])
    env = gym.make("CRP-v0", scenario=scenario, fairness="fcfs")
    requests = listed(scenario, (0, 1, 1, 10), (0, 1, 2, 20), (0, 1, 2, 20))
    assert play(env, crp_gym.make_policy("tuned-fit", env), requests=requests)[0] == 30
    assert play(env, crp_gym.make_policy("rollout", env), requests=requests)[0] == 50
    assert play(env, crp_gym.make_policy("rollout", env, doubt=1e9), requests=requests)[0] == 30


@pytest.mark.parametrize("option", [{"futures": 1}, {"doubt": -1.0}, {"doubt": float("nan")}])
def test_rollout_refuses_options_out_of_range(option):
    env = gym.make("CRP-v0", scenario="tiny", fairness="fcfs")
    with pytest.raises(crp_gym.InputError, match=next(iter(option))):
        crp_gym.make_policy("rollout", env, **option)
