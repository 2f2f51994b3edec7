"""Functions as policies, alone and behind wrappers."""

import functools
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from support import play

import crp_gym
from crp_gym import InputError, compare, wrapped

TINY = {"scenario": "tiny", "episodes": 3}


def first_fit(obs, mask):
    return np.flatnonzero(mask)[0]


def revenues(*policies):
    result = compare(policies, **TINY)
    assert not result.data["failures"]
    return {name: figures["revenue"] for name, figures in result.policies.items()}


def test_any_callable_is_a_policy():
    def batched(obs, mask):
        return np.where(~mask, 0, 1).argmax(keepdims=True)  # `~` needs a boolean mask

    found = revenues("first-fit", first_fit, batched, functools.partial(first_fit))
    assert list(found) == ["first-fit", "first_fit", "batched", "partial"]
    assert list(found.values()) == [found["first-fit"]] * 4
    with pytest.raises(InputError, match=r"called as f\(obs, mask\)"):
        revenues(lambda obs: 0)


def test_a_module_offers_functions_wrapped_policies_and_makers(write, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    lines = [
        "import crp_gym, gymnasium",
        "def act(obs, mask): return mask.argmax()",
        "def make(scenario, fairness): return act",
        "behind = crp_gym.wrapped(act, gymnasium.wrappers.FlattenObservation)",
    ]
    write("offers.py", "\n".join(lines))
    found = revenues("first-fit", "offers:act", "offers:make", "offers:behind")
    assert list(found.values()) == [found["first-fit"]] * 4
    with pytest.raises(InputError, match="takes no options"):
        revenues("offers:act:q=1")
    del sys.modules["offers"]


class WithLastStep(gym.Wrapper):
    """Appends the last reward, and the mask from `info`."""

    def reset(self, **options):
        obs, info = self.env.reset(**options)
        return np.r_[obs, 0, info["action_mask"]], info

    def step(self, action):
        obs, reward, *ends, info = self.env.step(action)
        return np.r_[obs, reward, info["action_mask"]], reward, *ends, info


@pytest.mark.parametrize("id", ["CRP-v0", "CRP-FCFS-v0", "CRP-SFCFS-v0"])
@pytest.mark.parametrize(
    "wrap",
    [WithLastStep, lambda env: wrappers.FrameStackObservation(env, 3)],
    ids=["step", "stack"],
)
def test_a_wrapped_policy_sees_what_the_wrapped_environment_shows(id, wrap):
    seen, shown, rng = [], [], np.random.default_rng(0)

    def careless(obs, mask):
        seen.append(obs)
        return rng.integers(len(mask))

    plain, real = gym.make(id, scenario="tiny"), wrap(gym.make(id, scenario="tiny"))
    policy = crp_gym.make_policy(wrapped(careless, wrap), plain)
    for seed in range(3):
        (obs, info), (expected, _), over = plain.reset(seed=seed), real.reset(seed=seed), False
        policy.reset(seed)
        while not over:
            shown.append(expected)
            action = policy.act(obs, info["action_mask"])
            obs, _, over, _, info = plain.step(action)
            expected = real.step(action)[0]
    assert len(seen) > 10
    np.testing.assert_array_equal(seen, shown)


def test_wrapping_twice_puts_the_outer_wrapper_first():
    def changed(function):
        return lambda env: wrappers.TransformObservation(env, function, None)

    seen = []
    inner = wrapped(lambda obs, mask: seen.append(obs[-1]) or mask.argmax(), changed(np.exp))
    env = gym.make("CRP-v0", scenario="tiny")
    play(env, crp_gym.make_policy(wrapped(inner, changed(np.zeros_like)), env))
    assert set(seen) == {1}


def test_running_statistics_must_be_given_and_then_stay_still():
    with pytest.raises(InputError, match="set its obs_rms"):
        revenues(wrapped(first_fit, wrappers.NormalizeObservation))
    env = gym.make("CRP-v0", scenario="tiny")
    training = wrappers.NormalizeObservation(env)
    play(training, crp_gym.make_policy(first_fit, env))

    def normalised(env):
        env = wrappers.NormalizeObservation(env)
        env.obs_rms = training.obs_rms
        return env

    count = training.obs_rms.count
    play(env, crp_gym.make_policy(wrapped(first_fit, normalised), env))
    assert training.obs_rms.count == count


def test_wrappers_of_actions_and_other_environments_are_refused():
    for wrap, message in {
        lambda env: wrappers.TransformAction(env, abs, None): "TransformAction changes actions",
        lambda env: gym.make("CRP-v0", scenario="tiny"): "the environment that it is given",
        lambda env: None: "the environment that it is given",
    }.items():
        with pytest.raises(InputError, match=message):
            revenues(wrapped(first_fit, wrap))
    with pytest.raises(InputError, match="lambda env"):
        wrapped(first_fit, gym.make("CRP-v0", scenario="tiny"))
    skipping = wrapped(first_fit, lambda env: wrappers.MaxAndSkipObservation(env, 2))
    failure, *_ = compare(skipping, **TINY).data["failures"]["first_fit"]
    assert "repeats or adds actions" in failure["error"]


def second_coach_closed(mask):
    return mask * np.array([1, 0, 1], mask.dtype)


class NarrowsInfo(gym.Wrapper):
    def reset(self, **options):
        obs, info = self.env.reset(**options)
        return obs, info | {"action_mask": second_coach_closed(info["action_mask"])}

    def step(self, action):
        *first, info = self.env.step(action)
        return *first, info | {"action_mask": second_coach_closed(info["action_mask"])}


class NarrowsMethod(gym.Wrapper):
    def action_masks(self):
        return second_coach_closed(self.env.action_masks())


@pytest.mark.parametrize("wrap", [NarrowsInfo, NarrowsMethod])
@pytest.mark.parametrize("policy", [first_fit, "first-fit"])
def test_a_wrappers_mask_reaches_the_policy(wrap, policy):
    def by_hand(obs, mask):
        return second_coach_closed(mask).argmax()

    behind, expected = revenues(wrapped(policy, wrap), by_hand).values()
    assert behind == expected != revenues(first_fit)["first_fit"]
