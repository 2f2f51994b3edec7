"""The suite: its figures, policies that miss a line, its files, and the generated lines."""

import csv
import json
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import without_times

import crp_gym
from crp_gym import InputError, Suite, run_suite
from crp_gym.evaluation import run
from crp_gym.solvers.audit import audit
from crp_gym.solvers.plan import coach_array

pytestmark = pytest.mark.usefixtures("without_plots")
LINES = [1, 4, 7, 10, 18]  # four of minibuses and one of compartments; 4 and 10 vary
SETTINGS = {"lines": LINES, "episodes": 2}


class Choosy(crp_gym.Policy):
    def __init__(self, scenario, fairness):
        super().__init__(scenario, fairness)
        if scenario.name == "generated-18":
            raise crp_gym.UnsupportedError("too many coaches.")

    def act(self, obs, mask):
        return mask.argmax()


class Brittle(crp_gym.Policy):
    def act(self, obs, mask):
        if self.scenario.name == "generated-4":
            raise KeyError
        return mask.argmax()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("suite")
    run_suite(["first-fit", "random-fit", Choosy], **SETTINGS, versus="first-fit", out=folder)
    return folder


@pytest.mark.slow
def test_the_figures_are_students_over_the_lines_own_comparisons(folder):
    suite = Suite.load(folder)
    alone = [
        crp_gym.compare(
            ["first-fit", "random-fit"], scenario=f"generated-{n}", episodes=2, seed=10_000 * n
        )
        for n in LINES
    ]
    means = np.array([each.scores("random-fit").mean() for each in alone])
    gains = means - [each.scores("first-fit").mean() for each in alone]

    def interval(values):
        return pytest.approx(
            stats.t.interval(0.95, len(values) - 1, values.mean(), stats.sem(values))
        )

    figures = suite.policies["random-fit"]
    assert figures["ci95"] == interval(means)
    assert figures["by_kind"]["minibuses"]["ci95"] == interval(means[:4])
    assert figures["paired"]["ci95"] == interval(gains)
    assert figures["paired"]["by_kind"]["varied"]["ci95"] == interval(gains[[1, 3]])
    assert suite.difference("random-fit", "first-fit", "steady")["ci95"] == interval(
        gains[[0, 2, 4]]
    )
    worst = {"name": f"generated-{LINES[means.argmin()]}", "mean": pytest.approx(means.min())}
    assert figures["worst_line"] == worst
    rows = list(csv.DictReader((folder / "episodes.csv").read_text("utf-8-sig").splitlines()))
    assert (len(rows), rows[3]["line"], rows[3]["seed"]) == (28, "generated-4", "40001")


def test_a_partial_of_a_class_is_made_for_each_line():
    class Named(crp_gym.Policy):
        def __init__(self, scenario, sells_on):
            super().__init__(scenario)
            self.sells = scenario.name == sells_on

        def act(self, obs, mask):
            return mask.argmax() if self.sells else len(mask) - 1

    suite = run_suite({"mine": partial(Named, sells_on="generated-4")}, lines=[4, 7], episodes=1)
    assert [score > 0 for (score,) in suite.policies["mine"]["scores"].values()] == [True, False]


def test_a_policy_that_cannot_play_a_line_has_no_mean_that_includes_it(folder):
    suite = Suite.load(folder)
    figures = suite.policies["Choosy"]
    assert figures["mean"] is figures["paired"]["mean"] is figures["worst_line"] is None
    assert figures["by_kind"]["compartments"] is figures["by_kind"]["steady"] is None
    assert figures["by_kind"]["minibuses"] == suite.policies["first-fit"]["by_kind"]["minibuses"]
    assert "cannot play 1 of the lines, first generated-18" in " ".join(repr(suite).split())
    assert "not the suite" in repr(suite)
    with pytest.raises(InputError, match="did not play all"):
        suite.difference("Choosy", "first-fit")


def test_a_policy_that_fails_on_a_line_has_no_mean_and_the_status_is_1(command):
    args = "suite", f"--policies={__name__}:Brittle,first-fit", "--lines=4,7", "--episodes=1"
    out, err = command(*args, "--jobs=1", "--json", status=1)
    brittle, first_fit = json.loads(out)["policies"].values()
    assert (brittle["mean"], list(brittle["failures"])) == (None, ["generated-4"])
    assert first_fit["mean"] > 0
    assert "failed on 1 of the lines" in err


@pytest.mark.slow
def test_the_suite_is_24_lines_of_three_kinds_and_counts_unproven_optima():
    suite = run_suite(["first-fit"], episodes=1, time_limit=1e-9)
    kinds = [(line["kind"], line["demand"]) for line in suite.data["lines"]]
    assert [kinds.count(kind) for kind in set(kinds)] == [4] * 6
    unproven = [line for line in suite.data["lines"] if line["unproven"]]
    assert unproven == [line for line in suite.data["lines"] if line["doubt"] > 0] != []
    assert f"unproven in {len(unproven)} of the 24 episodes" in repr(suite)
    assert repr(suite).startswith("The suite standard")


def test_the_doubt_is_the_mean_gap_between_the_best_plans_and_their_bounds():
    settings = {"episodes": 3, "time_limit": 1e-9}
    (line,) = run_suite(["first-fit"], lines=[15], **settings).data["lines"]
    alone = crp_gym.compare(["first-fit"], scenario="generated-15", seed=150_000, **settings).data
    gaps = 100 - 100 * np.divide(alone["hindsight"]["revenue"], alone["optimum"])
    assert line["doubt"] == pytest.approx(gaps.mean()) != 0


def test_an_interrupted_suite_resumes_and_its_report_can_be_rebuilt(tmp_path, monkeypatch, command):
    options = {"policies": ["random-fit"], "lines": [4, 7], "episodes": 2}
    expected, played, play_task = run_suite(**options), [], run.play_task

    def interrupted(task):
        played.append(task)
        if len(played) == 4:
            raise KeyboardInterrupt
        return play_task(task)

    monkeypatch.setattr(run, "play_task", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run_suite(**options, out=tmp_path)
    for _ in range(2):
        assert without_times(run_suite(**options, out=tmp_path).data) == without_times(
            expected.data
        )
    assert len(played) == 4 + 1
    with pytest.raises(InputError, match=r"other settings \(fairness\)"):
        run_suite(**options, fairness="fcfs", out=tmp_path)
    command("report", tmp_path, "--out", tmp_path / "again.html")
    assert (tmp_path / "again.html").read_bytes() == (tmp_path / "report.html").read_bytes()


@pytest.mark.parametrize(
    "wrong", [{"lines": [1, 1]}, {"lines": 3}, {"episodes": 10_001}, {"versus": "x"}, {"seed": -1}]
)
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        run_suite(["first-fit"], **wrong)


@pytest.mark.parametrize("id", ["CRP-v0", "CRP-FCFS-v0", "CRP-SFCFS-v0"])
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_a_generated_line_passes_the_checker_and_the_audit(id, seed):
    env = gym.make(id, scenario=f"generated-{seed}").unwrapped
    check_env(env, skip_render_check=True)
    env.action_space.seed(seed)
    (obs, info), revenue, over = env.reset(seed=seed), 0, False
    while not over:
        obs, reward, over, _, info = env.step(env.action_space.sample(info["action_mask"]))
        assert obs in env.observation_space
        revenue += reward
    audit(env.scenario, env.fairness, env.requests, coach_array(env.seating), revenue)
