import json
import shutil

import numpy as np
import pytest
from crp_agents import train, training
from crp_agents.recipes import make_config, planned_lines
from crp_agents.start import begin
from safetensors.numpy import load_file, save_file
from support import HERE
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import crp_gym

SMALL = {"recipe": "line", "scenario": "tiny", "envs": 8, "rollout": 8, "steps": 128}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return train(tmp_path_factory.mktemp("agent"), **SMALL)[0]


def plays(folder):
    return not crp_gym.compare([folder], scenario="tiny", episodes=2).data["failures"]


@pytest.mark.slow
def test_a_last_batch_of_one_row_leaves_the_weights_finite(tmp_path):
    train(tmp_path, **SMALL | {"envs": 5, "rollout": 13, "batch": 32})
    assert all(np.isfinite(w).all() for w in load_file(tmp_path / "weights.safetensors").values())


@pytest.mark.slow
def test_a_run_that_diverges_is_an_error_and_no_agent(tmp_path):
    with pytest.raises(crp_gym.InputError, match="lower learning_rate"):
        train(tmp_path, **SMALL, learning_rate=1e30)
    assert not (tmp_path / "agent.json").exists()


def cut_short(path):
    path.write_bytes(path.read_bytes()[:100])


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[-8] ^= 1
    path.write_bytes(content)


def fill_with_nan(path):
    save_file({name: w * np.nan for name, w in load_file(path).items()}, path)


@pytest.mark.parametrize("damage", [cut_short, flip_a_bit, fill_with_nan])
@pytest.mark.slow
def test_training_again_mends_damaged_weights(damage, trained, tmp_path):
    folder = shutil.copytree(trained, tmp_path / "run")
    damage(folder / "weights.safetensors")
    with pytest.raises(crp_gym.InputError, match="`crp train` command again"):
        plays(folder)
    train(folder, **SMALL)
    assert plays(folder)
    assert len({(f / "weights.safetensors").read_bytes() for f in (folder, trained)}) == 1


@pytest.mark.slow
def test_a_damaged_checkpoint_starts_the_run_again(trained, tmp_path):
    shutil.copy(trained / "run.json", tmp_path)
    (tmp_path / "checkpoint.safetensors").write_bytes(b"cut")
    assert plays(train(tmp_path, **SMALL)[0])


@pytest.mark.slow
def test_training_goes_on_where_tensorboard_cannot_write(trained, tmp_path, capsys):
    shutil.copy(trained / "run.json", tmp_path)
    (tmp_path / "tensorboard").write_text("a file in the folder's place")
    assert plays(train(tmp_path, **SMALL)[0])
    assert "goes on without TensorBoard" in capsys.readouterr().err


@pytest.mark.slow
def test_tensorboard_reads_the_figures(trained):
    events = EventAccumulator(str(trained / "tensorboard")).Reload()
    assert [event.step for event in events.Scalars("train/value_loss")] == [64, 128]
    curve = events.Scalars("held_out/score")
    assert [event.step for event in curve] == [0, 64, 128]
    episodes = round(128 / (crp_gym.load_scenario("tiny").expected_requests + 1))
    expected = crp_gym.LearningCurve("tiny", episodes=episodes).record(128, trained)
    assert curve[-1].value == pytest.approx(expected)
    assert (trained / "learning-curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("place", [(), ("config",)])
@pytest.mark.slow
def test_a_finished_agent_with_an_unknown_key_is_named_and_kept(place, trained, tmp_path):
    folder = shutil.copytree(trained, tmp_path / "run")
    card = json.loads((folder / "agent.json").read_text())
    (card[place[0]] if place else card)["note"] = "the best so far"
    (folder / "agent.json").write_text(json.dumps(card))
    with pytest.raises(crp_gym.InputError, match=r"agent\.json.*note: unknown key"):
        train(folder, **SMALL)
    assert not list(folder.glob("*.damaged"))


def test_a_recipe_that_a_key_implies_is_announced():
    with pytest.warns(UserWarning, match="by the recipe 'line'.*no key shaped"):
        assert make_config({"shaped": False}).recipe == "line"


@pytest.mark.parametrize("key", ["logit_penalty", "restraint"])
@pytest.mark.parametrize("recipe", [{}, {"recipe": "line", "fairness": "fcfs"}])
def test_the_logit_penalty_has_two_names(key, recipe):
    assert make_config(recipe | {key: 0.5}).logit_penalty == 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("format", "layer", "expected"),
    [
        (2, "accept", [0.03717536, 0.00071314, 0.03441489]),
        (3, "score", [0.00912961, -0.00772069, -0.00473516]),
    ],
)
def test_a_released_checkpoint_resumes(format, layer, expected, tmp_path):
    """`expected` is how that layer began when the release finished the run."""
    folder = shutil.copytree(HERE / f"fixtures/run-{format}", tmp_path / "run")
    settings = json.loads((folder / "run.json").read_text())
    train(folder, **settings | {"scenario": {2: "tiny", 3: "sleeper"}[format]})
    assert json.loads((folder / "agent.json").read_text())["format"] == format
    weights = load_file(folder / "weights.safetensors")[layer]
    assert weights[:3, 0].tolist() == pytest.approx(expected, abs=2e-5)


@pytest.mark.slow
def test_a_run_that_began_from_the_released_generalist_goes_on_without_it(tmp_path):
    stored = json.loads((HERE / "fixtures/run-2/run.json").read_text())
    settings = stored | {"scenario": "tiny", "start": "generalist"}
    (tmp_path / "run.json").write_text(json.dumps(stored | {"start": "c1b507de44d2f55e"}))
    with pytest.raises(crp_gym.InputError, match="no longer shipped"):
        train(tmp_path, **settings)
    shutil.copy(HERE / "fixtures/run-2/checkpoint.safetensors", tmp_path)
    train(tmp_path, **settings)
    assert json.loads((tmp_path / "agent.json").read_text())["format"] == 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The recipe 'line' plans for the mean demand")
@pytest.mark.parametrize(
    "settings",
    [
        {"scenario": "regional", "envs": 2, "rollout": 8},
        {"scenario": "alpine", "envs": 2, "rollout": 8},
        {"scenario": "alpine", "fairness": "fcfs", "rollouts": 2, "orders": "first-fit"},
        {"scenario": "alpine", "recipe": "line", "envs": 2, "rollout": 8},
    ],
)
def test_each_recipe_trains_with_customers_and_cabins(settings, tmp_path):
    train(tmp_path, **settings, steps=8)
    line = {"scenario": settings["scenario"], "fairness": settings.get("fairness", "none")}
    result = crp_gym.compare({"agent": tmp_path}, **line, episodes=1, time_limit=1)
    assert result.policies["agent"]["illegal_actions"] == 0


def test_an_agent_trains_on_each_cabin_with_customers_at_their_marginal_prices():
    first, second = planned_lines(crp_gym.load_scenario("alpine"), "none")
    assert (first.classes, first.coaches, second.coaches) == (("first",), 1, 3)
    trips = [
        {"from": "A", "to": "B", "class": "saver", "fare": 30, "demand": 10, "buy_up": 0.2},
        {"from": "A", "to": "B", "class": "flex", "fare": 50, "demand": 5},
    ]
    keys = {"days": 1, "stations": ["A", "B"], "coaches": [9], "group_sizes": [1], "trips": trips}
    (line,) = planned_lines(crp_gym.load_scenario(keys), "none")
    # Of ten savers, two would pay 50 if refused. So the other eight add 300 - 100 between them.
    found = sorted(zip(line.type_price, line.arrivals.sum(axis=0), strict=True))
    np.testing.assert_allclose(found, [(25, 8), (50, 2), (50, 5)])


@pytest.mark.parametrize(
    ("settings", "key", "value"),
    [
        ({}, "imitation", 0),
        ({"fairness": "fcfs"}, "orders", "first-fit"),
        ({"fairness": "fcfs", "recipe": "line"}, "teacher", ""),
    ],
)
def test_a_random_start_has_no_weights_and_no_teacher(settings, key, value):
    config, weights, _ = begin("random", {}, None, settings, "training", "")
    assert getattr(config, key) == value != getattr(make_config(settings), key) and not weights


def test_a_folder_that_is_named_random_is_still_a_start(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(HERE / "fixtures/agent-4", "random")
    with pytest.warns(UserWarning, match="Rename that folder"):
        assert begin("random", {}, None, {"scenario": "generated"}, "training", "")[1]


@pytest.mark.slow
def test_a_run_begins_from_an_agent_of_its_line(tmp_path):
    start = HERE / "fixtures/agent-1"
    train(tmp_path, **SMALL, start=start, learning_rate=1e-9)
    before, after = (load_file(f / "weights.safetensors") for f in (start, tmp_path))
    np.testing.assert_allclose(after["trunk1"], before["trunk1"], atol=1e-6)
    assert json.loads((tmp_path / "agent.json").read_text())["start"] == str(start)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"scenario": "sleeper"}, "trips of tiny alone"),
        ({"scenario": "generated"}, "Use --start generalist"),
        ({"scenario": "tiny", "fairness": "fcfs"}, "under fairness 'none', not 'fcfs'"),
        ({"scenario": "tiny", "network": "flat"}, "Leave that key out"),
        ({"start": "random", "imitation": 5}, "no teacher, but imitation = 5"),
        ({"start": "generalst"}, "Did you mean 'generalist'"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(settings, cause, tmp_path):
    with pytest.raises(crp_gym.InputError, match=cause):
        train(tmp_path / "run", **{"start": HERE / "fixtures/agent-1"} | settings)
    assert not (tmp_path / "run").exists()


def stopped_before_training(monkeypatch, folder, **settings):
    """Call `train` up to the point at which it would begin to learn."""

    def stop(runs):
        raise KeyboardInterrupt

    monkeypatch.setattr(training, "_held_out_scores", stop)
    with pytest.raises(KeyboardInterrupt):
        train(folder, **settings)


@pytest.mark.parametrize("dropped", [{"waste": False}, {"wide": False}, {"recipe": "line"}])
def test_a_run_says_when_it_keeps_a_setting_that_was_dropped(dropped, tmp_path, monkeypatch):
    for _ in range(2):  # the same call resumes in silence
        stopped_before_training(monkeypatch, tmp_path, scenario="tiny", **dropped)
    ((key, value),) = dropped.items()
    with pytest.warns(UserWarning, match=f"began with {key} = {value!r}, and keeps that"):
        stopped_before_training(monkeypatch, tmp_path, scenario="tiny")


def test_steering_warns_only_where_classes_share_part_of_their_coaches(tmp_path, monkeypatch):
    def on(middle):
        coaches = [{"seats": 6, "classes": each} for each in (["first"], middle, ["second"])]
        trips = [
            {"from": "A", "to": "B", "class": name, "fare": fare, "demand": 9}
            for name, fare in (("second", 10), ("first", 20))
        ]
        keys = {"days": 1, "stations": ["A", "B"], "group_sizes": [1]}
        scenario = crp_gym.load_scenario(keys | {"coaches": coaches, "trips": trips})
        folder = tmp_path / "-".join(middle)
        stopped_before_training(monkeypatch, folder, scenario=scenario, fairness="fcfs")

    on(["second"])
    with pytest.warns(UserWarning, match="trains as if they shared them all"):
        on(["first", "second"])


def test_a_wide_agent_that_goes_on_with_narrow_inputs_is_warned_of():
    with pytest.warns(UserWarning, match="trained with wide = true"):
        begin("generalist", {}, None, {"scenario": "generated", "wide": False}, "training", "")
