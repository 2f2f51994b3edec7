"""What goes wrong for users of Gymnasium, Stable-Baselines3, PuLP and Numba."""

import copy
import pickle
import subprocess
import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from crp_agents import CRPVecEnv
from gymnasium.utils.env_checker import check_env
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import PPO
from stable_baselines3.common import env_checker
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

import crp_gym

IDS = ["CRP-v0", "CRP-FCFS-v0", "CRP-SFCFS-v0", "CRP-Seats-v0"]


def python(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout


@pytest.mark.parametrize("id", IDS)
def test_both_checkers_pass_without_a_warning(id):
    check_env(gym.make(id).unwrapped)
    env_checker.check_env(gym.make(id).unwrapped)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_stock_ppo_trains_and_joins_a_comparison(algorithm):
    model = algorithm("MlpPolicy", gym.make("CRP-v0"), n_steps=64, n_epochs=1, seed=0).learn(128)
    (result,) = crp_gym.compare([model], episodes=1, seed=1).policies.values()
    assert (result["illegal_actions"] > 0) == (algorithm is PPO)
    with pytest.raises(crp_gym.UnsupportedError, match="other spaces"):
        crp_gym.compare([model], scenario="tiny")


@pytest.mark.slow
def test_importing_loads_no_heavy_library_and_the_id_needs_no_import():
    heavy = "{'torch', 'numba', 'pulp', 'highspy', 'matplotlib', 'scipy', 'pydantic'}"
    code = f"""
import sys, crp_gym.commands.main as main
main.build_app()
print({heavy} & set(sys.modules))"""
    assert python(code) == "set()\n"
    code = "import gymnasium as g; print(g.make('crp_gym:CRP-v0').reset(seed=5)[0].tolist())"
    assert python(code) == f"{gym.make('CRP-v0').reset(seed=5)[0].tolist()}\n"


@pytest.mark.slow
def test_masks_reach_through_wrappers_and_worker_processes():
    envs = make_vec_env(partial(gym.make, "crp_gym:CRP-FCFS-v0"), 1, vec_env_cls=SubprocVecEnv)
    envs.reset()
    assert get_action_masks(envs).tolist() == [[True] * 16 + [False]]
    envs.close()


def test_evaluate_policy_keeps_a_baselines_state_for_each_environment():
    envs = make_vec_env("CRP-v0", 3, seed=0, env_kwargs={"scenario": "tiny"})
    policy = crp_gym.make_policy("fixed", envs)
    rewards, _ = evaluate_policy(policy, envs, 6, return_episode_rewards=True)
    expected = []
    for seed in range(3):
        env = gym.make("CRP-v0", scenario="tiny")
        for reset in ({"seed": seed}, {}):
            obs, _ = env.reset(**reset)
            policy.reset(0)
            expected.append(0)
            for _ in range(len(env.requests)):
                obs, reward, *_ = env.step(policy.act(obs, env.action_masks()))
                expected[-1] += reward
    assert sorted(rewards) == sorted(expected)


@pytest.mark.parametrize("fairness", ["none", "fcfs"])
def test_the_vec_env_matches_stable_baselines_own(fairness):
    ours = CRPVecEnv(3, "tiny", fairness)
    theirs = make_vec_env("CRP-v0", 3, env_kwargs={"scenario": "tiny", "fairness": fairness})
    ours.seed(7), theirs.seed(7)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    assert ours.has_attr("action_masks")
    assert not ours.has_attr("nothing")
    for actions in np.random.default_rng(0).integers(3, size=(60, 3)):
        np.testing.assert_equal(get_action_masks(ours), get_action_masks(theirs))
        (*mine, my_infos), (*other, other_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(mine, other)
        for a, b in zip(my_infos, other_infos, strict=True):
            np.testing.assert_equal(a.get("terminal_observation"), b.get("terminal_observation"))
            assert a.get("episode", {}).get("r") == b.get("episode", {}).get("r")


@pytest.mark.parametrize("make", [gym.make, partial(gym.make_vec, num_envs=2)])
def test_what_step_returned_never_changes(make):
    env = make("CRP-v0", scenario="tiny")
    returned = [env.reset(seed=0), env.step(env.action_space.sample() * 0)]
    before = copy.deepcopy(returned)
    for _ in range(5):
        env.step(env.action_space.sample() * 0)
    np.testing.assert_equal(returned, before)
    assert returned[0][1]["action_mask"].dtype == np.int8


def read_only_copy(thing):
    """As Ray hands objects over."""
    buffers = []
    pickled = pickle.dumps(thing, 5, buffer_callback=buffers.append)
    return pickle.loads(pickled, buffers=[bytes(buffer.raw()) for buffer in buffers])


@pytest.mark.parametrize("id", IDS)
@pytest.mark.parametrize("make", [gym.make, partial(gym.make_vec, num_envs=2)])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, read_only_copy])
def test_a_copy_made_mid_episode_has_the_same_independent_future(id, make, duplicate):
    env = make(id, scenario="sleeper")
    action = env.action_space.sample() * 0
    env.reset(seed=3)
    for _ in range(50):
        env.step(action)
    if id in ("CRP-SFCFS-v0", "CRP-Seats-v0") and make is not gym.make:
        duplicate = copy.deepcopy  # SyncVectorEnv's own buffers must be writable
    twin = duplicate(env)
    futures = [[e.step(action) for _ in range(60)] + [e.reset()] for e in (env, twin)]
    np.testing.assert_equal(*futures)


def test_misspelt_options_raise():
    with pytest.raises(TypeError, match="scenaro"):
        gym.make("CRP-v0", scenaro="tiny")
    for options in ({"fairness": "fcf"}, {"on_illegal": "rais"}, {"scenario": "tokiado"}):
        for make in (gym.make, gym.make_vec):
            with pytest.raises(crp_gym.InputError, match="Did you mean"):
                make("CRP-v0", **options)
    with pytest.raises(crp_gym.InputError, match="Did you mean 'requests'"):
        gym.make("CRP-v0").reset(options={"request": None})


def test_stepping_outside_an_episode_raises():
    for env in (gym.make("CRP-v0"), gym.make_vec("CRP-v0")):
        with pytest.raises(gym.error.ResetNeeded):
            env.step(0)


@pytest.mark.slow
def test_json_output_survives_printing_from_python_and_from_c(crp, write):
    write(
        "noisy.py",
        """
import ctypes
class Noisy:
    def reset(self, seed): print("python"); ctypes.CDLL(None).printf(b"c")
    def act(self, obs, mask): return mask.argmax()
""",
    )
    done = crp("compare", "--scenario=tiny", "--policies=noisy:Noisy", "--episodes=6", "--json")
    assert done.stdout.startswith('{"format": 1')
    assert done.stdout.count("\n") == 1
