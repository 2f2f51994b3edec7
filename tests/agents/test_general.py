import json
import shutil
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from crp_agents import held_out, train
from crp_agents.agent import SHIPPED
from crp_agents.folder import read_weights
from crp_agents.general import learner, model, rollouts
from crp_agents.general.config import Config
from crp_agents.general.network import actor_of
from crp_agents.held_out import HeldOutScores
from support import HERE, HUB, play
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import crp_gym
from crp_gym.lines import wide_training_line
from crp_gym.seeds import TRAINING

SMALL = {"scenario": "generated", "envs": 3, "rollout": 64, "steps": 900, "seed": 1, "batch": 128}
VARIED = replace(crp_gym.load_scenario("sleeper"), variation={"departure": 0.3, "trip": 0.3})
OVERLAPPING = {  # flex may sit anywhere, and saver not in the first coach
    "days": 1,
    "stations": ["A", "B"],
    "coaches": [{"seats": 6, "classes": ["flex"]}, {"seats": 6, "classes": ["saver", "flex"]}],
    "group_sizes": [0.5, 0.5],
    "trips": [
        {"from": "A", "to": "B", "class": "saver", "fare": 9, "demand": 12},
        {"from": "A", "to": "B", "class": "flex", "fare": 10, "demand": 2},
    ],
}


@pytest.fixture(autouse=True)
def short_curve(request, monkeypatch):
    """The quick tests score one held-out episode, and draw no picture."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(HeldOutScores, "draw", lambda *_: None)
        monkeypatch.setattr(held_out, "_LINES", 1)
        monkeypatch.setattr(held_out, "_REQUESTS", (1, 1))


def played(scenario, seeds, explore):
    weights = read_weights(HERE / "fixtures/agent-4")
    simulator = rollouts.build_simulator(scenario, Config(wide=False))
    return weights, *rollouts.play_episodes(actor_of(weights), scenario, simulator, seeds, explore)


@pytest.mark.slow
def test_a_short_run_learns_and_tensorboard_shows_it(command, tmp_path):
    scenario, folder = "packing-100", tmp_path / "run"
    command("train", f"--scenario={scenario}", "--steps=150000", "--jobs=1", f"--out={folder}")
    result = crp_gym.compare(
        {"agent": folder, "resolve": "resolve"}, scenario=scenario, episodes=20
    )
    assert result.difference("agent", "resolve")["mean"] > -1
    assert result.policies["agent"]["mean"] > 89.40 + 1  # the `resolve` of 65e8192, and more
    curve = EventAccumulator(str(folder / "tensorboard")).Reload().Scalars("held_out/score")
    assert len(curve) >= 5 and curve[0].value + 1 < curve[-1].value < 100
    card = json.loads((folder / "agent.json").read_text())
    assert card["format"] == 6 and "torch" in card["versions"]


@pytest.mark.parametrize("inputs", [{"futures": 0}, {"futures": 1}, {"waste": False}])
def test_an_agent_with_fewer_inputs_trains_and_plays(inputs, tmp_path):
    (folder,) = train(tmp_path, **SMALL | inputs)
    result = crp_gym.compare([folder], scenario=VARIED, episodes=1)
    assert not result.data["failures"] and len(result.policies) == 1


def test_the_weights_depend_on_neither_interruptions_nor_cores(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(HeldOutScores, "draw", lambda *arguments: drawn.append(arguments))
    train(tmp_path / "whole", **SMALL)
    learn, calls = learner.learn, []

    def interrupted(segment):
        calls.append(segment.threads)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return learn(segment)

    monkeypatch.setattr(learner, "learn", interrupted)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "cut", **SMALL)
    train(tmp_path / "cut", **SMALL, jobs=2)
    assert calls[-1] == 2
    whole, cut = ((tmp_path / run / "weights.safetensors").read_bytes() for run in ("whole", "cut"))
    assert whole == cut
    whole, cut = (curve.points(checkpoint) for curve, _, checkpoint in drawn)
    assert list(whole) == list(cut) and len(cut) > 2 and 0 in cut


def test_a_generalist_trains_on_lines_and_episodes_that_no_score_uses(tmp_path, monkeypatch):
    used = []

    def line(seed):
        used.append(seed)
        return wide_training_line(seed)

    def episodes(actor, scenario, simulator, seeds):
        used.extend(seeds)
        return rollouts.play_episodes(actor, scenario, simulator, seeds)

    monkeypatch.setattr(learner, "wide_training_line", line)
    monkeypatch.setattr(learner, "play_episodes", episodes)
    train(tmp_path, **SMALL | {"seed": 1_000_000})
    assert len(used) > 5 and all(seed in TRAINING for seed in used)


@pytest.mark.parametrize(
    "scenario", [VARIED, HUB, OVERLAPPING, "packing-1000001", "generated-1000003"]
)
def test_training_plays_the_sale_that_the_environment_does(scenario):
    scenario = crp_gym.load_scenario(scenario)
    env = gym.make("CRP-v0", scenario=scenario)
    policy = crp_gym.make_policy(HERE / "fixtures/agent-4", env)
    revenues = played(scenario, range(3), explore=False)[2]
    assert [play(env, policy, seed)[0] for seed in range(3)] == pytest.approx(revenues)


def test_the_reward_sums_to_revenue_less_a_constant_of_the_episode():
    line = rollouts.build_simulator(VARIED, Config()).knowledge.line[0]
    gaps = []
    for seed in range(4):
        constants, revenues = [], []
        for explore in (False, True):
            _, batch, (revenue,) = played(VARIED, range(seed, seed + 1), explore)
            constants.append(revenue - batch.reward.sum() * line["seat_fare"] * line["usual_price"])
            revenues.append(revenue)
        gaps.append(revenues[0] - revenues[1])
        assert constants[0] == pytest.approx(constants[1], rel=1e-4)
        best = crp_gym.solve(VARIED, crp_gym.sample_requests(VARIED, seed))
        assert constants[0] >= best.revenue - 1
    assert any(gaps)  # exploring earned something else


def test_the_control_variate_favours_neither_answer_and_taking_it_out_steadies_the_reward():
    _, batch, _ = played(crp_gym.load_scenario("intercity"), range(12), explore=True)
    for answer in (batch.taken < 0, batch.taken >= 0):
        assert abs(batch.noise[answer].mean()) < 0.15 * batch.noise[answer].std()
    assert (batch.reward - batch.noise).var() < 0.9 * batch.reward.var()


def test_the_kernel_gives_the_chances_that_torch_does():
    weights, batch, _ = played(VARIED, range(2), explore=True)
    rows = np.arange(len(batch.kept))
    minibatch = learner.minibatch_of(batch, batch.kept.cumsum() - batch.kept, batch.reward, rows)
    logit, coaches = model.actor({k: torch.tensor(w) for k, w in weights.items()}, minibatch)
    assert set(batch.taken) == {-1, 0, 1}
    np.testing.assert_allclose(
        model.log_probs(minibatch, logit, coaches), batch.log_prob, atol=1e-3
    )


def test_it_learns_how_busy_the_departure_is():
    """The same requests on the same train are taken after a quiet start, and not after a rush."""
    scenario = crp_gym.load_scenario("intercity-varied")
    env = gym.make("CRP-v0", scenario=scenario)
    policy, usual = crp_gym.make_policy("generalist", env), crp_gym.sample_requests(scenario, 0)

    def taken(requests):
        """Every group is then refused, so the train stays empty."""
        (obs, info), wanted = env.reset(options={"requests": requests}), []
        for _ in range(len(requests)):
            wanted.append(policy.act(obs, info["action_mask"]) < scenario.coaches)
            obs, *_, info = env.step(scenario.coaches)
        return sum(wanted[-100:])

    rush = usual[np.r_[np.repeat(np.arange(200), 3), 200:300]]
    assert taken(rush) < taken(usual[:300]) - 10


def test_a_run_begins_from_the_generalist(tmp_path):
    train(tmp_path, **SMALL | {"scenario": "tiny"}, start="generalist", learning_rate=1e-9)
    before, after = map(read_weights, (SHIPPED / "generalist", tmp_path))
    np.testing.assert_allclose(after["trunk1"], before["trunk1"], atol=1e-6)
    with pytest.warns(UserWarning, match="trained for tiny"):
        crp_gym.make_policy(tmp_path, gym.make("CRP-v0", scenario="sleeper"))


@pytest.mark.parametrize(
    ("format", "line", "revenues"),
    [(2, "intercity-varied", [406, 39454, 154291]), (4, "packing-1000001", [406, 39210, 16050.6])],
)
@pytest.mark.slow
def test_a_stored_agent_plays_as_released_and_without_torch(format, line, revenues):
    code = f"""
import sys, crp_gym
sys.modules["torch"] = None
agent = {str(HERE / f"fixtures/agent-{format}")!r}
for line in ("tiny", "sleeper", {line!r}):
    result = crp_gym.compare([agent], scenario=line, episodes=2, jobs=1)
    print(sum(*(policy["revenue"] for policy in result.policies.values())))"""
    printed = subprocess.check_output([sys.executable, "-c", code])
    assert list(map(float, printed.split())) == pytest.approx(revenues, rel=1e-9)


def test_a_folder_of_seeds_and_a_start_from_another_line_are_explained(tmp_path):
    shutil.copytree(SHIPPED / "sleeper", tmp_path / "run/seed-3")
    with pytest.raises(crp_gym.InputError, match=r"Name one: .*seed-3"):
        train(tmp_path / "new", start=tmp_path / "run")
    with pytest.raises(crp_gym.InputError, match=r"trained on sleeper\. Name this run's"):
        train(tmp_path / "new", start=tmp_path / "run/seed-3")
