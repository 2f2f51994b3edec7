"""The ceiling on fair plans, in the results, the table and the report."""

import json

import pytest
from support import EXPECTED, case

import crp_gym
from crp_gym import InputError, compare

FCFS = {"policies": ["first-fit"], "fairness": "fcfs", "episodes": 3}


@pytest.mark.parametrize("name", ["price-of-fairness", "blocking", "repack"])
def test_the_bound_lies_between_the_best_fair_plan_and_the_optimum(name):
    scenario, requests = case(name)
    settings = {"scenario": scenario, "requests": requests, "fairness": "fcfs"}
    (bound,) = compare("first-fit", **settings, fair_bound=True).data["fair_bound"]
    assert EXPECTED[name]["fcfs"] - 1e-6 <= bound <= EXPECTED[name]["none"]
    assert name != "price-of-fairness" or bound < EXPECTED[name]["none"]


def test_the_bound_is_added_to_a_finished_folder_and_shown(command, tmp_path, without_plots):
    args = "compare", "--scenario=tiny", "--fairness=fcfs", "--policies=first-fit", "--episodes=3"
    before = json.loads(command(*args, "--jobs=1", "--json", "--out", tmp_path).out)
    assert "fair bound" in command(*args, "--jobs=1", "--fair-bound", "--out", tmp_path).out
    after = crp_gym.Comparison.load(tmp_path)
    assert "fair_bound" not in before
    assert (len(after.data["fair_bound"]), after.policies) == (3, before["policies"])
    assert "fair bound" in (tmp_path / "report.html").read_text()


def test_a_suite_gives_the_mean_of_its_lines_bounds():
    suite = crp_gym.run_suite(**FCFS, lines=["tiny"], fair_bound=True)
    alone = compare(**FCFS, scenario="tiny", fair_bound=True)
    pairs = zip(alone.data["fair_bound"], alone.optimum, strict=True)
    assert suite.data["fair_bound"]["mean"] == pytest.approx(sum(100 * b / o for b, o in pairs) / 3)
    assert "fair bound" in repr(suite)
    assert "fair bound" in alone.plot("scores").legends[0].texts[0].get_text()


def test_another_rule_has_no_fair_bound():
    with pytest.raises(InputError, match="--fairness fcfs"):
        compare("first-fit", scenario="tiny", fair_bound=True)
