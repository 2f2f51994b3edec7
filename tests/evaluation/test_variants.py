"""Comparisons under a user's rule, and with seat numbers."""

import json
import sys

import gymnasium as gym
import numpy as np
import pulp
import pytest
from PIL import Image
from support import line, listed, play, without_times

import crp_gym
from crp_gym import InputError, UnsupportedError, compare, run_suite

pytestmark = pytest.mark.usefixtures("without_plots")

LINE = line([2, 2], [("A", "B", 10, 3)], "AB", sizes=[0.5, 0.5])
# The two pairs earn 70. With the first coach for lone travellers, the best is 40 + 5.
REQUESTS = listed(LINE, (0, 1, 2, 30), (0, 1, 2, 40), (0, 1, 1, 5))
SETTINGS = {"largest": 1, "constrained": 1}


class Quiet(crp_gym.Rule):
    def allows(self, request, train):
        return (np.arange(len(train.free)) > 0) | (request.size <= SETTINGS["largest"])


class Constrained(Quiet):
    def constrain(self, problem, requests):
        problem += pulp.lpSum(problem.x[requests.size > SETTINGS["constrained"], 0]) == 0


def under(rule, policies=("first-fit",), **settings):
    return compare(policies, scenario=LINE, requests=REQUESTS, rule=rule, **settings)


def test_scores_are_against_the_optimum_that_the_table_names(tmp_path):
    plain, ruled = (under(rule, optima=tmp_path) for rule in (Quiet(), Constrained))
    assert (plain.optimum, ruled.optimum) == ([70], [45])
    assert plain.policies["first-fit"]["revenue"] == ruled.policies["first-fit"]["revenue"] == [35]
    assert "the plain one, without Quiet" in repr(plain)
    assert "The optimum is that under Constrained" in repr(ruled)
    assert under(None, optima=tmp_path).optimum == [70]


def test_exact_plays_only_under_a_rule_that_it_can_plan_for():
    assert under(Constrained, ["exact"]).policies["exact"]["revenue"] == [45]
    made_without = crp_gym.make_policy("exact", gym.make("CRP-v0", scenario=LINE))
    for rule, policy in ((Quiet, "exact"), (Constrained, made_without)):
        with pytest.raises(UnsupportedError, match="cannot play here"):
            under(rule, [policy])


def test_a_faulty_rule_is_an_error_and_not_a_policys_failure(monkeypatch):
    class Short(crp_gym.Rule):
        def allows(self, request, train):
            return [True]

    monkeypatch.setitem(SETTINGS, "constrained", 0)
    for rule, settings, message in [
        (Short, {}, "a bool for each of the 2 coaches"),
        (Constrained, {}, "cuts off a plan"),
        (Quiet, {"fairness": "fcfs", "fair_bound": True}, "fair bound"),
        (Quiet, {"fairness": "strict"}, "Strict fairness"),
        ("Quiet", {}, "my_file:QuietCoach"),
        (lambda request, train: True, {}, "subclass of crp_gym.Rule"),
    ]:
        with pytest.raises(InputError, match=message):
            under(rule, **settings)


def test_a_folder_belongs_to_one_rule_as_it_was(tmp_path, monkeypatch):
    first = under(Constrained, out=tmp_path)
    assert under(Constrained, out=tmp_path).data == first.data
    assert len(under(Constrained, ["random-fit"], out=tmp_path).policies) == 2
    for rule in (None, Quiet):
        with pytest.raises(InputError, match="rule"):
            under(rule, out=tmp_path)
    for changed in SETTINGS:
        with monkeypatch.context() as patch, pytest.raises(InputError, match="rule"):
            patch.setitem(SETTINGS, changed, 2)
            under(Constrained, ["bid-price"], out=tmp_path)


@pytest.mark.slow
def test_workers_play_under_the_rule_too():
    settings = {"scenario": LINE, "episodes": 12, "rule": Constrained, "together": "near"}
    here, there = (compare(["first-fit"], jobs=jobs, **settings).data for jobs in (1, 2))
    assert without_times(here) == without_times(there)


def test_the_commands_take_a_rule_with_options(command, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    lines = [
        "import crp_gym",
        "class Closed(crp_gym.Rule):",
        "    def __init__(self, coaches: int = 0): self.coaches = coaches",
        "    def allows(self, request, train): return [c >= self.coaches for c in (0, 1)]",
    ]
    write("closing.py", "\n".join(lines))
    asked = "--policies", "first-fit", "--episodes", 2, "--json", "--jobs", 1, "--rule"
    for name, where in {"compare": "--scenario", "suite": "--lines"}.items():
        printed = command(name, where, "tiny", *asked, "closing:Closed:coaches=2").out
        assert json.loads(printed)["policies"]["first-fit"]["mean"] == 0
    assert "'coachs'" in command("compare", *asked, "closing:Closed:coachs=2", status=2).err
    del sys.modules["closing"]


@pytest.mark.parametrize("together", ["near", "coach"])
def test_seat_numbers_are_played_as_in_their_environment_against_the_same_optimum(together):
    policies, settings = ["first-fit", "bid-price"], {"scenario": "tiny", "episodes": 3}
    result = compare(policies, together=together, **settings)
    assert result.optimum == compare(policies, **settings).optimum
    env = gym.make("CRP-Seats-v0", scenario="tiny", together=together)
    for name in policies:
        revenue, actions = play(env, crp_gym.make_policy(name, env), 2)
        assert result.policies[name]["revenue"][2] == revenue
        assert [row["actions"][name] for row in result.decisions(2)] == actions
    assert f"together {together}" in repr(result)
    assert "within the coaches for: bid-price." in repr(result)


def test_the_seats_are_audited(monkeypatch):
    env = gym.make("CRP-Seats-v0", scenario=LINE)
    monkeypatch.setattr(type(env), "seats", property(lambda _: [(0, 1), (0, 1), ()]))
    failures = compare(["first-fit"], scenario=LINE, requests=REQUESTS, together="near").data
    assert "AuditError" in failures["failures"]["first-fit"][0]["error"]


def test_a_suite_keeps_its_rule_and_its_seat_numbers(tmp_path):
    settings = {"lines": [LINE, "tiny"], "episodes": 2, "out": tmp_path}
    run_suite(["first-fit"], rule=Quiet, together="coach", **settings)
    assert "rule Quiet, together coach" in repr(crp_gym.Suite.load(tmp_path))
    with pytest.raises(InputError, match="together"):
        run_suite(["first-fit"], rule=Quiet, **settings)
    with pytest.raises(InputError, match="near"):
        run_suite(["first-fit"], together="close")


def test_an_animation_shows_the_seats(command, tmp_path):
    sizes = []
    for number, more in enumerate([(), ("--together", "near")]):
        out = tmp_path / f"{number}.gif"
        command("animate", "--scenario", "tiny", "--frames", 2, "--out", out, *more)
        with Image.open(out) as picture:
            sizes.append(picture.size)
    assert sizes[0] != sizes[1]
