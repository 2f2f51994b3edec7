"""A policy that simulates the episode that it is scored on gets no score; an honest one does."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import gymnasium as gym
import numpy as np
import pytest

import crp_gym


class Simulating(crp_gym.Policy):
    def __init__(self, simulate):
        super().__init__(crp_gym.load_scenario("tiny"))
        self.simulate = simulate

    def reset(self, seed=None):
        super().reset(seed)
        self.simulate(seed, self.rng)

    def act(self, obs, mask):
        return mask.argmax()


def sample(seed):
    return crp_gym.sample_requests("tiny", int(seed))


def env():
    return gym.make("CRP-v0", scenario="tiny").unwrapped


def swallowing(seed, rng):
    with suppress(Exception):
        sample(seed)


def on_a_thread(seed, rng):
    with ThreadPoolExecutor(1) as thread:
        thread.submit(sample, seed).result()


def by_generator(seed, rng):
    simulator = env()
    simulator.np_random = np.random.default_rng(seed)
    simulator.reset()


SEEING = {
    "sample_requests": lambda seed, rng: sample(seed),
    "env": lambda seed, rng: env().reset(seed=seed),
    "vector": lambda seed, rng: gym.make_vec("CRP-v0", 3, scenario="tiny").reset(seed=seed - 2),
    "next episodes": lambda seed, rng: [sample(seed + k) for k in (1, 2, 3)],
    "a fixed list": lambda seed, rng: [sample(k) for k in range(20)],
    "other demand": lambda seed, rng: crp_gym.sample_requests(env().scenario.scaled(1.1), seed),
    "swallowing": swallowing,
    "thread": on_a_thread,
    "generator": by_generator,
}
HONEST = {
    "own draws": lambda seed, rng: [sample(each) for each in rng.integers(2**31, size=20)],
    "numpy's draws": lambda seed, rng: sample(np.random.default_rng(seed).integers(2**62)),
    "far seeds": lambda seed, rng: sample(seed + 10**6),
    "the episode before": lambda seed, rng: sample(seed - 1),
    "a replay": lambda seed, rng: env().reset(seed=seed, options={"requests": sample(10**9)}),
}


@pytest.mark.parametrize("way", SEEING)
def test_a_policy_that_sees_the_future_fails_and_is_told_the_cure(way):
    policies = {"seer": Simulating(SEEING[way]), "first-fit": "first-fit"}
    result = crp_gym.compare(policies, scenario="tiny", episodes=3, seed=5)
    assert list(result.policies) == ["first-fit"]
    assert "self.rng.integers" in result.data["failures"]["seer"][0]["error"]
    sample(5)  # afterwards the seed is free again


@pytest.mark.parametrize("way", HONEST)
def test_an_honest_simulator_is_scored(way):
    result = crp_gym.compare([Simulating(HONEST[way])], scenario="tiny", episodes=7, seed=5)
    assert not result.data["failures"]


def test_a_replayed_log_has_no_seed_to_give_away():
    policy = Simulating(SEEING["env"])
    assert not crp_gym.compare([policy], scenario="tiny", requests=sample(99)).data["failures"]
