import json
import shutil
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from crp_agents import train
from crp_agents.agent import SHIPPED
from crp_agents.folder import read_weights
from crp_agents.general import learner, model, rollouts
from crp_agents.general.network import actor_of
from support import HERE, HUB, play

import crp_gym
from crp_gym.lines import training_line
from crp_gym.seeds import TRAINING

FIXTURE = HERE / "fixtures/agent-2"
SMALL = {"scenario": "generated", "envs": 3, "rollout": 64, "steps": 900, "batch": 128}
VARIED = replace(crp_gym.load_scenario("sleeper"), variation={"departure": 0.3, "trip": 0.3})


def played(scenario, seeds, explore):
    weights = read_weights(SHIPPED / "generalist")
    line = rollouts.lay_out(scenario, 24)
    return weights, *rollouts.play(actor_of(weights), scenario, line, seeds, explore)


def test_a_short_run_learns_and_its_folder_is_a_policy(command, tmp_path):
    folder = tmp_path / "run"
    command("train", "--scenario=sleeper", "--steps=60000", "--jobs=1", f"--out={folder}")
    result = crp_gym.compare({"agent": folder, "ff": "first-fit"}, scenario="sleeper", episodes=25)
    assert result.difference("agent", "ff")["ci95"][0] > 0
    assert list((folder / "tensorboard").iterdir())
    card = json.loads((folder / "agent.json").read_text())
    assert card["format"] == 2 and "torch" in card["versions"]


@pytest.mark.parametrize("futures", [0, 1])
def test_an_agent_with_hardly_any_futures_trains_and_plays(futures, tmp_path):
    (folder,) = train(tmp_path, **SMALL, futures=futures)
    result = crp_gym.compare([folder], scenario=VARIED, episodes=1)
    assert not result.data["failures"] and len(result.policies) == 1


def test_the_weights_depend_on_neither_interruptions_nor_cores(tmp_path, monkeypatch):
    monkeypatch.setattr(learner, "STRETCH", 256)
    train(tmp_path / "whole", **SMALL)
    learn, calls = learner.learn, []

    def interrupted(stretch):
        calls.append(stretch.threads)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return learn(stretch)

    monkeypatch.setattr(learner, "learn", interrupted)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "cut", **SMALL)
    train(tmp_path / "cut", **SMALL, jobs=2)
    assert calls[-1] == 2
    whole, cut = ((tmp_path / run / "weights.safetensors").read_bytes() for run in ("whole", "cut"))
    assert whole == cut


def test_a_generalist_trains_on_ray_as_it_does_here(tmp_path):
    here, there = (
        train(tmp_path / str(ray), **SMALL, ray=ray)[0] / "weights.safetensors"
        for ray in (None, "local")
    )
    assert here.read_bytes() == there.read_bytes()


def test_a_generalist_trains_on_lines_and_episodes_that_no_score_uses(tmp_path, monkeypatch):
    used = []

    def line(seed):
        used.append(seed)
        return training_line(seed)

    def episodes(actor, scenario, line, seeds):
        used.extend(seeds)
        return rollouts.play(actor, scenario, line, seeds)

    monkeypatch.setattr(learner, "training_line", line)
    monkeypatch.setattr(learner, "play", episodes)
    train(tmp_path, **SMALL, seed=1_000_000)
    assert len(used) > 5 and all(seed in TRAINING for seed in used)


@pytest.mark.parametrize("scenario", [VARIED, HUB, "hub-1000000", "generated-1000003"])
def test_training_plays_the_sale_that_the_environment_does(scenario):
    scenario = crp_gym.load_scenario(scenario)
    env = gym.make("CRP-v0", scenario=scenario)
    policy = crp_gym.make_policy("generalist", env)
    revenues = played(scenario, range(3), explore=False)[2]
    assert [play(env, policy, seed)[0] for seed in range(3)] == pytest.approx(revenues)


def test_the_reward_sums_to_revenue_less_a_constant_of_the_episode():
    line = rollouts.lay_out(VARIED, 24).known.line[0]
    constants, revenues = [], set()
    for explore in (False, True):
        _, batch, (revenue,) = played(VARIED, range(1), explore)
        constants.append(revenue - batch.reward.sum() * line["seat_fare"] * line["usual_price"])
        revenues.add(revenue)
    assert len(revenues) == 2
    assert constants[0] == pytest.approx(constants[1], rel=1e-4)
    assert constants[0] >= crp_gym.solve(VARIED, crp_gym.sample_requests(VARIED, 0)).revenue - 1


def test_the_kernel_gives_the_chances_that_torch_does():
    weights, batch, _ = played(VARIED, range(2), explore=True)
    rows = np.arange(len(batch.kept))
    sample = learner.sample_of(batch, batch.kept.cumsum() - batch.kept, batch.reward, rows)
    logit, coaches = model.actor({k: torch.tensor(w) for k, w in weights.items()}, sample)
    assert set(batch.taken) == {-1, 0, 1}
    np.testing.assert_allclose(
        model.log_chances(sample, logit, coaches), batch.log_chance, atol=1e-3
    )


def test_it_learns_how_busy_the_departure_is():
    """The same request on the same train is taken after a quiet start, and not after a rush."""
    scenario = crp_gym.load_scenario("intercity-varied")
    env = gym.make("CRP-v0", scenario=scenario)
    policy, accepted = crp_gym.make_policy("generalist", env), []
    obs, info = env.reset(seed=0)
    shown = []
    for _ in range(300):
        shown.append((obs, info["action_mask"]))
        obs, *_, info = env.step(scenario.coaches)
    for repeats in (1, 3):
        policy.reset(0)
        for earlier in shown[:200] * repeats:
            policy.act(*earlier)
        accepted.append(sum(policy.act(*later) < scenario.coaches for later in shown[200:]))
    assert accepted[1] < accepted[0] - 10


def test_a_run_begins_from_the_generalist(tmp_path):
    train(tmp_path, **SMALL | {"scenario": "tiny"}, start="generalist", learning_rate=1e-9)
    before, after = map(read_weights, (SHIPPED / "generalist", tmp_path))
    np.testing.assert_allclose(after["trunk1"], before["trunk1"], atol=1e-6)
    with pytest.warns(UserWarning, match="trained for tiny"):
        crp_gym.make_policy(tmp_path, gym.make("CRP-v0", scenario="sleeper"))


def test_an_agent_of_format_2_plays_as_released_and_without_torch():
    code = f"""
import sys, crp_gym
sys.modules["torch"] = None
for line in ("tiny", "sleeper", "intercity-varied"):
    result = crp_gym.compare([{str(FIXTURE)!r}], scenario=line, episodes=2, jobs=1)
    print(sum(*(policy["revenue"] for policy in result.policies.values())))"""
    printed = subprocess.check_output([sys.executable, "-c", code])
    assert list(map(float, printed.split())) == [406, 39454, 154291]


def test_a_folder_of_seeds_and_a_start_from_another_line_are_explained(tmp_path):
    shutil.copytree(SHIPPED / "intercity-varied", tmp_path / "run/seed-3")
    with pytest.raises(crp_gym.InputError, match=r"Name one: .*seed-3"):
        train(tmp_path / "new", start=tmp_path / "run")
    with pytest.raises(crp_gym.InputError, match=r"trained on intercity-varied\. Name this run's"):
        train(tmp_path / "new", start=tmp_path / "run/seed-3")
