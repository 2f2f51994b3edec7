"""An environment's spec survives JSON, however its scenario was given."""

import json
import tomllib
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode
from support import HERE, HUB, random_scenario

import crp_gym
from crp_gym.wrappers import DemandSoFar, MaskInObservation

TEXT = (HERE / "fixtures/scenario-1.toml").read_text()
SAVED = HERE / "fixtures/spec-1.json"


def through_json(env):
    return EnvSpec.from_json(env.spec.to_json())


def test_customers_come_back_too():
    path = HERE / "fixtures/scenario-1-customers.toml"
    again = gym.make(through_json(gym.make("CRP-v0", scenario=path))).scenario
    assert again == crp_gym.load_scenario(path)
    assert (again.trips[0].buy_up, again.trips[0].cancel) == ((0.3, 0.8), 0.2)
    assert again.cancel_curve == (1, 0, 3)


@pytest.mark.parametrize("id", ["CRP-v0", "CRP-FCFS-v0", "CRP-SFCFS-v0"])
@pytest.mark.parametrize("form", ["name", "generated", "text", "path", "dict", "object", "network"])
def test_the_scenario_comes_back_equal_even_when_its_file_is_gone(id, form, write):
    path = write("line.toml", TEXT)
    source = {
        "name": "tiny",
        "generated": "generated-3",
        "text": str(path),
        "path": path,
        "dict": tomllib.loads(TEXT) | {"coaches": np.array([3, 4])},
        "object": replace(random_scenario(0).scaled(1.1), variation={"trip": 0.3}),
        "network": crp_gym.load_scenario(HUB),
    }[form]
    scenario = crp_gym.load_scenario(source)
    env = gym.make(id, scenario=source, reward="scaled")
    envs = gym.make_vec(id, np.int64(2), scenario=source, autoreset_mode=AutoresetMode.SAME_STEP)
    path.unlink()
    again, many = gym.make(through_json(env)), gym.make_vec(through_json(envs))
    assert again.scenario == many.scenario == scenario
    assert again.scenario.fingerprint == scenario.fingerprint
    assert (again.spec, again.reward_unit) == (env.spec, env.reward_unit)
    assert many.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    assert isinstance(env.spec.kwargs["scenario"], str) == (form in ("name", "generated"))


def test_the_wrappers_come_back_too():
    env = MaskInObservation(DemandSoFar(gym.make("CRP-v0", scenario=HUB)), style="tianshou")
    np.testing.assert_equal(gym.make(through_json(env)).reset(seed=0), env.reset(seed=0))


def test_a_stored_spec_still_opens():
    assert gym.make(EnvSpec.from_json(SAVED.read_text())).scenario == crp_gym.load_scenario(HUB)


@pytest.mark.parametrize(
    "damage",
    [
        {"type_trip": [0, 1, 3]},
        {"type_size": [1]},
        {"seats": [[1]]},
        {"legs": [[1, 0], [0, 9]]},
        {"legs": [[0, 1], [2, 0]]},
        {"arrivals": [[0.5, 0.5, 0]]},
        {"variation": {"trip": 0.5}},
        {"period_edges": "none"},
    ],
)
def test_a_damaged_snapshot_is_refused(damage):
    saved = json.loads(SAVED.read_text())["kwargs"]["scenario"]
    saved["snapshot"] |= damage
    with pytest.raises(crp_gym.InputError):
        crp_gym.load_scenario(saved)
