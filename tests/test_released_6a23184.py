"""What the release 6a23184 added for a user's program. Its fixtures were recorded there.

Neither these tests nor `fixtures/released-6a23184.json` may change: a new result needs a new id or
format.
"""

import hashlib
import json
from importlib import import_module
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import slow_with
from test_released import assert_earns, keys_of, trace

import crp_gym
from crp_gym.wrappers import DemandSoFar, MaskInObservation

FIXTURES = Path(__file__).parent / "fixtures"
EXPORT = FIXTURES / "sales.csv.gz"
RELEASED = json.loads((FIXTURES / "released-6a23184.json").read_text())


def digest(*arrays):
    return hashlib.sha256(b"".join(np.asarray(a).tobytes() for a in arrays)).hexdigest()[:16]


def first_fit(env, info, steps):
    """The observations and the rewards of first fit's next steps."""
    seen, rewards = [], []
    for _ in range(steps):
        obs, reward, _, _, info = env.step(int(info["action_mask"].argmax()))
        seen.append(obs)
        rewards.append(reward)
    return seen, rewards, info


def generated(key):
    seed, ranges = json.loads(key)
    return crp_gym.generate_scenario(seed, **ranges).fingerprint


def varying(key):
    kind, id, name = key.split()
    make = gym.make if kind == "single" else lambda id, **more: gym.make_vec(id, 3, **more)
    return trace(make(id, scenario=name))


def rewards(key):
    reward, rule, name = key.split()
    env = gym.make("CRP-v0", scenario=name, fairness=rule, reward=reward)
    return first_fit(env, env.reset(seed=3)[1], 40)[1]


def branched(name):
    env = gym.make("CRP-v0", scenario=name)
    info = first_fit(env, env.reset(seed=3)[1], 10)[2]
    return digest(*first_fit(env.unwrapped.branch(seed=5), info, 20)[0])


def encoded(key):
    line = crp_gym.load_scenario("intercity")
    free = np.maximum(line.seats - np.arange(line.seats.size).reshape(line.seats.shape) * 3, 0)
    trip = line.trips[3]
    request = {"origin": trip.origin, "destination": trip.destination, "size": 3, "day": 11.5}
    return digest(*crp_gym.encode(line, free, **request, **json.loads(key)))


def behind_wrapper(key):
    if key == "DemandSoFar vector":
        return trace(DemandSoFar(gym.make_vec("CRP-v0", 3, scenario="intercity-varied")))
    env = gym.make("CRP-v0", scenario="intercity-varied")
    if key == "DemandSoFar":
        return trace(DemandSoFar(env))
    env = MaskInObservation(env, key)
    last = first_fit(env, env.reset(seed=3)[1], 5)[0][-1]
    return {name: f"{array.dtype} {digest(array)}" for name, array in last.items()}


def earned(key):
    policy, rule, name = key.split()
    policy = FIXTURES / policy if policy.startswith("agent-") else policy
    result = crp_gym.compare({"it": policy}, scenario=name, fairness=rule, episodes=2)
    return result.policies["it"]["revenue"]


def suite():
    return crp_gym.run_suite(["first-fit", "bid-price"], lines=[0, 4], episodes=2)


def assessment():
    return crp_gym.assess(EXPORT, "24,2x40", policies=["bid-price"], episodes=120)


EXACT = {
    "generated": generated,
    "varying": varying,
    "branched": branched,
    "encoded": encoded,
    "wrapped": behind_wrapper,
}


def cases(kinds):
    return [(kind, key) for kind in kinds for key in RELEASED[kind]]


def holds(found, released):
    """Whether `found` has all that was released. It may have further keys."""
    if isinstance(released, dict):
        return all(key in found and holds(found[key], value) for key, value in released.items())
    return found == released


@pytest.mark.parametrize(("kind", "key"), cases(EXACT))
def test_a_seed_gives_the_same_to_the_last_bit(kind, key):
    assert EXACT[kind](key) == RELEASED[kind][key]


@pytest.mark.parametrize("key", RELEASED["rewards"])
def test_a_seed_gives_the_same_rewards(key):
    assert rewards(key) == pytest.approx(RELEASED["rewards"][key], rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("key", slow_with(["agent-3"], RELEASED["earned"]))
def test_a_policy_earns_the_same_or_keeps_to_its_floor(key):
    policy, _, line = key.split()
    assert_earns(policy, line, earned(key), RELEASED["earned"][key])


def test_a_new_suite_has_every_released_key_and_the_same_scores():
    data, stored = suite().data, json.loads((FIXTURES / "suite-1/suite.json").read_text())
    assert keys_of(stored) - keys_of(stored["versions"], "/versions") <= keys_of(data)
    for name, policy in stored["policies"].items():
        assert data["policies"][name]["mean"] == pytest.approx(policy["mean"])


def test_a_stored_suite_opens_whole():
    stored = json.loads((FIXTURES / "suite-1/suite.json").read_text())
    assert holds(crp_gym.Suite.load(FIXTURES / "suite-1").data, stored)


def test_a_stored_assessment_opens_whole():
    stored = json.loads((FIXTURES / "assessment-1.json").read_text())
    assert holds(crp_gym.Assessment.load(FIXTURES / "assessment-1.json").data, stored)


@pytest.mark.filterwarnings("ignore:12 departures are too few")
@pytest.mark.slow
def test_a_new_assessment_has_every_released_key():
    assert set(RELEASED["assessment_keys"]) <= keys_of(assessment().data)


def test_an_export_is_read_the_same():
    assert holds(crp_gym.inspect_log(EXPORT), RELEASED["inspection"])


@pytest.mark.parametrize("path", RELEASED["paths"])
def test_a_released_name_still_imports(path):
    module, name = path.split(":")
    assert hasattr(import_module(module), name)
