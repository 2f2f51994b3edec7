"""The scaled reward, and the regret reward against an LP that HiGHS solves."""

import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from support import line, listed, pooled_value, random_scenario

import crp_gym

IDS = ["CRP-v0", "CRP-FCFS-v0", "CRP-SFCFS-v0"]


def test_the_scaled_reward_is_the_price_over_the_mean_price_of_a_request():
    scenario = line([9], [("A", "B", 10, 3), ("A", "C", 30, 1)], sizes=[0.5, 0.5])
    env = gym.make("CRP-v0", scenario=scenario, reward="scaled")
    env.reset(options={"requests": listed(scenario, (0, 1, 1, 45), (0, 1, 1, 9))})
    assert env.reward_unit == pytest.approx(22.5)
    assert [env.step(0)[1], env.step(1)[1]] == pytest.approx([2, 0])


@pytest.mark.parametrize("id", IDS)
@pytest.mark.parametrize("source", ["steady", "varied", "odd list"])
def test_the_regret_is_the_price_plus_the_change_in_the_lps_value(id, source):
    for seed in range(3):
        scenario, rng, options = random_scenario(seed), np.random.default_rng(seed), {}
        if source == "varied":
            scenario = replace(scenario, variation={"departure": 0.3, "trip": 0.5})
        if source == "odd list":
            rows = [(0, 1, int(rng.integers(1, 9)), 50 * rng.random()) for _ in range(4 * seed)]
            options = {"requests": listed(scenario, *rows)}
        env, priced = (gym.make(id, scenario=scenario, reward=r) for r in ("regret", "price"))
        obs, _ = env.reset(seed=seed, options=options)
        priced.reset(seed=seed, options=options)
        before = pooled_value(scenario.seats, priced.requests, id == "CRP-v0")
        for number in range(max(len(priced.requests), 1)):
            action = rng.integers(scenario.coaches + 1)
            (obs, reward, *_), (same, price, *_) = env.step(action), priced.step(action)
            free = crp_gym.decode(obs, scenario).free
            after = pooled_value(free, priced.requests[number + 1 :], id == "CRP-v0")
            np.testing.assert_equal(obs, same)
            assert reward * env.reward_unit == pytest.approx(price + after - before, abs=1e-6)
            before = after


def test_the_regret_repeats_to_the_last_bit_after_other_episodes_and_in_copies():
    env = gym.make("CRP-v0", scenario="intercity-varied", reward="regret")

    def rewards(env):
        return [env.step(env.action_masks().argmax())[1] for _ in range(300)]

    env.reset(seed=1)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    first = rewards(env)
    env.reset(seed=1)
    assert [rewards(each) for each in (env, *copies)] == [first] * 3
    assert min(first) < -0.1


def test_a_line_where_nothing_is_paid_has_finite_rewards():
    env = gym.make("CRP-v0", scenario=line([2], [("A", "B", 0, 0)]), reward="regret")
    env.reset(seed=0)
    assert env.step(0)[1] == 0


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_unknown_reward_is_refused(make):
    with pytest.raises(crp_gym.InputError, match="Did you mean 'regret'"):
        make("CRP-v0", reward="regrets")
