"""`CRP-Lines-v0`: its rules against `CRP-v0`, and its vector form against Gymnasium's loop."""

import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from real_trains import TwoGroupsAtMost
from support import HERE, HUB, assert_same, line, random_scenario

import crp_gym
from crp_gym.evaluation.suites.lines import SUITES, choose_lines
from crp_gym.lines import training_line

ID = "CRP-Lines-v0"
FICKLE = HERE / "fixtures/scenario-1-customers.toml"
slow = pytest.mark.slow  # each reward and kind of line compiles a step of its own


def steady():
    return [random_scenario(seed, requests=5) for seed in range(4)]


def of_every_kind():
    varied = replace(random_scenario(5, requests=40), variation={"departure": 0.5, "trip": 0.4})
    return [*steady(), varied, FICKLE, HUB]


CASES = [
    (steady, "price"),
    (steady, "scaled"),
    pytest.param(of_every_kind, "price", marks=slow),
    pytest.param(of_every_kind, "regret", marks=slow),
]


def with_a_detached_coach():
    trips = [{"from": "A", "to": to, "fare": 5, "demand": 4} for to in "BC"]
    coaches = [3, {"seats": 4, "to": "B", "name": "rear"}]
    line = {"days": 5, "stations": ["A", "B", "C"], "group_sizes": [0.6, 0.4]}
    return [line | {"coaches": coaches, "trips": trips}]


@pytest.mark.parametrize("rule", [None, TwoGroupsAtMost])
@pytest.mark.parametrize("fairness", ["none", "fcfs"])
@pytest.mark.parametrize(("lines", "reward"), [*CASES, (with_a_detached_coach, "price")])
def test_a_line_earns_what_it_earns_in_crp_v0(lines, reward, fairness, rule):
    settings = {"fairness": fairness, "reward": reward, "rule": rule}
    env, rng = gym.make(ID, **settings), np.random.default_rng(0)
    for seed, scenario in enumerate(2 * lines()):
        plain = gym.make("CRP-v0", scenario=scenario, **settings)
        scenario, over = plain.scenario, False
        coaches, legs = scenario.seats.shape
        obs, info = env.reset(seed=seed, options={"scenario": scenario})
        flat, theirs = plain.reset(seed=seed)
        assert env.requests == plain.requests
        assert env.reward_unit == plain.reward_unit
        while not over:
            free = crp_gym.decode(flat, scenario).free
            assert obs["free"][:coaches, :legs].tolist() == free.tolist()
            mask = [*theirs["action_mask"][:-1], *[0] * (24 - coaches), theirs["action_mask"][-1]]
            assert obs["action_mask"].tolist() == info["action_mask"].tolist() == mask
            action = rng.integers(coaches + 1)
            obs, earned, over, _, info = env.step(action if action < coaches else 24)
            flat, *expected, _, theirs = plain.step(action)
            assert [earned, over] == expected
            for key in ("illegal_action", "refund", "repeat"):
                assert info[key] == theirs.get(key, 0)


@pytest.mark.parametrize(("fairness", "earned"), [("none", 0), ("fcfs", 7)])
def test_a_coach_that_the_line_lacks_is_an_illegal_action(fairness, earned):
    lines = [line([2], [("A", "B", 7, 30)], "AB")]
    env = gym.make(ID, lines=lines, fairness=fairness)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(1)
    assert (reward, info["illegal_action"]) == (earned, True)
    with pytest.raises(ValueError, match="outside"):
        env.step(25)
    strict = gym.make(ID, lines=lines, on_illegal="raise")
    strict.reset(seed=0)
    with pytest.raises(ValueError, match="masked"):
        strict.step(1)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("limit", [None, 3])
@pytest.mark.parametrize(("lines", "reward"), CASES[1:])
def test_the_vector_environment_matches_sync_step_for_step(lines, reward, mode, limit):
    settings = {"lines": lines(), "reward": reward, "max_episode_steps": limit, "max_trips": 12}
    settings |= {"max_coaches": 3, "fairness": "fcfs" if limit else "none"}
    native = gym.make_vec(ID, 7, autoreset_mode=mode, **settings)
    sync = gym.make_vec(ID, 7, "sync", {"autoreset_mode": mode}, **settings)
    assert type(native) is not type(sync)
    options, rng = {"scenario": "tiny"} if limit else {}, np.random.default_rng(0)
    assert_same(*(envs.reset(seed=3, options=options) for envs in (native, sync)))
    for step in range(50 if reward == "regret" else 15):
        actions = rng.integers(4, size=7)
        assert_same(ours := native.step(actions), sync.step(actions))
        assert native.observation_space.contains(ours[0])
        which = (ours[2] | ours[3]) & (mode is AutoresetMode.DISABLED)
        which[2] |= step == 5
        if which.any():
            assert_same(*(envs.reset(options={"reset_mask": which})[0] for envs in (native, sync)))
    for name in ("scenario", "reward_unit", "requests"):
        assert native.get_attr(name) == sync.get_attr(name)


def test_it_passes_gymnasiums_checker():
    check_env(gym.make(ID, lines=steady()).unwrapped, skip_render_check=True)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))]
)
@pytest.mark.parametrize("count", [0, 3])
@pytest.mark.parametrize(("lines", "reward"), CASES[::3])
def test_a_copy_made_in_mid_episode_has_the_same_future_and_its_own(lines, reward, count, clone):
    def play(env, steps):
        for _ in range(steps):
            yield (outcome := env.step(np.zeros(count, int) if count else 0))
            if not count and outcome[2]:
                yield env.reset()

    settings = {"lines": lines(), "reward": reward}
    env = gym.make_vec(ID, count, **settings) if count else gym.make(ID, **settings)
    env.reset(seed=1)
    list(play(env, 2))
    twin = clone(env)
    assert_same(list(play(env, 30)), list(play(twin, 30)))


def test_what_a_step_returned_never_changes():
    envs = gym.make_vec(ID, 3, lines=steady(), autoreset_mode="SameStep")
    envs.reset(seed=0)
    outcomes = [(each := envs.step([0, 0, 0]), copy.deepcopy(each)) for _ in range(15)]
    for kept, copied in outcomes:
        assert_same(kept, copied)


def test_the_spec_survives_json():
    env = gym.make(ID, lines=["tiny", HUB, steady()[0]])
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    for seed in range(6):
        assert_same(env.reset(seed=seed), again.reset(seed=seed))


def test_the_picture_is_that_of_crp_v0():
    env = gym.make(ID, lines=["tiny"], render_mode="ansi")
    plain = gym.make("CRP-v0", scenario="tiny", render_mode="ansi")
    for seed in (0, 1):
        env.reset(seed=seed)
        plain.reset(seed=seed)
        for ours, theirs in [(0, 0), (24, 2), (1, 1), (9, 2)]:
            env.step(ours)
            plain.step(theirs)
            assert env.render() == plain.render()


def test_a_train_meets_each_of_num_lines_lines():
    env, met = gym.make(ID, lines="hub", num_lines=3), []
    env.reset(seed=0)
    for _ in range(30):
        env.reset()
        met.append(env.scenario.name)
    assert sorted(set(met)) == [f"hub-{2**40 + k}" for k in range(3)]
    assert min(map(met.count, met)) >= 8


@slow
@pytest.mark.parametrize("family", ["standard", "packing", "hub", "all"])
def test_no_line_of_any_suite_is_among_the_training_lines(family):
    def demand(scenario):
        return scenario.seats.tobytes(), scenario.arrivals.tobytes()

    envs = gym.make_vec(ID, 200, lines=family, num_lines=32)
    envs.reset(seed=0)
    met = set(envs.get_attr("scenario"))
    kind = {} if family == "standard" else {"kind": family}
    draw = (
        training_line if family == "all" else lambda seed: crp_gym.generate_scenario(seed, **kind)
    )
    assert met == {draw(2**40 + k) for k in range(32)}
    scored = {demand(each.scenario) for name in SUITES for each in choose_lines(name, None)}
    assert len(scored) == 24 + 24 + 12 + 24
    assert not scored & set(map(demand, met))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lines": ["sleeper"], "max_coaches": 20}, "24 coaches.*max_coaches=24"),
        ({"lines": ["intercity"], "max_legs": 3, "max_trips": 5}, "max_legs=8, max_trips="),
        ({"max_legs": 2}, "max_legs="),
        ({"lines": "paking"}, "Did you mean 'packing'"),
        ({"lines": "tokaido"}, "a list of one"),
        ({"lines": ["alpine"]}, "only some classes"),
        ({"lines": []}, "empty"),
        ({"lines": ["tiny"], "num_lines": 2}, "leave it out"),
        ({"num_lines": 0}, "whole number from 1"),
        ({"max_coaches": 2.5}, "whole number from 1"),
        ({"max_coaches": 10**6, "max_legs": 10**4}, "has 10,000,000,000 entries"),
        ({"max_legs": 10**4, "max_trips": 10**4}, "at most 10,000,000"),
        ({"fairness": "strict"}, "not .strict"),
        ({"reward": "money"}, "Unknown reward"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(crp_gym.InputError, match=message):
            make(ID, **settings)


def test_a_network_for_any_line_refuses_a_train_of_two_cabins():
    network = crp_gym.structured(lambda obs: obs["action_mask"].argmax())
    with pytest.raises(crp_gym.UnsupportedError, match="only some classes"):
        crp_gym.make_policy(network, gym.make("CRP-v0", scenario="alpine"))


def test_bad_resets_and_assignments_are_refused():
    env = gym.make(ID, lines=["tiny"], max_coaches=4)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    env.reset(seed=0)
    with pytest.raises(crp_gym.InputError, match="max_coaches=16"):
        env.reset(options={"scenario": "tokaido"})
    with pytest.raises(crp_gym.InputError, match="Did you mean 'scenario'"):
        env.reset(options={"senario": "tiny"})
    with pytest.raises(crp_gym.InputError, match="fixed"):
        env.set_wrapper_attr("scenario", crp_gym.load_scenario("tokaido"))
    assert env.step(0)[0]["seats"].tolist() == [*crp_gym.load_scenario("tiny").seats[:, 0], 0, 0]
