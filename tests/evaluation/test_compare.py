"""Comparisons: their figures, their files, interruptions, and the command line."""

import csv
import inspect
import json
import sys
import time
from dataclasses import replace

import gymnasium as gym
import numba
import numpy as np
import pytest
from scipy import stats
from support import HERE, line, play, without_times

import crp_gym
from crp_gym import Comparison, InputError, compare
from crp_gym.evaluation import run as comparing
from crp_gym.policies.registry import construct
from crp_gym.requests import build_requests

pytestmark = pytest.mark.usefixtures("without_plots")
CASES = HERE / "cases"


class Moody(crp_gym.Policy):
    def reset(self, seed=None):
        if seed == 12:
            raise KeyError("no mood")

    def act(self, obs, mask):
        return mask.argmax()


def test_episode_i_is_the_seeded_reset_and_the_interval_is_students():
    result = compare(["random-fit", "exact"], scenario="tiny", episodes=12, seed=5)
    env = gym.make("CRP-v0", scenario="tiny")
    figures, policy = result.policies["random-fit"], crp_gym.make_policy("random-fit", env)
    assert figures["revenue"] == [play(env, policy, 5 + i)[0] for i in range(12)]
    scores = 100 * np.array(figures["revenue"]) / result.optimum
    assert figures["ci95"] == pytest.approx(
        stats.t.interval(0.95, 11, scores.mean(), stats.sem(scores))
    )
    assert (figures["worst"], figures["sd"]) == pytest.approx((scores.min(), scores.std(ddof=1)))
    assert result.difference("exact", "random-fit")["mean"] == pytest.approx(100 - scores.mean())
    assert "exact (offline)" in repr(result)


def test_real_demand_changes_the_episodes_but_not_the_plan():
    result = compare(["fixed"], episodes=3, demand=1.2)
    assert np.mean(result.data["requests"]) == pytest.approx(1.2 * 2780, rel=0.04)
    assert result.policies["fixed"]["mean"] < 97.5


def test_real_variation_changes_the_episodes_but_not_the_plan():
    stated = replace(crp_gym.load_scenario("tiny"), variation={"departure": 0.4, "trip": 0.2})

    for given, real in [(0, {}), (2, {"departure": 0.8, "trip": 0.4}), ({"trip": 1}, {"trip": 1})]:
        result = compare(["first-fit"], scenario=stated, episodes=4, variation=given)
        truth = compare(["first-fit"], scenario=replace(stated, variation=real), episodes=4)
        assert result.optimum == truth.optimum
        assert result.data["scenario"]["variation"] == {"departure": 0.4, "trip": 0.2}
    assert "real variation 0 by departure and 1 by trip" in repr(result)
    for given, message in [(0.5, "states no variation"), (-1, "from 0"), ({"trips": 1}, "'trip'")]:
        with pytest.raises(InputError, match=message):
            compare(["first-fit"], scenario="tiny", variation=given)


def test_numpy_integers_count_as_episodes_and_seeds(tmp_path):
    given = compare("first-fit", scenario="tiny", episodes=np.int64(2), seed=np.uint8(255))
    plain = compare("first-fit", scenario="tiny", episodes=2, seed=255)
    assert json.dumps(without_times(given.data)) == json.dumps(without_times(plain.data))


def test_money_and_classes_are_those_of_the_seated_requests():
    scenario = line(
        [2], [("A", "B", 10, 1, 'class = "saver"'), ("A", "B", 30, 1, 'class = "flex"')], "AB"
    )
    logs = [
        build_requests(scenario, [1, 2, 3], [0] * 3, [1] * 3, [1] * 3, classes, prices)
        for classes, prices in [([0, 0, 1], [10, 10, 30]), ([-1, 1, 1], [7, 30, 30])]
    ]
    result = compare(["first-fit"], scenario=scenario, requests=logs)
    assert result.data["asked_by_class"] == [2, 3, 1]
    assert result.policies["first-fit"]["accepted_by_class"] == [2, 1, 1]
    assert result.policies["first-fit"]["revenue_by_class"] == [10, 15, 3.5]
    assert result.data["hindsight"]["revenue_by_class"] == [5, 45, 0]
    assert result.policies["first-fit"]["utilization"] == 100
    assert " 28.50 " in repr(result)


def test_a_policy_that_raises_is_reported_and_the_others_stand():
    result = compare([Moody, "first-fit"], scenario="tiny", episodes=8, seed=10)
    assert list(result.policies) == ["first-fit"]
    first_line = inspect.unwrap(Moody.reset).__code__.co_firstlineno
    error = f"KeyError: 'no mood' (Moody.reset, line {first_line + 2})"
    assert result.data["failures"] == {"Moody": [{"episode": 2, "seed": 12, "error": error}]}
    assert "episode 2 (seed 12)" in repr(result)


class Picky:
    def __init__(self, least=(0,), needs=None):
        self.least, self.needs, self.rng = list(least), needs, np.random.default_rng()

    def reset(self, seed=None):
        if self.needs and seed == 7:
            self.needs.read_text()

    def act(self, obs, mask):
        return mask.argmax() if obs[-3] > self.least[0] else len(mask) - 1


def test_a_rerun_plays_only_the_policy_that_failed(tmp_path, monkeypatch):
    settings = {"scenario": "tiny", "episodes": 10, "out": tmp_path / "run"}
    policy = Picky(needs=tmp_path / "data")
    assert compare([policy, "first-fit"], **settings).data["failures"]
    policy.needs.touch()
    played, play_task = [], comparing.play_task
    monkeypatch.setattr(comparing, "play_task", lambda task: played.append(task) or play_task(task))
    assert len(compare([policy, "first-fit"], **settings).scores("Picky")) == 10
    assert len(played) == 2  # Picky's tasks; first-fit's and the optimum's were kept
    assert "Picky" in Comparison.load(tmp_path / "run").policies
    assert "Picky" in (tmp_path / "run/episodes.csv").read_text()


@pytest.mark.parametrize(
    ("first", "same", "other"),
    [
        (Picky([0]), Picky([0]), Picky([1])),
        ("resolve:futures=8", "resolve:futures=8", "resolve:futures=1"),
    ],
)
def test_a_folder_never_gives_another_policys_results(first, same, other, tmp_path):
    settings = {"scenario": "tiny", "episodes": 2, "out": tmp_path}
    assert compare({"p": first}, **settings).data == compare({"p": same}, **settings).data
    with pytest.raises(InputError, match="olicies or their code"):
        compare({"p": other}, **settings)


@pytest.mark.slow
def test_another_process_recognises_a_finished_run(crp):
    args = "compare", "--scenario=tiny", "--episodes=2", "--jobs=1", "--out=run", "--json"
    policies = f"--policies=resolve,fixed,rom,dp,lagrangian,tuned-fit,{HERE / 'fixtures/agent-1'}"
    assert crp(*args, policies).stdout == crp(*args, policies).stdout


def test_a_class_gets_the_scenario_and_the_rule_only_where_it_asks():
    tiny = crp_gym.load_scenario("tiny")
    for factory, expected in {
        lambda threshold=0.5: (threshold,): (0.5,),
        lambda scenario, reserve=5: (scenario, reserve): (tiny, 5),
        lambda line, rule: (line, rule): (tiny, "fcfs"),
        lambda q=1, *, fairness="none": (q, fairness): (1, "fcfs"),
        lambda *args, **kwargs: args: (tiny, "fcfs"),
    }.items():
        assert construct("mine", factory, tiny, "fcfs", {}) == expected


@pytest.mark.slow
def test_the_default_list_leaves_out_what_cannot_play_and_says_why(monkeypatch):
    def refuse(self, scenario, fairness):
        raise crp_gym.UnsupportedError("no dice.")

    monkeypatch.setattr("crp_baselines.fit.RandomFit.__init__", refuse)
    result = compare(scenario="tiny", fairness="fcfs", episodes=1)
    assert {"first-fit", "tuned-fit"} <= set(result.policies)
    assert result.data["left_out"]["random-fit"] == "random-fit cannot play here: no dice."


def test_an_interrupted_comparison_resumes_and_overwrites_nothing(tmp_path, monkeypatch):
    settings = {"policies": ["random-fit"], "scenario": "tiny", "episodes": 20}
    expected, played, play_task = compare(**settings), [], comparing.play_task

    def interrupted(task):
        played.append(task)
        if len(played) == 4:
            raise KeyboardInterrupt
        return play_task(task)

    monkeypatch.setattr(comparing, "play_task", interrupted)
    with pytest.raises(KeyboardInterrupt):
        compare(**settings, out=tmp_path)
    assert without_times(compare(**settings, out=tmp_path).data) == without_times(expected.data)
    stored = (tmp_path / "results.json").read_bytes()
    compare(**settings, out=tmp_path)
    assert len(played) == 2 + 4 + 1  # the optimum's tasks, the policy's, and the interrupted one
    with pytest.raises(InputError, match=r"other settings \(seed\)"):
        compare(**settings, seed=1, out=tmp_path)
    with pytest.raises(InputError, match="exists"):
        expected.save(tmp_path)
    assert (tmp_path / "results.json").read_bytes() == stored
    rows = list(csv.DictReader((tmp_path / "episodes.csv").read_text().splitlines()))
    assert [float(row["score"]) for row in rows] == expected.scores("random-fit").tolist()


def test_a_scenario_of_format_1_opens_whole():
    scenario = crp_gym.load_scenario(HERE / "fixtures/scenario-1.toml")
    assert (scenario.classes, scenario.type_price.tolist()) == (("saver", "flex"), [10, 18, 40])
    assert scenario.arrivals.tolist() == [[3, 3, 1], [1, 1, 1]]


def test_sampled_logs_replay_as_the_same_episodes(command, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in (3, 4):
        command("sample", "--scenario=tiny", f"--seed={seed}", f"--out={seed}.csv")
    assert "--overwrite" in command("sample", "--out=3.csv", status=2).err
    write("table.toml", 'scenario = "tiny"\npolicies = ["fluid:theta=0.5"]\nseed = 3\n')
    done = command(
        "compare", "--config=table.toml", "--requests", "3.csv", "4.csv", "--json", "--jobs=1"
    )
    expected = compare(["fluid:theta=0.5"], scenario="tiny", episodes=2, seed=3)
    assert without_times(json.loads(done.out)["policies"]) == without_times(expected.policies)


def test_requests_may_be_the_path_of_a_log():
    settings = {"policies": ["exact"], "scenario": CASES / "repack.toml"}
    for given in (str(CASES / "repack.csv"), [CASES / "repack.csv"]):
        assert compare(**settings, requests=given).optimum == [90]
    with pytest.raises(InputError, match=r"missing\.csv: cannot read"):
        compare(**settings, requests="missing.csv")


def test_solve_prints_its_plan_as_json(command):
    done = command(
        "solve",
        CASES / "repack.csv",
        "--scenario",
        CASES / "repack.toml",
        "--fairness=fcfs",
        "--json",
    )
    assert json.loads(done.out) == {
        "revenue": 90,
        "bound": 90,
        "proven": True,
        "coaches": [1, 1, 0],
        "coach_names": ["2", "2", "1"],
    }


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("compare --episodes 0", "episodes must be"),
        ("compare --policies fixed --fairness fcfs", "cannot play here"),
        ("solve missing.csv", "missing.csv: cannot read"),
        ("fit x.csv --coaches 4,x", "--coaches takes"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(command, args, message):
    done = command(*args.split(), status=2)
    assert (done.out, done.err.count("\n")) == ("", 1)
    assert message in done.err


def test_list_gives_a_line_each(command):
    names = [line.split()[0] for line in command("list").out.splitlines()]
    assert {"ppo", "branch-and-cut", "nr", "sleeper"} <= set(names)


def test_compiling_is_not_counted_as_a_policys_time(monkeypatch):
    skipped, clock = [], time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + sum(skipped))

    def slow_to_compile():
        """Has its compiled form from the overload below."""

    @numba.extending.overload(slow_to_compile)
    def _():
        skipped.append(1000)
        return lambda: 0

    def compiled(obs, mask):
        return sys.modules[__name__].KERNEL() + mask.argmax()

    kernel = numba.njit(lambda: slow_to_compile())
    monkeypatch.setattr(sys.modules[__name__], "KERNEL", kernel, raising=False)
    figures = compare([compiled], scenario="tiny", episodes=1).policies["compiled"]
    assert 0 < figures["seconds"] < 1000 <= sum(skipped)
