"""No policy is scored on an episode that it was trained or tuned on."""

import inspect
from itertools import combinations

import gymnasium as gym
import pytest
from crp_agents import train
from crp_agents.held_out import HeldOutScores
from gymnasium.utils import seeding
from support import SHORT_RUNS, line

import crp_gym
from crp_gym import seeds
from crp_gym.evaluation import curve_seeds
from crp_gym.evaluation.suites.run_suite import SEEDS_A_LINE


@pytest.fixture
def drawn(monkeypatch):
    """The seeds from which episodes are drawn: every way to one makes a `SeedSequence` of it."""
    seen, sequence = [], seeding.np.random.SeedSequence

    def recording(seed=None, **options):
        caller = inspect.currentframe().f_back
        # Stable-Baselines3 also seeds the action space, which draws no episode.
        of_a_space = isinstance(caller.f_back.f_locals.get("self"), gym.Space)
        if caller.f_globals is vars(seeding) and seed is not None and not of_a_space:
            seen.append(int(seed))
        return sequence(seed, **options)

    monkeypatch.setattr(seeding.np.random, "SeedSequence", recording)
    return seen


def test_the_ranges_do_not_overlap():
    for one, other in combinations(
        [seeds.SCORING, seeds.CHOOSING, seeds.TUNING, seeds.TRAINING], 2
    ):
        assert one.stop <= other.start
    assert SEEDS_A_LINE * len(seeds.SUITE_LINES) <= seeds.SCORING.stop


def test_a_comparison_scores_on_the_scoring_seeds(drawn):
    crp_gym.compare(["first-fit"], scenario="tiny", episodes=3)
    crp_gym.run_suite(["first-fit"], lines=[7], episodes=1)
    assert {0, 1, 2, 70_000} <= set(drawn)
    assert max(drawn) in seeds.SCORING


def test_tuned_fit_tunes_on_the_tuning_seeds(drawn):
    env = gym.make("CRP-FCFS-v0", scenario=line([2, 2], [("A", "C", 7, 3), ("A", "B", 5, 2)]))
    crp_gym.make_policy("tuned-fit", env)
    assert len(drawn) > 10 and all(seed in seeds.TUNING for seed in drawn)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 5])
@pytest.mark.parametrize("recipe", SHORT_RUNS)
def test_an_agent_trains_on_the_training_seeds_whatever_its_own(
    recipe, seed, drawn, tmp_path, monkeypatch
):
    monkeypatch.setattr(HeldOutScores, "draw", lambda *_: None)  # its baselines tune themselves
    train(tmp_path, recipe=recipe, scenario="tiny", seed=seed, **SHORT_RUNS[recipe])
    held_out = curve_seeds(50)  # on which the learning curve is scored
    assert any(each in seeds.TRAINING for each in drawn)
    assert all(each in seeds.TRAINING or each in held_out for each in drawn)
