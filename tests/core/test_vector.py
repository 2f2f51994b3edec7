"""The native vector environment against Gymnasium's own loop."""

from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from support import assert_same, random_scenario

import crp_gym
from crp_gym.core import kernel_arguments


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("reward", "limit"),
    [("price", None), ("price", 1), ("scaled", 4), ("regret", None), ("regret", 4)],
)
def test_it_matches_sync_step_for_step(mode, reward, limit):
    for seed, id in enumerate(["CRP-v0", "CRP-FCFS-v0", "CRP-v0", "CRP-v0", "CRP-SFCFS-v0"]):
        scenario, rng = random_scenario(seed, requests=4), np.random.default_rng(seed)
        if seed % 2:
            scenario = replace(scenario, variation={"departure": 0.8, "trip": 0.5})
        settings = {"scenario": scenario, "reward": reward, "max_episode_steps": limit}
        native = gym.make_vec(id, 4, autoreset_mode=mode, threads=1 + (seed == 2), **settings)
        sync = gym.make_vec(id, 4, "sync", {"autoreset_mode": mode}, **settings)
        assert native.metadata["autoreset_mode"] == mode
        options = {"requests": crp_gym.sample_requests(scenario, 1)} if seed in (1, 2) else {}
        assert_same(*(e.reset(seed=seed, options=options) for e in (native, sync)))
        for step in range(25):
            actions = rng.integers(scenario.coaches + 1, size=4)
            assert_same(ours := native.step(actions), sync.step(actions))
            which = (ours[2] | ours[3]) & (mode is AutoresetMode.DISABLED)
            which[2] |= step in (1, 12)
            if which.any():
                assert_same(*(e.reset(options={"reset_mask": which})[0] for e in (native, sync)))
        native.close()


def test_without_autoreset_a_finished_train_must_be_reset():
    envs = gym.make_vec("CRP-v0", 2, autoreset_mode="Disabled", max_episode_steps=1)
    envs.reset(seed=0)
    assert envs.step([0, 0])[3].all()
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([0, 0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"autoreset_mode": "same_step"}, "Did you mean 'SameStep'"),
        ({"max_episode_steps": 0}, "whole number from 1"),
        ({"max_episode_steps": 2.5}, "whole number from 1"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(crp_gym.InputError, match=message):
        gym.make_vec("CRP-v0", 2, **settings)


@pytest.mark.parametrize("coaches", [1, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 500])
def test_the_mask_is_right_for_any_number_of_coaches(coaches):
    """The kernel compares 16, 8, 4 or 1 coaches at a time."""
    rng = np.random.default_rng(coaches)
    scenario = random_scenario(4, requests=60)
    seats = rng.choice([0, 1, 2, 3, 10_000], (coaches, len(scenario.legs)), p=[0.24] * 4 + [0.04])
    scenario = replace(scenario, seats=seats)
    envs = gym.make_vec("CRP-FCFS-v0", 3, scenario=scenario)
    obs, info = envs.reset(seed=0)
    for _ in range(70):
        for row, mask in zip(obs, info["action_mask"], strict=True):
            free, request, _ = crp_gym.decode(row, scenario)
            fits = free[:, request.legs].min(axis=1) >= request.size if request else [0] * coaches
            assert mask.tolist() == [*fits, not any(fits)]
        obs, *_, info = envs.step(rng.integers(coaches + 1, size=3))


def test_threads_share_many_trains_and_change_nothing():
    one, three = (
        gym.make_vec("CRP-v0", 5001, scenario="tiny", threads=n, max_episode_steps=9)
        for n in (1, 3)
    )
    assert_same(one.reset(seed=0), three.reset(seed=0))
    for actions in np.random.default_rng(0).integers(3, size=(30, 5001)):
        assert_same(stepped := one.step(actions), three.step(actions))
        assert_same(stepped[0], kernel_arguments(one)[1].obs)
    three.close()


@pytest.mark.parametrize("mask", [np.array([0, 1, 2]), [1, 0, 1], np.ones(3), [True, False]])
def test_a_reset_mask_is_a_boolean_for_each_train(mask):
    envs = gym.make_vec("CRP-v0", 3, scenario="tiny")
    envs.reset(seed=0)
    with pytest.raises(crp_gym.InputError, match="reset_mask"):
        envs.reset(options={"reset_mask": mask})


def test_call_and_get_attr_answer_as_sync_does():
    native, sync = (gym.make_vec("CRP-v0", 2, mode, scenario="tiny") for mode in (None, "sync"))
    for envs in (native, sync):
        envs.reset(seed=0)
        for _ in range(20):
            envs.step([0, 1])
        with pytest.warns(UserWarning, match="draws nothing"):
            assert envs.call("render") == (None, None)
        with pytest.raises(AttributeError):
            envs.call("state")
    assert_same(native.call("action_masks"), sync.call("action_masks"))
    for name in ("scenario", "fairness", "reward_unit", "render_mode", "action_space", "requests"):
        assert native.get_attr(name) == sync.get_attr(name)


@pytest.mark.parametrize(("name", "value"), [("scenario", "tokaido"), ("fairness", "strict")])
def test_what_sized_the_kernels_arrays_cannot_be_assigned(name, value):
    env = gym.make("CRP-v0", scenario="tiny", max_episode_steps=99)
    native, sync = (gym.make_vec("CRP-v0", 2, mode, scenario="tiny") for mode in (None, "sync"))
    for assign in (env.set_wrapper_attr, partial(setattr, native), native.set_attr, sync.set_attr):
        with pytest.raises(crp_gym.InputError, match=name):
            assign(name, value)
    with pytest.raises(crp_gym.InputError, match="num_envs is fixed"):
        native.num_envs = 9
    assert_same(env.reset(seed=0)[0], native.reset(seed=0)[0][0])
    assert not [k for k, v in vars(native).items() if k[0] != "_" and isinstance(v, tuple)]
