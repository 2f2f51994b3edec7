import json
import shutil

import numpy as np
import pytest
from crp_agents import train
from crp_agents.recipes import make_config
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
    for name in ("train/value_loss", "held_out/score"):
        assert [event.step for event in events.Scalars(name)] == [64, 128]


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


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"scenario": "regional"}, "customers buy up, .* 'general'"),
        ({"scenario": "holiday", "fairness": "fcfs"}, "customers cancel, .* 'steering'"),
        ({"scenario": "holiday", "recipe": "line"}, "Use the policy `generalist`"),
    ],
)
def test_customers_that_training_leaves_out_are_refused(settings, cause, tmp_path):
    with pytest.raises(crp_gym.InputError, match=cause):
        train(tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()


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
        ({"start": "generalst"}, "Did you mean 'generalist'"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(settings, cause, tmp_path):
    with pytest.raises(crp_gym.InputError, match=cause):
        train(tmp_path / "run", **{"start": HERE / "fixtures/agent-1"} | settings)
    assert not (tmp_path / "run").exists()
