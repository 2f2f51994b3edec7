"""The environments against the plain model, and at their edges."""

import gymnasium as gym
import numpy as np
import plain
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare
from support import HUB, case, line, listed, play, random_scenario

import crp_gym
from crp_gym import limits

SEEDS = st.integers(0, 10**6)


@settings(max_examples=80)
@given(SEEDS, st.sampled_from(["none", "fcfs"]))
def test_random_actions_illegal_ones_too_follow_the_plain_model(seed, fairness):
    scenario, rng = random_scenario(seed), np.random.default_rng(seed)
    env = gym.make("CRP-v0", scenario=scenario, fairness=fairness)
    groups = plain.groups_of(crp_gym.sample_requests(scenario, seed))
    free, reject = plain.empty_train(scenario), scenario.coaches
    obs, info = env.reset(seed=seed)
    for number, group in enumerate(groups or [None]):
        legal = plain.legal_actions(free, group, fairness)
        assert info["action_mask"].nonzero()[0].tolist() == legal
        assert env.action_masks().nonzero()[0].tolist() == legal
        if group:
            seen = crp_gym.decode(obs, scenario).request
            assert (tuple(seen.legs.nonzero()[0]), seen.size, seen.price) == group
            assert (seen.number, scenario.type_size[seen.type]) == (number, group[1])
        action = int(rng.integers(reject + 1))
        taken = action if action in legal else reject if reject in legal else legal[0]
        obs, reward, over, truncated, info = env.step(action)
        free = free if taken == reject else plain.seated(free, group, taken)
        assert reward == (0 if taken == reject else group[2])
        assert (over, truncated) == (number + 1 >= len(groups), False)
        assert info["illegal_action"] == (action not in legal)
        assert crp_gym.decode(obs, scenario).free.tolist() == list(map(list, free))
        assert obs in env.observation_space
    assert crp_gym.decode(obs, scenario).request is None
    assert info["action_mask"].tolist() == [0] * reject + [1]


@settings(max_examples=60)
@given(SEEDS)
def test_strict_accepts_exactly_what_some_rearrangement_fits(seed):
    scenario = random_scenario(seed)
    env = gym.make("CRP-SFCFS-v0", scenario=scenario)
    env.reset(seed=seed)
    env.action_space.seed(seed)
    groups, over = plain.groups_of(env.requests), False
    while not over:
        obs, _, over, _, info = env.step(env.action_space.sample())
    free = plain.empty_train(scenario)
    assert [c is not None for c in info["seating"]] == plain.strictly_accepted(free, groups)
    for group, coach in zip(groups, info["seating"], strict=True):
        free = free if coach is None else plain.seated(free, group, coach)
    assert np.min(free) >= 0
    assert crp_gym.decode(obs, scenario).free.tolist() == list(map(list, free))


@settings(max_examples=15)
@given(SEEDS, st.sampled_from(["CRP-v0", "CRP-FCFS-v0"]), st.sampled_from([1, 3]), st.booleans())
def test_native_vector_matches_sync_across_episode_ends(seed, id, threads, replay):
    scenario, rng = random_scenario(seed, requests=4), np.random.default_rng(seed)
    native = gym.make_vec(id, 4, scenario=scenario, threads=threads)
    sync = gym.make_vec(id, 4, "sync", scenario=scenario)
    assert native.metadata["autoreset_mode"] == sync.metadata["autoreset_mode"]
    options = {"requests": crp_gym.sample_requests(scenario, 1)} if replay else {}
    np.testing.assert_equal(*(e.reset(seed=seed, options=options) for e in (native, sync)))
    for step in range(40):
        actions = rng.integers(scenario.coaches + 1, size=4)
        np.testing.assert_equal(native.step(actions), sync.step(actions))
        if step == 20:
            which = np.array([True, False, True, False])
            np.testing.assert_equal(
                *(e.reset(options={"reset_mask": which})[0] for e in (native, sync))
            )
    native.close()


def test_strict_rearranges_through_make_vec():
    scenario, requests = case("repack")
    envs = gym.make_vec("CRP-SFCFS-v0", 2, scenario=scenario)
    envs.reset(seed=0, options={"requests": requests})
    assert sum(envs.step(envs.action_masks().argmax(1))[1] for _ in range(3)).tolist() == [90, 90]


def test_a_seed_gives_the_released_episode():
    """A change here needs new ids, `-v1`, beside the old."""
    requests = crp_gym.sample_requests(crp_gym.load_scenario("tokaido"), 0)
    assert (len(requests), requests.price.sum()) == (2776, 65857050)
    obs, _ = gym.make("CRP-v0", scenario="tiny").reset(seed=0)
    assert obs.tolist() == pytest.approx(
        [1.0, 1.0, 0.75, 0.75, 1.0, 1.0, 0.4, 1.0, 0.4, 0.0, 0.969165], abs=1e-6
    )


@pytest.mark.parametrize("source", ["intercity", HUB])
def test_arrivals_have_the_scenarios_rates_in_every_period(source):
    scenario = crp_gym.load_scenario(source)
    episodes, counts = 400, np.zeros(scenario.arrivals.shape)
    trips = [scenario.trips[trip] for trip in scenario.type_trip]
    index = {
        (t.origin, t.destination, t.fare_class, n): k
        for k, (t, n) in enumerate(zip(trips, scenario.type_size, strict=True))
    }
    for seed in range(episodes):
        r = crp_gym.sample_requests(scenario, seed)
        types = [
            index[key] for key in zip(r.origin, r.destination, r.fare_class, r.size, strict=True)
        ]
        np.add.at(counts, (scenario.period_edges.searchsorted(r.day) - 1, types), 1)
        assert scenario.poisson or len(set(r.day)) == len(r)
    expected = episodes * scenario.arrivals
    assert not counts[expected == 0].any()
    assert abs(counts.sum() - expected.sum()) < 4 * expected.sum() ** 0.5
    scaled = expected[expected > 0] * counts.sum() / expected.sum()
    assert chisquare(counts[expected > 0], scaled).pvalue > 0.001


@pytest.mark.slow
def test_an_episode_without_requests_is_one_rejection_and_scores_100():
    scenario = line([2], [("A", "B", 10, 0)])
    env = gym.make("CRP-FCFS-v0", scenario=scenario)
    assert env.reset(seed=0)[1]["action_mask"].tolist() == [0, 1]
    assert env.step(1)[1:3] == (0, True)
    for fairness in ("none", "fcfs", "strict"):
        result = crp_gym.compare(scenario=scenario, fairness=fairness, episodes=2)
        assert {policy["mean"] for policy in result.policies.values()} == {100}
        assert not result.data["failures"]


@pytest.mark.parametrize("fairness", ["none", "fcfs", "strict"])
def test_one_coach_on_one_leg_rejects_a_group_too_large_for_it(fairness):
    scenario = line([3], [("A", "B", 10, 2)], "AB")
    env = gym.make("CRP-v0", scenario=scenario, fairness=fairness)
    requests = listed(scenario, (0, 1, 4, 40), (0, 1, 3, 30), (0, 1, 1, 10))
    assert play(env, crp_gym.make_policy("first-fit", env), 0, requests) == (30, [1, 0, 1])
    assert crp_gym.solve(scenario, requests, fairness).coaches == [None, 0, None]


def test_odd_prices_and_sizes_stay_in_the_space_and_decode():
    scenario = crp_gym.load_scenario("tiny")
    rows = [(0, 1, 1, 0.0), (0, 2, limits.GROUP_SIZE, 1e12), (1, 2, 2, 33.3)]
    env = gym.make("CRP-v0", scenario=scenario)
    obs, _ = env.reset(options={"requests": listed(scenario, *rows)})
    for _, _, size, price in rows:
        seen = crp_gym.decode(obs, scenario).request
        assert obs in env.observation_space
        assert (seen.size, seen.type is None) == (size, size > 3)
        assert price > 1e9 or seen.price == pytest.approx(price, rel=1e-6)
        obs = env.step(2)[0]


@pytest.mark.slow
def test_the_request_number_decodes_exactly_up_to_the_limit():
    scenario = crp_gym.load_scenario("tiny")
    env = gym.make("CRP-v0", scenario=scenario)
    obs, _ = env.reset(options={"requests": listed(scenario, *[(0, 1, 1, 1)] * limits.REQUESTS)})
    for number in range(limits.REQUESTS):
        assert number < 195_000 or crp_gym.decode(obs, scenario).request.number == number
        obs = env.step(2)[0]


@pytest.mark.parametrize("action", [-1, 3, 0.5, None, "0"])
def test_an_action_outside_the_space_raises(action):
    env, envs = gym.make("CRP-v0", scenario="tiny"), gym.make_vec("CRP-v0", 2, scenario="tiny")
    env.reset(seed=0), envs.reset(seed=0)
    with pytest.raises(ValueError, match=r"outside|whole number"):
        env.step(action)
    with pytest.raises(ValueError, match=r"outside|whole number"):
        envs.step([0, action])


def test_on_illegal_raise_raises_and_changes_nothing():
    env = gym.make("CRP-FCFS-v0", on_illegal="raise")
    envs = gym.make_vec("CRP-FCFS-v0", 2, on_illegal="raise")
    env.reset(seed=0), envs.reset(seed=0)
    with pytest.raises(ValueError, match="masked"):
        env.step(16)
    with pytest.raises(ValueError, match="masked in environment 1"):
        envs.step([0, 16])
    np.testing.assert_equal(env.step(0)[0], envs.step([0, 0])[0][0])


def test_requests_of_another_line_are_refused():
    other = crp_gym.sample_requests(crp_gym.load_scenario("tiny"), 0)
    with pytest.raises(crp_gym.InputError, match="other stations"):
        gym.make("CRP-v0").reset(options={"requests": other})
