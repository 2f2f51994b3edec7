"""A run's folder: two runs at once, damaged parts, and optima that runs share."""

import itertools
import json
import re
import subprocess
import sys
from dataclasses import replace

import pytest
from support import HERE, case, listed, without_times

import crp_gym
from crp_gym import InputError, compare
from crp_gym.evaluation import offline_policy, run

pytestmark = pytest.mark.usefixtures("without_plots")
SETTINGS = {"scenario": "tiny", "episodes": 10}
TINY = crp_gym.load_scenario("tiny")
SUITE = {"lines": [TINY, TINY.scaled(2)], "episodes": 2}


class Hooked:
    """First fit, which calls this module's `HOOK` before each episode."""

    def reset(self, seed=None):
        sys.modules[__name__].HOOK()

    def act(self, obs, mask):
        return mask.argmax()


def set_hook(monkeypatch, hook):
    monkeypatch.setattr(sys.modules[__name__], "HOOK", hook, raising=False)


def interrupt():
    raise KeyboardInterrupt


def test_a_second_run_in_the_folder_is_refused_and_the_first_ends_well(tmp_path, monkeypatch):
    refusals = []

    def run_again():
        set_hook(monkeypatch, lambda: None)
        with pytest.raises(InputError, match="in use by another run") as refusal:
            compare([Hooked], **SETTINGS, out=tmp_path)
        refusals.append(refusal)

    set_hook(monkeypatch, run_again)
    assert len(compare([Hooked], **SETTINGS, out=tmp_path).scores("Hooked")) == 10
    assert len(refusals) == 1


def test_a_kill_frees_the_folder(tmp_path):
    compare(["first-fit"], **SETTINGS, out=tmp_path)
    holder = (
        "import sys, pathlib; from crp_gym.runtime import hold_folder\n"
        "with hold_folder(pathlib.Path(sys.argv[1]), 'run.json', {}): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", holder, tmp_path], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(InputError, match="in use"):
            compare(["first-fit"], **SETTINGS, out=tmp_path)
        other.kill()
    assert compare(["first-fit"], **SETTINGS, out=tmp_path).policies


def test_a_folder_of_other_files_is_refused_and_left_as_it_was(tmp_path):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(InputError, match="not an empty folder"):
        compare(["first-fit"], **SETTINGS, out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_damaged_part_is_played_again(tmp_path, monkeypatch):
    settings = {"policies": ["random-fit", Hooked], "scenario": "tiny", "episodes": 40}
    episodes = itertools.count(1)

    def interrupt_the_last_episode():
        if next(episodes) == settings["episodes"]:
            interrupt()

    set_hook(monkeypatch, interrupt_the_last_episode)
    with pytest.raises(KeyboardInterrupt):
        compare(**settings, out=tmp_path)
    parts = sorted((tmp_path / "parts").iterdir())
    damages = [
        lambda text: text[: len(text) // 2],
        lambda text: b"",
        lambda text: b"\xff\0" * 9,
        lambda text: b"[]",
        lambda text: b'{"format": 1}',
        lambda text: text.replace(b'"revenue": ', b'"revenue": 1', 1),
        lambda text: parts[-1].read_bytes(),
    ]
    assert len(parts) > len(damages)
    for part, damage in zip(parts, damages, strict=False):
        part.write_bytes(damage(part.read_bytes()))
    set_hook(monkeypatch, lambda: None)
    resumed = compare(**settings, out=tmp_path)
    assert without_times(resumed.data) == without_times(compare(**settings).data)
    assert not (tmp_path / "parts").exists()


@pytest.fixture
def solved(monkeypatch):
    """A list that grows with each optimum that is solved."""
    calls, solve = [], offline_policy.hindsight_optimum
    monkeypatch.setattr(
        offline_policy, "hindsight_optimum", lambda *a: calls.append(a) or solve(*a)
    )
    return calls


def test_optima_serve_other_rules_and_policies_but_no_other_problem(tmp_path, solved):
    fresh = compare(["exact"], **SETTINGS, optima=tmp_path)
    shared = compare(["first-fit"], **SETTINGS, fairness="fcfs", optima=tmp_path)
    assert len(solved) == 10
    assert shared.data["hindsight"] == fresh.data["hindsight"]

    tiny = crp_gym.load_scenario("tiny")
    log = crp_gym.sample_requests(tiny, 0)
    dearer = replace(log, price=log.price * (1 + 1e-12))
    compare(["first-fit"], scenario=tiny, requests=dearer, optima=tmp_path)
    compare(
        ["first-fit"], scenario=replace(tiny, seats=tiny.seats + 1), episodes=1, optima=tmp_path
    )
    assert len(solved) == 12

    for path in tmp_path.iterdir():
        stored = json.loads(path.read_text())
        stored["content"]["bound"] *= 2
        path.write_text(json.dumps(stored))
    assert compare(["first-fit"], **SETTINGS, optima=tmp_path).optimum == fresh.optimum


def test_an_optimum_does_not_serve_a_train_whose_coaches_take_other_classes(tmp_path):
    def optimum(*classes):
        trip = {"from": "A", "to": "B", "demand": 1}
        train = crp_gym.load_scenario(
            {
                "days": 10,
                "group_sizes": [1],
                "stations": ["A", "B"],
                "coaches": [{"seats": 1, "classes": each} for each in classes],
                "trips": [trip | {"class": "x", "fare": 10}, trip | {"class": "y", "fare": 20}],
            }
        )
        requests = listed(train, (0, 1, 1, 10), (0, 1, 1, 10))  # both in the class x
        return compare("first-fit", scenario=train, requests=requests, optima=tmp_path).optimum

    assert optimum(["x"], ["y"]) == [10]
    assert optimum(["x", "y"], ["x", "y"]) == [20]
    assert optimum(["y"], ["x"]) == [10]


def test_an_unproven_optimum_is_solved_again_only_with_more_time(tmp_path, solved):
    scenario, requests = case("no-pooling")
    settings = {"scenario": scenario, "requests": requests, "optima": tmp_path}
    limits = [1e-9, 1e-9, 60, 1e-9, 600]
    optima = [compare(["first-fit"], **settings, time_limit=t).optimum[0] for t in limits]
    assert (optima, len(solved)) == ([80, 80, 60, 60, 60], 2)


@pytest.fixture
def played(monkeypatch):
    """A list that grows with each task that is played."""
    tasks, play_task = [], run.play_task
    monkeypatch.setattr(run, "play_task", lambda task: tasks.append(task) or play_task(task))
    return tasks


@pytest.mark.parametrize("again", [[], ["first-fit"]])
def test_adding_a_policy_plays_only_that_one(again, tmp_path, played):
    expected = compare(["first-fit", "random-fit", "exact"], **SETTINGS, versus="first-fit")
    compare(["first-fit"], **SETTINGS, out=tmp_path)
    played.clear()
    added = compare([*again, "random-fit", "exact"], **SETTINGS, versus="first-fit", out=tmp_path)
    assert {type(task.policy.copy()).__name__ for task in played} == {"RandomFit"}
    assert without_times(added.data) == without_times(expected.data)
    assert crp_gym.Comparison.load(tmp_path).data == added.data
    assert "random-fit" in (tmp_path / "episodes.csv").read_text()


def test_adding_a_policy_to_a_suite_plays_only_that_one(tmp_path, played):
    expected = crp_gym.run_suite(["first-fit", "random-fit"], **SUITE)
    crp_gym.run_suite(["first-fit"], **SUITE, out=tmp_path)
    played.clear()
    crp_gym.run_suite(["random-fit"], **SUITE, out=tmp_path)
    assert len(played) == 2  # one task a line
    assert without_times(crp_gym.Suite.load(tmp_path).data) == without_times(expected.data)


@pytest.mark.parametrize("wrong", [{"policies": ["frist-fit"]}, {"versus": "frist-fit"}])
def test_a_misspelt_policy_claims_no_folder(wrong, tmp_path):
    for score, settings in ((compare, SETTINGS), (crp_gym.run_suite, SUITE)):
        with pytest.raises(InputError, match="Did you mean 'first-fit'"):
            score(**{"policies": ["first-fit"]} | wrong, **settings, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_row_keeps_its_number_of_seeds(tmp_path):
    compare({"mine": ["first-fit", "random-fit"]}, **SETTINGS, out=tmp_path)
    with pytest.raises(InputError, match="2 training seeds, not 1"):
        compare({"mine": "first-fit"}, **SETTINGS, out=tmp_path)


@pytest.mark.parametrize("source", ["another line", "other fares", "cut short"])
def test_a_results_file_that_does_not_belong_is_set_aside_and_played_again(source, tmp_path):
    first = crp_gym.run_suite(["first-fit"], **SUITE, out=tmp_path / "run")
    own, other = sorted(tmp_path.glob("run/lines/*/results.json"))
    if source == "other fares":  # all that the file says of its line is the same
        trips = tuple(replace(trip, fare=1.0) for trip in TINY.trips)
        line = replace(TINY, trips=trips)
        compare("first-fit", scenario=line, episodes=2, time_limit=10, out=tmp_path / "other")
        other = tmp_path / "other/results.json"
    own.write_bytes(misplaced := other.read_bytes()[: 99 if source == "cut short" else None])
    again = crp_gym.run_suite(["first-fit"], **SUITE, out=tmp_path / "run")
    assert without_times(again.data) == without_times(first.data)
    assert own.with_name("results.unused-1.json").read_bytes() == misplaced


def test_a_file_of_a_finished_suite_that_was_cut_short_is_written_again(tmp_path):
    crp_gym.run_suite(["first-fit"], **SUITE, out=tmp_path)
    for file in (tmp_path / name for name in ("suite.json", "episodes.csv", "report.html")):
        whole = file.read_bytes()
        file.write_bytes(whole[: len(whole) // 2])
        crp_gym.run_suite(["first-fit"], **SUITE, out=tmp_path)
        assert file.read_bytes() == whole


@pytest.mark.parametrize("number", ["NaN", "Infinity", "1e999"])
def test_stored_results_hold_only_finite_numbers(number, write):
    text = (HERE / "fixtures/results-1.json").read_text()
    damaged = write("results.json", re.sub(r'("optimum": \[)[^,]+', rf"\g<1>{number}", text))
    with pytest.raises(InputError, match=r"optimum\[1\].*finite"):
        crp_gym.Comparison.load(damaged)
