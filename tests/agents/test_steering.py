import json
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
from crp_agents.steering import learner, network, samples
from crp_agents.steering.config import Config
from crp_agents.steering.flow import FluidDemand, add_flow, empty_flow
from crp_agents.steering.seller import Seller
from crp_agents.steering.tables import SLICES, build_tables
from support import HERE, HUB, line, play, slow_with

import crp_gym
from crp_gym.core import sample_arrivals
from crp_gym.lines.demand import Forecast, mean_factors
from crp_gym.policies import order_table, tuned_orders
from crp_gym.seeds import TRAINING

FIXTURE = HERE / "fixtures/agent-3"
SMALL = {"scenario": "generated", "fairness": "fcfs", "steps": 24, "rollouts": 4, "tuning": 0.001}
VARIED = crp_gym.generate_scenario(1_000_000, kind="compartments", legs=3, variation=0.4)


def shipped():
    return network.weights_of(read_weights(SHIPPED / "generalist-fcfs"))


@pytest.mark.slow
def test_a_short_run_passes_its_teacher(command, tmp_path):
    folder = tmp_path / "run"
    command(
        "train",
        "--scenario=sleeper",
        "--fairness=fcfs",
        "--steps=1000",
        "--jobs=1",
        "--out",
        folder,
    )
    policies = {"agent": folder, "generalist": "generalist", "fit": "tuned-fit"}
    result = crp_gym.compare(policies, scenario="sleeper", fairness="fcfs", episodes=25)
    for name in ("agent", "generalist"):
        assert result.difference(name, "fit")["ci95"][0] > 0
    assert json.loads((folder / "agent.json").read_text())["format"] == 5


@pytest.mark.slow
def test_the_weights_depend_on_neither_interruptions_nor_cores(tmp_path, monkeypatch):
    monkeypatch.setattr(learner, "_STATES", 2)
    train(tmp_path / "whole", **SMALL)
    learn, threads = learner.learn, []

    def interrupted(segment):
        threads.append(segment.threads)
        if len(threads) == 2:
            raise KeyboardInterrupt
        return learn(segment)

    monkeypatch.setattr(learner, "learn", interrupted)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "cut", **SMALL)
    train(tmp_path / "cut", **SMALL, jobs=2)
    assert threads[:3] == [1, 1, 2]
    whole, cut = (read_weights(tmp_path / run) for run in ("whole", "cut"))
    assert whole["score"].any()
    np.testing.assert_equal(whole, cut)


@pytest.mark.slow
def test_it_trains_on_lines_and_episodes_that_no_score_uses(tmp_path, monkeypatch):
    lines, episodes = [], []

    def generate(seed, **ranges):
        lines.append(seed)
        return crp_gym.generate_scenario(seed, **ranges)

    def sample(scenario, seeds):
        episodes.extend(seeds.tolist())
        return sample_arrivals(scenario, seeds)

    monkeypatch.setattr(learner, "generate_scenario", generate)
    monkeypatch.setattr(samples, "sample_arrivals", sample)
    train(tmp_path, **SMALL, orders="first-fit")
    assert len(lines) == len(episodes) == 8
    assert all(seed in TRAINING for seed in lines + episodes)


@pytest.mark.parametrize("scenario", [VARIED, crp_gym.load_scenario(HUB)])
@pytest.mark.slow
def test_training_plays_the_sale_that_the_environment_does(scenario):
    env = gym.make("CRP-v0", scenario=scenario, fairness="fcfs")
    policy = crp_gym.make_policy("generalist", env)
    laid_out = build_tables(scenario, order_table(scenario, tuned_orders(scenario)))
    for seed, sale in enumerate(sample_arrivals(scenario, range(3)).each()):
        seller = Seller(laid_out, shipped(), Config(), np.zeros(len(scenario.trips)))
        free = laid_out.seats.copy()
        sold = [samples.sell(seller, free, each) for each in samples.requests_in(scenario, *sale)]
        assert play(env, policy, seed)[1] == [scenario.coaches if c is None else c for c in sold]


@pytest.mark.slow
def test_the_kernel_gives_the_scores_that_torch_does():
    weights, rng, found = shipped(), np.random.default_rng(0), []
    for scenario in (VARIED, crp_gym.load_scenario("sleeper")):  # so that one is padded
        found += samples.gather(scenario, order_table(scenario, {}), weights, Config(), 4, rng)
    tensors = {name: torch.tensor(matrix) for name, matrix in weights._asdict().items()}
    batch = learner.scores(tensors, *learner._stack(found)[:3])
    assert len({len(sample.routes) for sample in found}) == 2
    for sample, row in zip(found, batch, strict=True):
        scores = network.scores(weights, *sample[:3])[:, 0]
        np.testing.assert_allclose(scores, row[: len(scores)], atol=1e-4)


@pytest.mark.slow
def test_a_flow_fills_the_coaches_in_order_and_prices_a_seat_at_the_fare_it_would_earn():
    scenario = line([4, 6], [("A", "B", 10, 24)], "AB")
    laid_out, flow = build_tables(scenario, np.array([[1, 0]])), empty_flow(2, 1, 1)
    rates, fares = np.ones((SLICES, 1)), np.arange(SLICES)[:, None] / 10
    free = np.array([[4, 5]])
    add_flow(laid_out, laid_out.orders, free, FluidDemand(rates, fares, np.ones(1)), 0.5, flow)
    assert flow.fills[0].tolist() == pytest.approx([9.5, 5.5])
    assert flow.closes.tolist() == pytest.approx([9.5])
    assert flow.worth[0] == pytest.approx([0.9, 0.9])


@pytest.mark.parametrize("busy", [0, 1, 4])
def test_it_expects_the_demand_that_the_forecast_does(busy):
    laid_out, day = build_tables(VARIED, order_table(VARIED, {})), VARIED.days / 2
    seen = np.round(busy * laid_out.prior.expected[-1] / 2)
    expected = Forecast(VARIED, seen, day).factors
    np.testing.assert_allclose(mean_factors(laid_out.prior, seen, day, 8), expected, rtol=0.03)


@pytest.mark.slow
def test_what_it_has_seen_changes_its_choices_only_where_demand_varies():
    def choices(scenario, seen):
        laid_out = build_tables(scenario, order_table(scenario, {}))
        seller = Seller(laid_out, shipped(), Config(margin=0.0), np.full(len(scenario.trips), seen))
        (sale,), free = sample_arrivals(scenario, [0]).each(), laid_out.seats.copy()
        return [samples.sell(seller, free, each) for each in samples.requests_in(scenario, *sale)]

    steady = replace(VARIED, variation={})
    assert choices(steady, 0.0) == choices(steady, 30.0)
    assert choices(VARIED, 0.0) != choices(VARIED, 30.0)


@pytest.mark.parametrize("name", slow_with(["generalist"], ["generalist", "rollout"]))
def test_a_coach_that_the_mask_closes_is_never_given(name):
    env = gym.make("CRP-v0", scenario=VARIED, fairness="fcfs")
    policy, (obs, info) = crp_gym.make_policy(name, env), env.reset(seed=0)
    mask = info["action_mask"].copy()
    while mask.any():
        coach = policy.act(obs, mask)
        assert mask[coach]
        mask[coach] = 0


@pytest.mark.slow
def test_a_line_that_leaves_no_choice_trains_and_plays(tmp_path):
    scenario = line([3], [("A", "B", 0, 2)], "AB")
    train(tmp_path, **SMALL | {"scenario": scenario})
    result = crp_gym.compare([tmp_path], scenario=scenario, fairness="fcfs", episodes=2)
    assert not result.data["failures"]


@pytest.mark.slow
def test_a_run_begins_from_the_generalist(tmp_path):
    train(tmp_path, **SMALL | {"scenario": VARIED}, start="generalist", learning_rate=1e-9)
    np.testing.assert_allclose(read_weights(tmp_path)["score"], shipped().score, atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"start": FIXTURE, "fairness": "none"}, "under fairness 'fcfs', not 'none'"),
        ({"start": FIXTURE, "orders": "first-fit"}, "orders = 'tuned-fit'. Leave that key out"),
        ({"start": HERE / "fixtures/agent-2"}, "under fairness 'none', not 'fcfs'"),
        ({"start": SHIPPED / "tokaido-fcfs"}, "Use --start generalist"),
        ({"recipe": "steering", "fairness": "none"}, "Use recipe = 'general'"),
        ({"rollouts": 0}, "rollouts"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, cause, tmp_path):
    with pytest.raises(crp_gym.InputError, match=cause):
        train(tmp_path / "run", **SMALL | settings)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("format", "line", "revenues"),
    [
        (3, "generated-1000003", [417, 10977, 43344.7]),
        (5, "packing-1000001", [417, 10886.2, 15608.1]),
    ],
)
@pytest.mark.slow
def test_a_stored_agent_plays_as_released_and_without_torch(format, line, revenues):
    code = f"""
import sys, crp_gym
sys.modules["torch"] = None
agent = {str(HERE / f"fixtures/agent-{format}")!r}
for line in ("tiny", "generated-1000006", {line!r}):
    result = crp_gym.compare([agent], scenario=line, fairness="fcfs", episodes=2, jobs=1)
    print(sum(*(policy["revenue"] for policy in result.policies.values())))"""
    printed = subprocess.check_output([sys.executable, "-c", code])
    assert list(map(float, printed.split())) == pytest.approx(revenues)
