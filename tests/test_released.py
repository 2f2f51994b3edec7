"""What a program gets from the release 35738cd. `fixtures/released.json` was recorded there.

Neither these tests nor that file may change: a new result needs a new id or format. Only our own
policies may decide better than they did, so they are held to a floor.
"""

import hashlib
import json
from importlib import import_module
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from support import slow_with

import crp_gym

FIXTURES = Path(__file__).parent / "fixtures"
RELEASED = json.loads((FIXTURES / "released.json").read_text())
MAY_IMPROVE = ("resolve", "coach-dp", "ppo", "generalist")
# The share of its released revenue that such a policy must keep. On two episodes, an equally good
# policy can earn this much less by luck, which counts for more on a small train.
FLOORS = {"tokaido": 0.997, "intercity": 0.99, "tiny": 0.93}


def assert_earns(policy, line, found, released):
    if policy.partition(":")[0] in MAY_IMPROVE:
        assert sum(found) >= FLOORS.get(line, 0.98) * sum(released), policy
    else:
        assert found == pytest.approx(released, rel=1e-9, abs=1e-9), policy


def scenario_of(name):
    return FIXTURES / name if "." in name else name


def trace(env, steps=400):
    """A digest of all that an environment returns under seeded actions, illegal ones too."""
    digest, actions = hashlib.sha256(), np.random.RandomState(0)
    vector = isinstance(env, gym.vector.VectorEnv)
    count = (env.single_action_space if vector else env.action_space).n
    obs, info = env.reset(seed=7)
    for _ in range(steps):
        digest.update(obs.tobytes() + info["action_mask"].tobytes() + repr(sorted(info)).encode())
        obs, *signals, info = env.step(actions.randint(count, size=3 if vector else None))
        digest.update(np.array([*signals, info["illegal_action"]], float).tobytes())
        if not vector and signals[1]:
            obs, info = env.reset()
    return digest.hexdigest()[:16]


def observed(key):
    kind, id, name = key.split()
    options = {"scenario": scenario_of(name)}
    return trace(gym.make_vec(id, 3, **options) if kind == "vector" else gym.make(id, **options))


def revenues(key, policies):
    name, rule = key.split()
    result = crp_gym.compare(policies, scenario=scenario_of(name), fairness=rule, episodes=2)
    return {"optimum": result.optimum} | {n: p["revenue"] for n, p in result.policies.items()}


def stored_agent_revenues():
    agent = FIXTURES / "agent-1"
    name = json.loads((agent / "agent.json").read_text())["scenario"]
    return crp_gym.compare({"a": agent}, scenario=name, episodes=20).policies["a"]["revenue"]


def keys_of(data, path=""):
    if not isinstance(data, dict):
        return {path}
    return {path}.union(*(keys_of(value, f"{path}/{key}") for key, value in data.items()))


@pytest.mark.parametrize("key", RELEASED["traces"])
def test_a_seed_gives_the_same_observations(key):
    assert observed(key) == RELEASED["traces"][key]


def test_a_saved_spec_makes_the_same_environment():
    env = gym.make(EnvSpec.from_json(RELEASED["spec"]))
    assert trace(env) == RELEASED["traces"]["single CRP-FCFS-v0 sleeper"]


@pytest.mark.parametrize("key", slow_with(["sleeper", "tokaido"], RELEASED["revenues"]))
def test_a_comparison_gives_the_same_revenues(key):
    expected = RELEASED["revenues"][key]
    found = revenues(key, [name for name in expected if name != "optimum"])
    for name, released in expected.items():
        assert_earns(name, key.split()[0], found[name], released)


@pytest.mark.parametrize("name", RELEASED["fingerprints"])
def test_a_scenario_keeps_its_fingerprint(name):
    assert crp_gym.load_scenario(scenario_of(name)).fingerprint == RELEASED["fingerprints"][name]


def test_stored_results_open_whole_and_save_again(tmp_path):
    stored = json.loads((FIXTURES / "results-1.json").read_text())
    crp_gym.Comparison.load(FIXTURES / "results-1.json").save(tmp_path)
    assert crp_gym.Comparison.load(tmp_path).data == stored


def test_new_results_have_every_released_key():
    data = crp_gym.compare(["first-fit", "exact"], scenario="tiny", episodes=2).data
    assert set(RELEASED["result_keys"]) <= keys_of(data)


@pytest.mark.slow
def test_a_stored_agent_earns_the_same():
    assert stored_agent_revenues() == RELEASED["agent"]


@pytest.mark.parametrize("path", RELEASED["paths"])
def test_a_released_name_still_imports(path):
    module, name = path.split(":")
    assert callable(getattr(import_module(module), name))
