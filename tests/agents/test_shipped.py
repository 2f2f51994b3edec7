import gymnasium as gym
import numpy as np
import pytest
from crp_agents.agent import SHIPPED
from crp_agents.folder import digest, read_card, read_weights
from crp_agents.recipes import make_config
from crp_agents.start import begin
from support import HERE, ROOT, play

import crp_gym
from crp_gym.runtime.files.documents import parse_toml


@pytest.mark.parametrize("folder", sorted(SHIPPED.iterdir()), ids=lambda folder: folder.name)
def test_each_shipped_agent_is_small_and_came_from_its_config(folder):
    name = "generalist-wide" if folder.name == "generalist" else folder.name
    card, path = read_card(folder), ROOT / f"configs/train/{name}.toml"
    settings = parse_toml(path, path.read_text()) | {"seed": card.config.seed}
    start = settings.pop("start", None)
    assert card.start == (start and f"configs/train/{start}")
    adapting = getattr(card.config, "ADAPTING", {}) if card.start else {}
    assert card.config == make_config(adapting | settings)
    if folder.name.startswith("generalist"):
        assert (card.scenario, card.fingerprint) == ("generated", None)
    else:
        assert card.fingerprint == crp_gym.load_scenario(card.scenario).fingerprint
    assert card.seconds < 2 * 2 * 3600
    assert sum(file.stat().st_size for file in folder.iterdir()) < 10**6


def test_the_generalists_first_stage_is_kept_and_came_from_its_config():
    path = ROOT / "configs/train/generalist.toml"
    config = make_config(parse_toml(path, path.read_text()))
    assert read_card(HERE / "fixtures/agent-4").config == config


@pytest.mark.parametrize(("scenario", "own"), [("sleeper", True), ("intercity", False)])
def test_ppo_is_the_lines_own_agent_or_else_the_generalist(scenario, own):
    env = gym.make("CRP-v0", scenario=scenario)
    ppo, generalist = (crp_gym.make_policy(name, env).weights for name in ("ppo", "generalist"))
    assert np.array_equal(ppo["trunk1"], generalist["trunk1"]) != own


@pytest.mark.filterwarnings("ignore:.*Say recipe = 'line'")
@pytest.mark.parametrize(
    ("settings", "agent"),
    [
        ({"recipe": "line"}, "intercity"),
        ({"shaped": False}, "intercity"),
        ({"futures": 16}, "intercity"),
        ({}, "generalist"),
        ({"steps": 1000, "envs": 8, "futures": 24}, "generalist"),
        ({"recipe": "general"}, "generalist"),
    ],
)
def test_a_run_from_ppo_on_intercity_begins_from_the_agent_that_its_settings_fit(settings, agent):
    line = crp_gym.load_scenario("intercity")
    config, _, origin = begin("ppo", {}, line, settings | {"scenario": "intercity"}, "training", "")
    assert origin == digest(read_weights(SHIPPED / agent))
    assert config.recipe == read_card(SHIPPED / agent).config.recipe


@pytest.mark.slow
def test_intercitys_own_agent_plays_as_it_did():
    env = gym.make("CRP-v0", scenario="intercity")
    policy = crp_gym.make_policy(SHIPPED / "intercity", env)
    assert [play(env, policy, seed)[0] for seed in range(2)] == pytest.approx([85281.0, 81511.0])


@pytest.mark.slow
def test_the_generalist_beats_bid_prices_on_a_line_that_it_never_saw():
    result = crp_gym.compare(["generalist", "bid-price"], scenario="intercity-varied", episodes=16)
    assert result.difference("generalist", "bid-price")["ci95"][0] > 0


def test_the_generalist_beats_resolve_where_groups_are_hard_to_pack():
    result = crp_gym.compare(["generalist", "resolve"], scenario="packing-100", episodes=20)
    assert result.difference("generalist", "resolve")["mean"] > 0
    assert result.policies["generalist"]["mean"] > 89.40 + 2  # the `resolve` of 65e8192, and more
