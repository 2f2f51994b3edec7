"""The mask in the observation, and the demand so far."""

import copy
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from support import HUB, line, listed, random_scenario

import crp_gym
from crp_gym.wrappers import DemandSoFar, MaskInObservation

VARIED = replace(random_scenario(4, requests=6), variation={"departure": 0.5, "trip": 0.5})


@pytest.mark.parametrize(
    ("style", "obs_key", "mask_key", "dtype"),
    [
        ("rllib", "observations", "action_mask", np.float32),
        ("torchrl", "observation", "action_mask", bool),
        ("tianshou", "obs", "mask", bool),
    ],
)
def test_each_style_has_its_keys_and_types_and_steady_info(style, obs_key, mask_key, dtype):
    env = MaskInObservation(gym.make("CRP-SFCFS-v0", scenario="tiny"), style=style)
    bare = gym.make("CRP-SFCFS-v0", scenario="tiny")
    (obs, info), expected, over = env.reset(seed=0), bare.reset(seed=0)[0], False
    while True:
        assert obs in env.observation_space
        np.testing.assert_equal(obs, {obs_key: expected, mask_key: bare.action_masks()})
        assert obs[mask_key].dtype == dtype
        types = {key: type(value) for key, value in info.items()}
        assert types == {"action_mask": np.ndarray, "illegal_action": np.bool_}
        if over:
            break
        (obs, _, over, _, info), expected = env.step(0), bare.step(0)[0]


@pytest.mark.parametrize("source", [VARIED, "intercity-varied", HUB], ids=["small", "large", "hub"])
def test_every_request_is_counted_against_the_number_expected(source):
    env = DemandSoFar(gym.make("CRP-v0", scenario=source))
    scenario = env.unwrapped.scenario
    trips = [(trip.origin, trip.destination, trip.fare_class) for trip in scenario.trips]
    by_period = np.array([np.bincount(scenario.type_trip, row) for row in scenario.arrivals])
    for seed in (0, 1):
        obs, _ = env.reset(seed=seed)
        requests, seen = env.unwrapped.requests, np.zeros(len(trips))
        asked = zip(requests.origin, requests.destination, requests.fare_class, strict=True)
        for trip, day in [*zip(asked, requests.day, strict=True), (None, scenario.days)]:
            if trip:
                seen[trips.index(trip)] += 1
            passed = (day - scenario.period_edges[:-1]) / np.diff(scenario.period_edges)
            expected = passed.clip(0, 1) @ by_period
            n, m = np.append(seen, seen.sum()), np.append(expected, expected.sum())
            assert abs(obs[-len(n) :] - (n + 1) / (n + m + 2)).max() < 1e-4
            assert obs in env.observation_space
            obs = env.step(0)[0] if trip else None  # coach 0 is soon full


def test_a_trip_that_the_scenario_lacks_counts_only_in_all():
    scenario = line([4], [("A", "B", 10, 8)])
    env = DemandSoFar(gym.make("CRP-v0", scenario=scenario))
    obs, _ = env.reset(options={"requests": listed(scenario, (1, 2, 1, 5), (0, 1, 7, 5))})
    assert obs[-2:] == pytest.approx([1 / 2, 2 / 3])
    assert env.step(0)[0][-2:] == pytest.approx([2 / 11, 3 / 12])


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("native", [True, False])
def test_a_wrapped_vector_matches_a_vector_of_wrapped(mode, native):
    settings, autoreset = {"scenario": VARIED, "max_episode_steps": 7}, {"autoreset_mode": mode}
    inner = autoreset if native else {"vectorization_mode": "sync", "vector_kwargs": autoreset}
    ours = DemandSoFar(gym.make_vec("CRP-v0", 3, **inner, **settings))
    theirs = gym.make_vec("CRP-v0", 3, "sync", autoreset, [DemandSoFar], **settings)
    assert ours.observation_space == theirs.observation_space
    np.testing.assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    for step in range(40):
        results = [envs.step([0, 1, 0]) for envs in (ours, theirs)]
        np.testing.assert_equal(*([*r[:4], list(r[4].get("final_obs", []))] for r in results))
        if step == 10:
            ours, which = copy.deepcopy(ours), np.array([True, False, False])
            np.testing.assert_equal(
                *(envs.reset(options={"reset_mask": which})[0] for envs in (ours, theirs))
            )


def test_the_counts_hold_on_a_branch_and_behind_a_wrapper_that_skips_steps():
    class Twice(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    env = DemandSoFar(gym.make("CRP-v0", scenario="intercity-varied"))
    skipping = DemandSoFar(Twice(gym.make("CRP-v0", scenario="intercity-varied")))
    env.reset(seed=0), skipping.reset(seed=0)
    for _ in range(5):
        env.step(0)
        np.testing.assert_equal(env.step(0)[0], skipping.step(0)[0])
    env.env = env.env.branch(1)
    twin = DemandSoFar(copy.deepcopy(env.env))
    np.testing.assert_equal(twin.step(0)[0], env.step(0)[0])


def test_a_wrapper_in_the_wrong_place_or_style_is_refused():
    with pytest.raises(crp_gym.InputError, match="before other observation wrappers"):
        DemandSoFar(gym.wrappers.NormalizeObservation(gym.make("CRP-v0")))
    with pytest.raises(crp_gym.InputError, match="Did you mean 'rllib'"):
        MaskInObservation(gym.make("CRP-v0"), style="rlib")
    with pytest.raises(crp_gym.InputError, match="single environment"):
        crp_gym.wrappers.MaskInObservation(gym.make_vec("CRP-v0"))


def test_the_statistics_of_an_episode_pass_through_the_mask_wrapper():
    counted = gym.wrappers.RecordEpisodeStatistics(gym.make("CRP-v0", scenario="tiny"))
    env, prices, over = MaskInObservation(counted, "torchrl"), [], False
    env.reset(seed=0)
    while not over:
        _, price, over, _, info = env.step(0)
        prices.append(price)
    assert (info["episode"]["r"], info["episode"]["l"]) == (sum(prices), len(prices))
