"""A policy that learns the demand counts what it was shown."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from support import line, play

import crp_gym
from crp_gym.core import Request
from crp_gym.policies import RequestCounter

TRIPS = [("A", "B", 10, 30), ("B", "C", 10, 10), ("A", "C", 25, 12, "curve = [1, 4]")]
VARIED = replace(line([9, 8, 7], TRIPS, sizes=[0.6, 0.4]), variation={"departure": 0.5})


def test_each_request_counts_once_and_those_that_were_missed_are_shared_out():
    counter = RequestCounter(line([4], TRIPS[:2]))

    def count(number):
        counter.count(Request(np.array([False, True]), 9, 0, 1.0, None, number, 5.0))
        return counter.follows, counter.seen.tolist()

    assert count(0) == (False, [0, 1])
    assert count(1) == (True, [0, 2])
    assert count(1) == (False, [0, 2])
    assert count(10) == (False, [6, 5])
    assert count(4) == (False, [6, 5])  # it comes late, and was among those shared out
    assert count(11) == (True, [6, 6])


def sold_without_numbers(policy, requests, fairness="none"):
    free, actions = VARIED.seats.copy(), []
    for k in range(len(requests)):
        asked = {key: getattr(requests, key)[k] for key in ("origin", "destination", "size", "day")}
        actions.append(policy.act(*crp_gym.encode(VARIED, free, **asked, fairness=fairness)))
        if actions[-1] < VARIED.coaches:
            free[actions[-1]] -= requests.size[k] * requests.legs[k]
    return actions


@pytest.mark.parametrize("busy", [0.4, 2.5])
@pytest.mark.parametrize(
    ("name", "rule"),
    [("resolve", "none"), ("bid-price", "none"), ("rollout:futures=16", "fcfs")],
)
def test_a_sale_through_encode_without_numbers_goes_as_in_the_environment(name, rule, busy):
    env = gym.make("CRP-v0", scenario=VARIED, fairness=rule)
    policy, requests = (
        crp_gym.make_policy(name, env),
        crp_gym.sample_requests(VARIED.scaled(busy), 3),
    )
    expected = play(env, policy, 0, requests)[1]
    policy.reset(seed=0)
    assert sold_without_numbers(policy, requests, rule) == expected
    assert policy.seen.sum() == len(requests)


def test_equal_groups_of_one_day_all_count_and_a_second_departure_begins_anew():
    policy = crp_gym.make_policy("bid-price", gym.make("CRP-v0", scenario=VARIED))
    requests = crp_gym.sample_requests(VARIED.scaled(2), 0)
    for _ in range(2):
        sold_without_numbers(policy, replace(requests, day=np.floor(requests.day)))
        assert policy.seen.sum() == len(requests)


def test_a_policy_that_joins_late_does_not_think_the_sale_quiet():
    policy = crp_gym.make_policy("bid-price", gym.make("CRP-v0", scenario=VARIED))
    policy.act(*crp_gym.encode(VARIED, VARIED.seats - 3, origin=0, destination=1, size=1, day=5))
    assert policy.seen.sum() == pytest.approx(1 + int(15 + 5 + 12 / 5))


def test_a_sale_begins_only_on_an_empty_train_where_the_number_or_the_clock_went_back():
    class Resets(crp_gym.Policy):
        count = 0

        def reset(self, seed=None):
            self.count += 1

        def act(self, obs, mask):
            return mask.argmax()

    def resets(sold, day, number):
        policy, asked = Resets(VARIED), {"origin": 0, "destination": 1, "size": 1}
        policy.act(*crp_gym.encode(VARIED, VARIED.seats, day=5, number=20, **asked))
        policy.act(*crp_gym.encode(VARIED, VARIED.seats - sold, day=day, number=number, **asked))
        return policy.count

    one_seat = np.eye(3, 2, -2, dtype=int)
    assert [resets(0, 1, 21), resets(0, 6, 0), resets(0, 1, 0)] == [1, 1, 1]
    assert [resets(one_seat, 1, 21), resets(one_seat, 6, 0), resets(one_seat, 1, 0)] == [0, 0, 0]
    assert [resets(0, 5, 20), resets(0, 6, 21)] == [0, 0]


def test_an_older_request_does_not_reopen_the_limits():
    scenario = line([9], [("A", "B", 10, 5, 'class = "saver"')], "AB")
    policy = crp_gym.make_policy("limits:saver=1", gym.make("CRP-v0", scenario=scenario))
    asked = {"origin": 0, "destination": 1, "size": 1}
    assert policy.act(*crp_gym.encode(scenario, [[9]], day=5, **asked)) == 0
    assert policy.act(*crp_gym.encode(scenario, [[8]], day=1, **asked)) == 1
