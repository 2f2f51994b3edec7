"""Which lines a suite plays, and the regret on those that can be solved."""

import csv
import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from support import HERE

import crp_gym
from crp_gym import InputError, Suite, load_scenario, run_suite
from crp_gym.lines import training_line

pytestmark = pytest.mark.usefixtures("without_plots")
SHIFT = """
b476cc432c0c3500 4678fd0dc5e7a414 92a1cf2112141d96 d501cb66a548e30a 6eddbb124823a3d5
9f9f4e2c001b3737 6c0e1f2fccdd2ff4 4c3c0caef298d8d8 095e6880d0a86729 cebef397196b093e
045583d1db996422 e467b951997aa9f8 4c4a6148de5c0547 1d04c887b7de9577 de97089bff0df1f0
d872b1a1e2ae2875 9537b62b3eaf7872 e7bab3a0b716f76c 04b0e49ddefee7f3 959d5c6eec2d490c
dbc77058f57d9390 e3fc8c682970f4d4 49c56a7c86d7e1b2 e856d25dcc40ce32
"""
TINY = load_scenario("tiny")


def load(scenario):
    """Passengers who want the busiest leg, for each seat."""
    passengers = (scenario.arrivals.sum(axis=0) * scenario.type_size) @ scenario.type_legs
    return (passengers / scenario.seats.sum(axis=0)).max()


def test_the_lines_of_shift_stay_as_they_are():
    assert [load_scenario(f"shift-{n}").fingerprint for n in range(24)] == SHIFT.split()


def test_shift_is_longer_or_more_oversold_than_any_line_of_training():
    training = [training_line(2**40 + n) for n in range(64)]
    shift = [load_scenario(f"shift-{n}") for n in range(16)]
    assert max(len(line.legs) for line in training) < min(len(line.legs) for line in shift[:8])
    assert max(map(load, training)) < min(map(load, shift[8:]))


@pytest.mark.slow
def test_on_a_misforecast_line_the_policy_is_given_the_forecast_and_meets_the_real_demand():
    class Careful(crp_gym.Policy):
        def act(self, obs, mask):
            assert self.scenario == load_scenario(self.scenario.name)
            return mask.argmax()

    suite = run_suite([Careful], suite="shift", lines=range(16, 24), episodes=1, time_limit=1e-9)
    real = [(each["real_demand"], *each["real_variation"].values()) for each in suite.data["lines"]]
    assert real == [
        *[(0.7, 0, 0), (1.5, 0, 0)] * 2,
        *[(0.6, 0.15, 0.15), (1.7, 0.15, 0.15), (1, 0.5, 0.3), (1, 0, 0.8)],
    ]
    scaled = load_scenario("shift-17").scaled(1.5)
    alone = crp_gym.compare("first-fit", scenario=scaled, episodes=1, seed=170_000, time_limit=1e-9)
    assert suite.policies["Careful"]["scores"]["shift-17"] == alone.scores("first-fit").tolist()


def test_lines_are_numbers_in_the_family_or_scenarios_in_any_form(tmp_path):
    renamed = replace(TINY, name="../<b>", seats=TINY.seats + 1)
    impostor = replace(TINY, name="packing-0")
    given = [1, "tiny", HERE / "fixtures/scenario-1.toml", renamed, TINY.scaled(2), impostor]
    suite = run_suite("first-fit", suite="packing", lines=given, episodes=1, out=tmp_path / "run")
    lines = suite.data["lines"]
    assert [lines[n]["name"] for n in (0, 1, 3, 4, 5)] == [
        *["packing-1", "tiny", "../<b>", "tiny (changed)", "packing-0 (changed)"]
    ]
    assert [line["seed"] // 10_000 for line in lines] == [1, 0, 2, 3, 4, 5]
    assert len(list(tmp_path.glob("run/lines/*/results.json"))) == 6
    assert "not the suite" in repr(Suite.load(tmp_path / "run"))


def test_a_line_of_a_suite_has_its_episodes_however_it_is_named(command):
    named = command(
        "suite", "--policies=first-fit", "--lines=shift-17", "--episodes=1", "--json", "--jobs=1"
    )
    numbered = run_suite("first-fit", suite="shift", lines=[17], episodes=1)
    scores = json.loads(named.out)["policies"]["first-fit"]["scores"]
    assert scores == numbered.policies["first-fit"]["scores"]


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"suite": "packed"}, "Did you mean 'packing'"),
        ({"suite": "exact", "lines": [12]}, "no line 12"),
        ({"lines": [-1]}, "no line -1"),
        ({"lines": [3, "generated-3"]}, "generated-3 twice"),
    ],
)
def test_a_wrong_suite_or_line_is_named(wrong, message):
    with pytest.raises(InputError, match=message):
        run_suite("first-fit", **wrong)


@pytest.mark.slow
@pytest.mark.parametrize(("line", "fairness"), [("exact-11", "none"), ("tiny", "fcfs")])
def test_the_regret_is_dps_value_less_the_policys_mean_revenue(line, fairness, tmp_path):
    episodes, policies = 300, ["random-fit", "dp"]
    settings = {"fairness": fairness, "episodes": episodes, "time_limit": 1e-9, "out": tmp_path}
    suite = run_suite(policies, suite="exact", lines=[line], **settings)
    value = crp_gym.make_policy("dp", gym.make("CRP-v0", scenario=line, fairness=fairness)).value
    played = crp_gym.Comparison.load(next(tmp_path.glob("lines/*"))).policies
    regrets = np.array(suite.policies["random-fit"]["regrets"][line])
    # dp's own revenue has the mean `value`, and shares most of each episode's luck.
    revenue = np.array([played[name]["revenue"] for name in policies]) * 100 / value
    for shortfall in (100 - revenue[0], revenue[1] - revenue[0]):
        error = 3 * np.std(shortfall - regrets) / episodes**0.5
        assert regrets.mean() == pytest.approx(shortfall.mean(), abs=error)
    assert suite.policies["random-fit"]["regret"]["mean"] == pytest.approx(regrets.mean())
    assert regrets.mean() > error
    assert suite.policies["dp"]["regret"]["mean"] == pytest.approx(0, abs=1e-9)
    rows = list(csv.DictReader((tmp_path / "episodes.csv").read_text().splitlines()))
    assert [float(row["regret"]) for row in rows[:episodes]] == regrets.tolist()


def test_there_is_no_regret_for_an_offline_policy_or_where_demand_varies():
    settings = {"policies": ["first-fit", "exact"], "suite": "exact", "episodes": 2}
    steady = run_suite(**settings, lines=[TINY, TINY.scaled(1.5)]).policies
    assert (len(steady["first-fit"]["regret"]["ci95"]), steady["exact"]["regret"]) == (2, None)
    varied = replace(TINY, variation={"trip": 0.3})
    assert run_suite(**settings, lines=[TINY, varied]).policies["first-fit"]["regret"] is None
