import shutil
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from crp_agents import CRPVecEnv, train
from crp_agents.line import imitation, learner
from crp_agents.line.config import Config
from crp_agents.line.inputs import Inputs
from crp_agents.line.sb3_policy import TwoStagePolicy
from support import HERE, HUB, line

import crp_gym

FIXTURE = HERE / "fixtures/agent-1"
SMALL = {"recipe": "line", "scenario": "tiny", "envs": 16, "rollout": 16, "steps": 1024}


@pytest.mark.slow
def test_a_short_run_learns(tmp_path):
    train(tmp_path, recipe="line", scenario="sleeper", steps=150_000)
    result = crp_gym.compare(
        {"agent": tmp_path, "ff": "first-fit"}, scenario="sleeper", episodes=25
    )
    assert result.difference("agent", "ff")["ci95"][0] > 0


@pytest.mark.slow
def test_it_warns_that_it_will_not_learn_a_demand_that_varies(tmp_path):
    varied = replace(crp_gym.load_scenario("tiny"), variation={"departure": 0.3})
    with pytest.warns(UserWarning, match="does not learn how busy"):
        train(tmp_path, **SMALL | {"scenario": varied, "steps": 1})


@pytest.mark.slow
def test_an_interrupted_run_ends_with_the_same_weights(tmp_path, monkeypatch):
    train(tmp_path / "whole", **SMALL)
    learn, calls = learner.learn, []

    def interrupted(segment):
        calls.append(int(segment.checkpoint.get("steps", 0)))
        if len(calls) == 3:
            raise KeyboardInterrupt
        return learn(segment)

    monkeypatch.setattr(learner, "learn", interrupted)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "cut", **SMALL)
    with pytest.raises(crp_gym.InputError, match="resumes"):
        crp_gym.compare([tmp_path / "cut"], scenario="tiny")
    for _ in range(2):
        train(tmp_path / "cut", **SMALL)
    assert calls == [0, 256, 512, 512, 768]
    assert (
        len({(tmp_path / run / "weights.safetensors").read_bytes() for run in ("whole", "cut")})
        == 1
    )
    with pytest.raises(crp_gym.InputError, match="other settings"):
        train(tmp_path / "cut", **SMALL, seed=1)


@pytest.mark.parametrize(
    "settings",
    [{"scenario": HUB}, {"fairness": "fcfs"}, {"network": "flat", "futures": 0, "shaped": False}],
)
@pytest.mark.slow
def test_other_scenarios_and_recipes_train_and_play(settings, tmp_path, monkeypatch):
    monkeypatch.setattr(imitation, "DECISIONS", 256)
    settings = SMALL | settings
    (folder,) = train(tmp_path, **settings)
    rule = settings.get("fairness", "none")
    result = crp_gym.compare([folder], scenario=settings["scenario"], fairness=rule, episodes=3)
    assert result.policies[str(folder)]["illegal_actions"] == 0


@pytest.mark.slow
def test_the_shaped_reward_sums_to_revenue_less_a_constant_of_the_episode():
    constants = set()
    for attempt in range(4):
        envs, rng = (
            CRPVecEnv(1, "sleeper", shaped=True, skip_forced=True),
            np.random.default_rng(attempt),
        )
        envs.seed(0), envs.reset()
        total, ended = 0.0, [False]
        while not ended[0]:
            assert envs.action_masks().sum() > 1
            _, reward, ended, infos = envs.step(rng.integers(25, size=1))
            total += float(reward[0])
        constants.add(round(infos[0]["episode"]["r"] - total))
    (constant,) = constants
    assert constant >= crp_gym.solve("sleeper", crp_gym.sample_requests(envs.scenario, 0)).revenue


@pytest.mark.slow
def test_numpy_decides_as_the_torch_network_does():
    envs = gym.make_vec("CRP-v0", 32, scenario="sleeper")
    agent = crp_gym.make_policy("ppo", envs)
    inputs = agent._playing._inputs
    space = gym.spaces.Box(-9, 9, (inputs.shape.width,))
    network = TwoStagePolicy(space, envs.single_action_space, lambda _: 0, inputs.shape, Config())
    network.actor.load_state_dict({k: torch.tensor(v) for k, v in agent.weights.items()})
    obs, _ = envs.reset(seed=0)
    for _ in range(100):
        chances = (
            network.log_probabilities(torch.tensor(inputs(obs)), envs.action_masks()).exp().detach()
        )
        np.testing.assert_allclose(chances.sum(1), 1, rtol=1e-5)
        actions = agent.predict(obs)[0]
        assert (actions == 24).tolist() == (chances[:, -1] > 0.5).tolist()
        seated = np.flatnonzero(actions < 24)
        np.testing.assert_allclose(
            chances[seated, actions[seated]], chances[seated, :-1].amax(1), rtol=1e-3
        )
        obs = envs.step(actions)[0]


@pytest.mark.slow
def test_the_penalty_pulls_back_a_logit_that_no_longer_explores():
    envs = gym.make_vec("CRP-v0", 4, scenario="tiny")
    inputs = Inputs(crp_gym.load_scenario("tiny"), 0, 4)
    space = gym.spaces.Box(-9, 9, (inputs.shape.width,))
    network = TwoStagePolicy(
        space,
        envs.single_action_space,
        lambda _: 0,
        inputs.shape,
        Config(network="flat", logit_penalty=0.1),
    )
    network.actor["accept_bias"].data[:] = -30
    rows = torch.tensor(inputs(envs.reset(seed=0)[0]))
    network.log_probabilities(rows, envs.action_masks())[:, -1].sum().backward()
    assert network.actor["accept_bias"].grad.item() == pytest.approx(0.1 * -30, rel=0.01)


@pytest.mark.slow
def test_an_agent_of_format_1_plays_as_released_and_without_torch():
    code = f"""
import sys, crp_gym
sys.modules["torch"] = None
result = crp_gym.compare([{str(FIXTURE)!r}], scenario="tiny", episodes=40)
print(sum(*(policy["revenue"] for policy in result.policies.values())))"""
    assert float(subprocess.check_output([sys.executable, "-c", code])) == 7986


@pytest.mark.slow
def test_it_refuses_to_play_customers_that_it_cannot_plan_for():
    tiny = crp_gym.load_scenario("tiny")
    cancelling = replace(tiny, trips=tuple(replace(trip, cancel=0.2) for trip in tiny.trips))
    env = gym.make("CRP-v0", scenario=cancelling)
    with pytest.raises(crp_gym.UnsupportedError, match="customers who cancel"):
        crp_gym.make_policy(FIXTURE, env)


def test_an_agent_is_refused_or_warned_about_on_another_scenario(tmp_path):
    with pytest.raises(crp_gym.UnsupportedError, match="trained for tiny"):
        crp_gym.make_policy(FIXTURE, gym.make("CRP-v0"))
    alike = line([5, 5], [("A", "B", 1, 1), ("B", "C", 1, 1), ("A", "C", 1, 1)])
    with pytest.warns(UserWarning, match="trained for tiny"):
        crp_gym.make_policy(FIXTURE, gym.make("CRP-v0", scenario=alike))
    damaged = shutil.copytree(FIXTURE, tmp_path / "damaged")
    (damaged / "weights.safetensors").write_bytes(b"x" * 50)
    with pytest.raises(crp_gym.InputError, match="damaged"):
        crp_gym.make_policy(damaged, gym.make("CRP-v0", scenario="tiny"))
