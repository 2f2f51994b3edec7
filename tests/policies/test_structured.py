"""`structured`: a network of `CRP-Lines-v0` plays any line as it would there."""

import runpy
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from support import ROOT, line, play

import crp_gym

ID = "CRP-Lines-v0"
LONG = line([2] * 30, [("A", "R", 9, 40), ("B", "C", 2, 40)], "ABCDEFGHIJKLMNOPQR", (0.5, 0.5))


def choosy(obs):
    """Reads the forecast, the request and the seats; for one observation or a batch."""
    wanted = (obs["demand"][..., 8] * obs["route"]).max(axis=-1)
    fits, free = obs["action_mask"][..., :-1], obs["free"].sum(axis=-2).max(axis=-1)
    accepts = fits.any(axis=-1) & ((wanted < free) | (obs["price"][..., 0] > 2))
    return np.where(accepts, (fits * obs["free"].sum(axis=-1)).argmax(axis=-1), fits.shape[-1])


def revenues(policy, scenario, episodes=4):
    result = crp_gym.compare({"ours": policy}, scenario=scenario, episodes=episodes)
    assert not result.data["failures"]
    return result.policies["ours"]["revenue"]


def earned_there(act, scenario, episodes=4, **settings):
    env, totals = gym.make(ID, lines=[scenario], **settings), []
    for seed in range(episodes):
        obs, total, over = env.reset(seed=seed)[0], 0, False
        while not over:
            obs, reward, over, _, _ = env.step(act(obs))
            total += reward
        totals.append(total)
    return totals


@pytest.mark.parametrize("batched", [False, True])
def test_it_earns_what_it_earns_in_the_environment(batched):
    expected = earned_there(choosy, "tiny")
    assert expected != revenues("first-fit", "tiny")
    assert revenues(crp_gym.structured(choosy, batched=batched), "tiny") == expected


def test_it_pads_further_for_a_larger_line():
    env = gym.make("CRP-v0", scenario=LONG)
    earned, actions = play(env, crp_gym.make_policy(crp_gym.structured(choosy), env))
    assert [earned] == earned_there(choosy, LONG, 1, max_coaches=30, max_legs=17)
    assert {24, 29} <= set(actions)


def test_a_new_episode_starts_it_afresh():
    env, counts = gym.make("CRP-v0", scenario="tiny"), []
    policy = crp_gym.make_policy(
        crp_gym.structured(lambda obs: counts.append(obs["requests"][0]) or 24), env
    )
    for seed in (0, 1):
        (obs, info), over = env.reset(seed=seed), False
        counts.clear()
        while not over:
            obs, _, over, _, info = env.step(policy.act(obs, info["action_mask"]))
        assert counts == list(range(1, len(env.requests) + 1))


@pytest.mark.parametrize(
    ("answer", "message"), [(25, "0 to 24"), (0.5, "whole"), ([0, 1], "each of 1")]
)
def test_a_bad_answer_is_refused(answer, message):
    env = gym.make("CRP-v0", scenario="tiny")
    with pytest.raises(crp_gym.InputError, match=message):
        play(env, crp_gym.make_policy(crp_gym.structured(lambda obs: answer), env))


def test_what_is_no_network_is_refused():
    with pytest.raises(crp_gym.InputError, match="function f"):
        crp_gym.structured("resolve")


@pytest.mark.slow
@pytest.mark.parametrize("normalised", [False, True])
def test_maskable_ppo_trains_on_it_and_is_scored(normalised, tmp_path):
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import VecNormalize

    envs = make_vec_env(ID, 2, env_kwargs={"lines": ["tiny", "sleeper"], "reward": "scaled"})
    envs = VecNormalize(envs) if normalised else envs
    model = MaskablePPO("MultiInputPolicy", envs, n_steps=32, n_epochs=1, seed=2**31).learn(64)

    def act(obs):
        seen = envs.normalize_obs(obs) if normalised else obs
        return model.predict(seen, action_masks=obs["action_mask"] > 0, deterministic=True)[0]

    expected = earned_there(act, "tiny")
    assert revenues(crp_gym.structured(model), "tiny") == expected
    if not normalised:
        model.save(tmp_path / "model.zip")
        assert revenues(f"sb3:{tmp_path / 'model.zip'}", "tiny") == expected
    with pytest.raises(crp_gym.UnsupportedError, match="max_coaches=30"):
        revenues(crp_gym.structured(model), LONG)


def test_a_model_takes_no_padding_but_its_own():
    space = gym.make(ID, lines=["tiny"], max_coaches=30, max_legs=17).observation_space
    model = SimpleNamespace(predict=None, observation_space=space)
    assert crp_gym.structured(model, max_coaches=30).padding.max_legs == 17
    with pytest.raises(crp_gym.InputError, match="keeps the padding"):
        crp_gym.structured(model, max_coaches=31)


@pytest.mark.slow
def test_the_examples_network_is_blind_to_padding():
    import torch

    example = runpy.run_path(str(ROOT / "examples/train_any_line.py"))
    agent, outputs = example["Agent"](), []
    for padding in ({}, {"max_coaches": 40, "max_legs": 20}):
        envs = gym.make_vec(ID, 4, lines=["sleeper", "intercity"], **padding)
        envs.reset(seed=0)
        for _ in range(20):
            obs = envs.step([0] * 4)[0]
        logits, _, value = agent(example["read"](obs))
        outputs.append(torch.column_stack([logits[:, :24], logits[:, -1], value]))
    torch.testing.assert_close(*outputs)
