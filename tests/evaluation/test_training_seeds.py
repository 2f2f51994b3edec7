"""Several training seeds of one method, as one row."""

import csv
import json
import shutil
from functools import partial

import numpy as np
import pytest
from scipy import stats
from support import HERE, line

import crp_gym
from crp_gym import Comparison, InputError, Suite, compare, run_suite
from crp_gym.evaluation.results.statistics import estimate

pytestmark = pytest.mark.usefixtures("without_plots")
SETTINGS = {"scenario": "tiny", "episodes": 8}
LINES = [line([4], [("A", "B", 1, demand)], "AB", (0.5, 0.5)) for demand in (3, 5, 8)]


class Patient(crp_gym.Policy):
    """Rejects the first `wait` requests."""

    def __init__(self, scenario, wait=0):
        super().__init__(scenario)
        self.wait = wait

    def reset(self, seed=None):
        self.seen = 0

    def act(self, obs, mask):
        self.seen += 1
        return mask.argmax() if self.seen > self.wait else len(mask) - 1


SEEDS = [partial(Patient, wait=wait) for wait in (0, 2, 5)]
ALONE = dict(zip("abc", SEEDS, strict=True))


def rows_of(folder):
    return list(csv.DictReader((folder / "episodes.csv").read_text().splitlines()))


def test_a_row_is_the_mean_of_its_seeds_and_reports_each(tmp_path):
    compare({"mine": SEEDS, "fit": "first-fit"}, **SETTINGS, out=tmp_path)
    result, alone = Comparison.load(tmp_path), compare(ALONE, **SETTINGS)
    scores, row = np.array([alone.scores(name) for name in ALONE]), result.policies["mine"]
    assert list(result.policies) == ["mine", "fit"]
    assert result.scores("mine") == pytest.approx(scores.mean(axis=0))
    assert (row["mean"], row["worst"]) == pytest.approx((scores.mean(), scores.min()))
    assert [seed["ci95"] for seed in row["seeds"]] == [p["ci95"] for p in alone.policies.values()]
    assert "Each training seed" in repr(result)
    found = [(r["training_seed"], float(r["score"])) for r in rows_of(tmp_path)[:24]]
    assert found == [(str(n), score) for n in range(3) for score in scores[n]]


def test_a_row_of_the_suite_is_made_for_each_line_and_reports_each_seed(tmp_path):
    run_suite({"mine": SEEDS, "fit": "first-fit"}, lines=LINES, episodes=4, out=tmp_path)
    suite, alone = Suite.load(tmp_path), run_suite(ALONE, lines=LINES, episodes=4)
    row, means = suite.policies["mine"], [each["mean"] for each in alone.policies.values()]
    assert [seed["mean"] for seed in row["seeds"]] == means
    assert row["mean"] == pytest.approx(np.mean(means))
    assert suite.difference("mine", "fit")["ci95"] == row["paired"]["ci95"]
    # No narrower than if the seeds were all that varied.
    assert row["ci95"][1] - row["mean"] > stats.sem(means) * 2
    cells = {(r["training_seed"], r["line"], r["episode"]) for r in rows_of(tmp_path)}
    assert len(cells) == 3 * 3 * 4


def test_networks_for_any_line_make_a_row_too():
    first_fit = crp_gym.structured(lambda obs: obs["action_mask"].argmax())
    suite = run_suite({"mine": [first_fit] * 2, "fit": "first-fit"}, lines=LINES, episodes=2)
    assert suite.policies["mine"]["scores"] == suite.policies["fit"]["scores"]


def test_one_seed_that_fails_leaves_the_row_without_a_score():
    result = compare({"mine": ["first-fit", lambda obs, mask: 1 / 0]}, **SETTINGS)
    assert not result.policies
    assert "seed 0, training seed 1" in " ".join(repr(result).split())


@pytest.mark.slow
def test_the_command_line_gathers_seeds_by_a_name_or_a_pattern(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("seed-10", "seed-2", "lr=1"):
        shutil.copytree(HERE / "fixtures/agent-1", folder)
    policies = "--policies=mine=seed-*,mine=first-fit,lr=1,q=rom:q=0.3"
    printed = command("compare", "--scenario=tiny", "--episodes=1", "--json", "--jobs=1", policies)
    rows = json.loads(printed.out)["policies"]
    assert list(rows) == ["mine", "lr=1", "q"]
    assert [seed["name"] for seed in rows["mine"]["seeds"]] == ["seed-2", "seed-10", "first-fit"]
    assert "matches runs/*" in command("compare", "--policies=mine=runs/*", status=2).err


@pytest.mark.parametrize(("wrong", "message"), [({"a": []}, "empty"), ([SEEDS], "need a name")])
def test_seeds_need_a_name_and_a_policy(wrong, message):
    with pytest.raises(InputError, match=message):
        compare(wrong, **SETTINGS)


def test_where_one_thing_varies_the_interval_is_students_over_it():
    values = np.array([1.0, 2.0, 6.0])
    student = stats.t.interval(0.95, 2, values.mean(), stats.sem(values))
    for axis in (0, 1):  # the seeds, or the lines
        scores = np.moveaxis(np.broadcast_to(values, (3, 3, 3)), 2, axis)
        assert estimate(scores)["ci95"] == pytest.approx(student, rel=0.1)
    assert estimate(scores + 1, less=scores)["ci95"] == pytest.approx([1, 1])


@pytest.mark.parametrize("seed_sd", [0.1, 3])
def test_the_interval_of_three_seeds_holds_the_true_mean(seed_sd):
    rng = np.random.default_rng(0)

    def holds():
        effects = [(seed_sd, (3, 1, 1)), (1, (1, 6, 1)), (0.5, (3, 6, 1)), (1, (3, 6, 2))]
        low, high = estimate(sum(rng.normal(0, sd, shape) for sd, shape in effects))["ci95"]
        return low < 0 < high

    assert 0.88 < np.mean([holds() for _ in range(200)]) < 0.995
