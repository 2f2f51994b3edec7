"""Policies on trains whose coaches differ in their classes and their stations."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from crp_baselines.resolve import Resolve
from real_trains import real_train

import crp_gym
from crp_gym.lines import cabins_of
from crp_gym.policies.registry import registered

CLASSES = {name: entry.load() for name, entry in registered().items()}
MUST_PLAY = "first-fit random-fit fluid fixed bid-price resolve limits generalist exact"
APART = real_train(4, requests=25, customers=False)
OVERLAPPING = real_train(1, requests=25, customers=False)


def in_cabin(cabin, requests):
    """The requests of one cabin, as a list of its own line."""
    own = requests[np.isin(requests.fare_class, cabin.classes)]
    classes = cabin.classes.searchsorted(own.fare_class)
    return replace(own, classes=cabin.line.classes, fare_class=classes)


def revenue(name, scenario, requests, fairness="none"):
    result = crp_gym.compare([name], scenario=scenario, requests=requests, fairness=fairness)
    assert not result.data["failures"]
    assert not result.policies[name]["illegal_actions"]
    return np.array(result.policies[name]["revenue"])


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in CLASSES if name != "gap-price"])
@pytest.mark.parametrize("train", [APART, OVERLAPPING], ids=["apart", "overlapping"])
def test_every_policy_plays_a_real_train_or_says_why_not(name, train):
    requests = [crp_gym.sample_requests(train, seed) for seed in range(2)]
    try:
        assert revenue(name, train, requests, CLASSES[name].rules[0]).sum() > 0
    except crp_gym.UnsupportedError as refusal:
        assert name not in MUST_PLAY.split()
        assert str(refusal).startswith(f"{name} cannot play here: ")


@pytest.mark.parametrize("name", MUST_PLAY.replace("random-fit", "").split())
def test_a_policy_earns_on_two_cabins_what_it_earns_on_their_two_lines(name):
    train = replace(APART, variation={"departure": 0.3})
    lists = [crp_gym.sample_requests(train, seed) for seed in range(3)]
    apart = [
        revenue(name, cabin.line, [in_cabin(cabin, requests) for requests in lists])
        for cabin in cabins_of(train)
    ]
    assert len(apart) == 2
    assert revenue(name, train, lists).tolist() == sum(apart).tolist()


def test_a_planner_that_is_made_by_hand_is_split_too_and_keeps_its_options():
    policy = Resolve(scenario=APART, futures=4)
    assert [each.scenario for each in policy.policies] == [c.line for c in cabins_of(APART)]
    with pytest.raises(crp_gym.InputError, match="futures must be"):
        Resolve(APART, "none", 0)


def test_encode_predict_and_act_know_which_coaches_take_the_class():
    alpine = crp_gym.load_scenario("alpine")
    policy = crp_gym.make_policy("first-fit", gym.make("CRP-v0", scenario=alpine))
    asked = {"origin": "Wien", "destination": "Bregenz", "size": 1, "day": 1}
    for fare_class, expected in {"first": [1, 0, 0, 0, 1], "saver": [0, 1, 1, 0, 1]}.items():
        obs, mask = crp_gym.encode(alpine, alpine.seats, fare_class=fare_class, **asked)
        assert mask.tolist() == expected
        careless = np.array([1, 1, 1, 0, 1], np.int8)
        assert policy.predict(obs)[0] == policy.act(obs, careless) == expected.index(1)
    with pytest.raises(crp_gym.InputError, match="Give fare_class"):
        crp_gym.encode(alpine, alpine.seats, price=150, **asked)


def test_a_stated_limit_binds_only_in_the_cabin_of_its_class():
    lists = [crp_gym.sample_requests(APART, seed) for seed in range(3)]
    second = [requests[requests.fare_class != APART.classes.index("first")] for requests in lists]
    expected = revenue("first-fit", APART, second).tolist()
    assert revenue("limits:first=0", APART, lists).tolist() == expected
    assert expected != revenue("first-fit", APART, lists).tolist()
    with pytest.raises(crp_gym.InputError, match="no class 'frist'"):
        revenue("limits:frist=0", APART, lists)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["resolve", "generalist"])
def test_on_alpine_too_the_cabins_earn_what_their_lines_do(name):
    alpine = crp_gym.load_scenario("alpine")
    lists = [crp_gym.sample_requests(alpine, seed) for seed in range(20)]
    apart = sum(
        revenue(name, cabin.line, [in_cabin(cabin, requests) for requests in lists])
        for cabin in cabins_of(alpine)
    )
    assert revenue(name, alpine, lists).tolist() == apart.tolist()
