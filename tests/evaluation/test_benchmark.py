"""Entries of the benchmark: how they are made, and what their check catches."""

import base64
import copy
import json
import re
import runpy
import shutil
import sys
import zlib
from importlib import import_module

import gymnasium as gym
import numpy as np
import pytest
from manual import blocks
from support import HERE, ROOT

import crp_gym
from crp_gym import Entry, InputError, benchmark
from crp_gym.evaluation.benchmark.entry import digest_of_actions
from crp_gym.evaluation.benchmark.tracks import TRACKS, shipped
from crp_gym.evaluation.results.actions import pack_numbers, unpack_numbers

LINE, NAME = "packing-0", "first-fit"  # its 200 episodes are short
STORED = HERE / "fixtures/entry-1.json"
REJECT = crp_gym.load_scenario(LINE).coaches


def on_the_line(policy):
    return {LINE: policy}


def test_a_score_is_the_revenue_in_the_environment_in_percent_of_the_optimum(tmp_path):
    runs = {"mine": on_the_line(["first-fit", lambda obs, mask: 0])}  # often illegal
    entry = benchmark("shaped", runs, steps=2e6, uses="lp", out=tmp_path / "entry.json")
    env, revenue = gym.make("CRP-v0", scenario=LINE), np.zeros(200)
    for seed in range(200):
        over, info = False, env.reset(seed=seed)[1]
        while not over:
            _, price, over, _, info = env.step(info["action_mask"].argmax())
            revenue[seed] += price
    figures = entry.scores["mine"][LINE]
    assert figures["seeds"][0] == pytest.approx(np.mean(100 * revenue / shipped(LINE)["optimum"]))
    assert figures["ci95"][0] < figures["mean"] == pytest.approx(np.mean(figures["seeds"]))
    assert list(entry.data["no_score"]["mine"]) == ["intercity"]
    for words in ("2,000,000. Uses: lp.", "more than the track's", "3 training", "no score on"):
        assert words in repr(entry)
    assert (stored := Entry.load(tmp_path / "entry.json")).data == entry.data
    assert stored.check() == []
    with pytest.raises(InputError, match="exists"):
        benchmark("shaped", runs, out=tmp_path / "entry.json")


def test_a_stored_entry_opens_whole_and_passes_its_check(command):
    assert Entry.load(STORED).data == json.loads(STORED.read_text())
    assert "cannot show" in command("benchmark", "--check", STORED, "--jobs=1").out


def with_actions(change):
    def changed(data):
        runs = data["actions"][NAME][LINE]
        runs[0] = pack_numbers(change(unpack_numbers(runs[0], 10**6)))
        data["digest"] = digest_of_actions(data["actions"])  # as a forger would

    return changed


def swap_two_equal_coaches(data):
    seats = crp_gym.load_scenario(LINE).seats[:, 0].tolist()
    a, b = [coach for coach, n in enumerate(seats) if n == max(seats, key=seats.count)][:2]
    digest = data["digest"]
    with_actions(lambda was: np.select([was == a, was == b], [b, a], was))(data)
    data["digest"] = digest


def figures(data):
    return data["scores"][NAME][LINE]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda data: figures(data).update(mean=figures(data)["mean"] + 0.001), "states the mean"),
        (lambda data: figures(data).update(ci95=[72.0, 72.5]), "states the ci95"),
        (lambda data: data["revenue"][NAME][LINE][0].pop(), "do not earn"),
        (with_actions(lambda actions: np.append(REJECT, actions[1:])), "do not earn"),
        (with_actions(np.zeros_like), "episode 0 .* not legal"),
        (with_actions(lambda actions: actions + 1000), "not legal"),
        (with_actions(lambda actions: actions[: -shipped(LINE)["requests"][-1]]), "200 episodes"),
        (swap_two_equal_coaches, "changed after it was made"),
        (lambda data: data["actions"][NAME].update({LINE: ["AAAA"]}), "damaged"),
        (lambda data: data["actions"][NAME][LINE].clear(), "each training seed"),
        (
            lambda data: data["scores"][NAME].update(intercity=figures(data)),
            "intercity are missing",
        ),
        (lambda data: data["scores"].update(other=data["scores"][NAME]), "the same policies"),
        (lambda data: data.update(track="any-line"), "other optima"),
    ],
)
@pytest.mark.slow
def test_the_check_fails_on_a_changed_entry(change, fault, write, command):
    change(data := json.loads(STORED.read_text()))
    args = "benchmark", "--check", write("entry.json", json.dumps(data)), "--jobs=1"
    assert re.search(f"FAILED.*{fault}", command(*args, status=1).out, re.DOTALL)


@pytest.mark.slow
def test_an_entry_that_refuses_groups_does_not_pass_as_fair():
    entry = benchmark("one-line", {"it": on_the_line(lambda obs, mask: len(mask) - 1)})
    assert entry.scores["it"][LINE]["mean"] == 0
    entry.data["track"] = "fair"
    assert "not legal" in entry.check()[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"actions": {NAME: {LINE: ["BOMB"]}}}, "more than 250,000"),
        ({"actions": {NAME: {LINE: [""] * 101}}}, "limit of 100 runs"),
        ({"format": 2}, "format 2 is unknown"),
        ({"kind": "suite"}, "not an entry"),
        ({"track": "fare"}, "Did you mean 'fair'"),
        ({"scores": {NAME: {LINE: {"mean": "high"}}}}, "scores.first-fit.packing-0"),
    ],
)
def test_a_file_that_is_no_entry_or_too_large_is_refused(keys, message, write, command):
    bomb = base64.b64encode(zlib.compress(bytes(4 * 10**6))).decode()
    text = json.dumps(json.loads(STORED.read_text()) | keys).replace("BOMB", bomb)
    assert message in command("benchmark", "--check", write("e.json", text), status=2).err


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"track": "shapd"}, "Did you mean 'shaped'"),
        ({"policies": ["exact"]}, "sees the coming requests"),
        ({"policies": {"it": {"tiny": NAME}}}, "no line of the track"),
        ({"track": "any-line", "policies": {"it": {"exact": NAME}}}, "one agent plays every"),
        ({"policies": ["sfcfs"]}, "No policy has a score.*strict"),
        ({"steps": -1}, "whole number"),
        ({"uses": ["LP"]}, "cannot list 'LP'"),
    ],
)
def test_a_wrong_setting_is_named(wrong, message):
    with pytest.raises(InputError, match=message):
        benchmark(**{"track": "one-line", "policies": [NAME]} | wrong)


class MadeFor(crp_gym.Policy):
    """First fit, which fails unless it was made for packing-0."""

    def __init__(self, scenario, fairness="none", line=""):
        super().__init__(scenario, fairness)
        self.line = line

    def act(self, obs, mask):
        return {LINE: mask.argmax()}[self.line]


@pytest.mark.slow
def test_the_command_takes_a_policy_for_each_line_and_tells_of_a_failure(
    command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    policies = f"--policies=mine={__name__}:MadeFor:line={{line}}"
    args = "benchmark", "fair", policies, "--uses=nothing", "--jobs=1"
    printed = command(*args, "--out=entry.json", status=1).out
    assert "no score on intercity: it failed" in printed and "only the observations" in printed
    mean = Entry.load("entry.json").scores["mine"][LINE]["mean"]
    assert mean == pytest.approx(figures(Entry.load(STORED).data)["mean"])
    assert "--overwrite" in command(*args, "--out=entry.json", status=2).err


def test_the_tracks_optima_stay_as_they_are():
    digests = {name: track.optima_digest for name, track in TRACKS.items()}
    assert digests == dict.fromkeys(TRACKS, "c2e013968c8ed033") | {"any-line": "bd7637528e1dce0b"}


@pytest.mark.slow
@pytest.mark.parametrize(("track", "part"), [("seats", LINE), ("any-line", "exact")])
def test_an_entry_has_the_scores_of_a_comparison_that_solves_its_own_optima(track, part):
    entry = Entry.load(ROOT / f"benchmarks/entries/{track}/first-fit.json")
    if track == "seats":
        found = crp_gym.compare(NAME, scenario=LINE, together="near", episodes=5, time_limit=1e-9)
        assert entry.data["revenue"][NAME][LINE][0][:5] == found.policies[NAME]["revenue"]
    else:
        found, stated = crp_gym.run_suite(NAME, suite=part).policies[NAME], entry.scores[NAME][part]
        assert [stated["mean"], *stated["ci95"]] == pytest.approx([found["mean"], *found["ci95"]])


@pytest.mark.slow
def test_the_manuals_snippet_enters_the_reference_network_for_any_line(monkeypatch):
    monkeypatch.setitem(TRACKS, "any-line", TRACKS["any-line"]._replace(parts=("exact",)))
    monkeypatch.syspath_prepend(ROOT / "examples")
    (snippet,) = (block for block in blocks(ROOT / "docs/benchmark.md") if not block.runs)
    network = import_module("train_any_line").Agent
    exec(snippet.text, names := {"crp_gym": crp_gym, "agents": [network(), network()]})
    assert len(names["entry"].scores["mine"]["exact"]["seeds"]) == 2
    assert names["entry"].check() == []


def test_the_manuals_tables_are_those_of_the_entries(tmp_path, monkeypatch):
    def check(root):
        monkeypatch.setattr(sys, "argv", ["tables.py", "--check", f"--root={root}"])
        runpy.run_path(ROOT / "benchmarks/tables.py", run_name="__main__")

    check(ROOT)
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    (tmp_path / "benchmarks/entries").mkdir(parents=True)
    shutil.copy(STORED, tmp_path / "benchmarks/entries")
    with pytest.raises(SystemExit, match="differs from the entries"):
        check(tmp_path)


def test_the_entries_in_the_repository_are_small():
    sizes = [path.stat().st_size for path in (ROOT / "benchmarks/entries").rglob("*.json")]
    assert 0 < max(sizes) < 10**6


def test_a_sample_of_the_optima_is_solved_again_and_a_wrong_one_is_found():
    script = runpy.run_path(ROOT / "benchmarks/optima.py")
    lines = {name: copy.deepcopy(shipped(name)) for name in script["all_lines"]()}
    assert script["disagreements"](lines, 2, 0, 5.0) == []
    for line in lines.values():
        line["optimum"] = [0.9 * optimum for optimum in line["optimum"]]
    assert len(script["disagreements"](lines, 2, 0, 5.0)) == 2
