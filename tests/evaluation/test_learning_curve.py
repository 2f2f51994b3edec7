import gc
from pathlib import Path

import gymnasium as gym
import pytest
from crp_agents import CurveCallback
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import KVWriter, Logger

import crp_gym
from crp_gym.seeds import CHOOSING


def refuse_all(obs, mask):
    return len(mask) - 1


class FirstCoachOnly(crp_gym.Rule):
    def allows(self, request, train):
        return [True] + [False] * (len(train.free) - 1)


@pytest.fixture
def curve():
    return crp_gym.LearningCurve("tiny", episodes=6, rivals=["random-fit", "exact"])


def test_a_score_is_what_compare_gives_on_episodes_that_no_result_uses(curve):
    assert len(curve.seeds) == 6 and all(seed in CHOOSING for seed in curve.seeds)
    result = crp_gym.compare(["first-fit"], scenario="tiny", episodes=6, seed=curve.seeds[0])
    expected = result.policies["first-fit"]["mean"]
    assert curve.record(100, refuse_all) == 0
    assert curve.record(100, "first-fit") == pytest.approx(expected)
    curve.record(0, refuse_all)
    assert (curve.steps, curve.scores) == ([0, 100], [0, pytest.approx(expected)])


def test_the_plot_shows_the_curve_over_first_fit_and_the_best_rival(curve):
    scores = [curve.record(0, refuse_all), curve.record(5000, "first-fit")]
    figure = curve.plot()
    agent, first_fit, best = figure.axes[0].lines
    assert (list(agent.get_xdata()), list(agent.get_ydata())) == ([0, 5000], scores)
    assert first_fit.get_ydata()[0] == scores[1] and best.get_ydata()[0] == pytest.approx(100)
    assert [text.get_text().split()[0] for text in figure.legends[0].texts] == [
        *("agent", "first-fit", "exact")
    ]


def test_mistakes_are_named(curve):
    def broken(obs, mask):
        raise KeyError("oops")

    with pytest.raises(crp_gym.InputError, match="no point yet"):
        curve.plot()
    with pytest.raises(crp_gym.InputError, match="steps must be"):
        curve.record("first-fit", 0)
    with pytest.raises(crp_gym.InputError, match=r"failed: KeyError: 'oops'"):
        curve.record(0, broken)
    with pytest.raises(crp_gym.InputError, match="episodes must be"):
        crp_gym.LearningCurve("tiny", episodes=0)
    with pytest.raises(crp_gym.InputError, match="every must be"):
        CurveCallback(curve, every=0)
    with pytest.raises(crp_gym.InputError, match="one revenue for each of the 6"):
        curve.score_of([50.0])
    assert curve.steps == []


def test_it_leaves_no_files_behind():
    curve = crp_gym.LearningCurve("tiny", episodes=1)
    folder = Path(curve._settings["optima"])
    assert any(folder.iterdir())
    del curve
    gc.collect()
    assert not folder.exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "rivals"),
    [
        ({"rule": FirstCoachOnly}, {"resolve", "coach-dp"}),
        ({"together": "near"}, {"resolve", "coach-dp", "gap-price"}),
        ({"fairness": "fcfs"}, {"tuned-fit"}),
        ({"fairness": "strict"}, set()),
    ],
)
def test_it_scores_under_fairness_seat_numbers_and_rules(settings, rivals):
    curve = crp_gym.LearningCurve("tiny", episodes=4, **settings)
    played = {"scenario": "tiny", "episodes": 4, "seed": curve.seeds[0]} | settings
    expected = crp_gym.compare(["first-fit"], **played).policies["first-fit"]["mean"]
    assert curve.record(0, "first-fit") == pytest.approx(expected)
    assert curve.baselines.keys() == {"first-fit", *rivals}
    assert len(curve.plot().axes[0].lines) == 2 + bool(rivals)


def model_for(env):
    return MaskablePPO("MlpPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=1_000_000)


def test_the_callback_scores_a_model_as_it_learns_and_changes_nothing(curve):
    callback = CurveCallback(curve, every=50)
    model = model_for(gym.make("CRP-v0", scenario="tiny")).learn(160, callback=callback)
    assert curve.steps == [0, 64, 128, 160]
    assert curve.scores[-1] == curve.record(160, model)
    alone = model_for(gym.make("CRP-v0", scenario="tiny")).learn(160)
    assert (alone.policy.parameters_to_vector() == model.policy.parameters_to_vector()).all()

    model.learn(32, callback=callback, reset_num_timesteps=False)
    assert curve.steps[-2:] == [160, 192]
    with pytest.raises(crp_gym.InputError, match="a new curve"):
        model.learn(32, callback=callback)


def test_the_callback_logs_every_score_at_its_own_step(curve):
    class Written(KVWriter, dict):
        def write(self, key_values, key_excluded, step=0):
            if "curve/score" in key_values:
                self[step] = key_values["curve/score"]

    model, written = model_for(gym.make("CRP-v0", scenario="tiny")), Written()
    model.set_logger(Logger(None, [written]))
    model.learn(64, callback=CurveCallback(curve, every=32))
    assert written == dict(zip([0, 32, 64], curve.scores, strict=True))


@pytest.mark.slow
def test_the_callback_scores_a_model_behind_its_wrappers(curve):
    def wrap(env):
        return gym.wrappers.FrameStackObservation(env, 2)

    model = model_for(wrap(gym.make("CRP-v0", scenario="tiny")))
    model.learn(32, callback=CurveCallback(curve, wrap=wrap))
    assert curve.steps == [0, 32] and curve.scores[-1] > 0
