"""`local_ray` applies every private setting before Ray starts, and leaves nothing behind.

Ray's start is replaced here, so nothing listens. `test_workers.py` runs the real one.
"""

import os
import shutil
from pathlib import Path

import pytest

import crp_gym

ray = pytest.importorskip("ray")  # imported first, as a script for RLlib does


@pytest.fixture
def started(monkeypatch):
    """What Ray would have started with."""
    seen = {}

    def init(address, **options):
        config = Path("~/ray_bootstrap_config.yaml").expanduser().read_text()
        cluster = ray._private.ray_constants.ENABLE_RAY_CLUSTER
        seen.update(options, address=address, config=config, cluster=cluster, env=dict(os.environ))

    monkeypatch.setattr(ray, "init", init)
    monkeypatch.setattr(ray, "shutdown", lambda: seen.update(stopped=True))
    monkeypatch.setattr(ray._private.ray_constants, "ENABLE_RAY_CLUSTER", True)
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "1")
    return seen


def test_the_settings_hold_inside_and_are_undone_after_an_error(started):
    before = dict(os.environ)
    with pytest.raises(KeyError), crp_gym.local_ray(1):
        raise KeyError
    assert (started["address"], started["num_cpus"], started["stopped"]) == ("local", 1, True)
    assert not started["cluster"] and not started["include_dashboard"]
    assert "type: local" in started["config"] and started["resources"] == {"TPU": 0}
    assert started["env"]["RAY_USAGE_STATS_ENABLED"] == "0"
    assert started["env"]["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == "0"
    assert dict(os.environ) == before and ray._private.ray_constants.ENABLE_RAY_CLUSTER
    assert not Path(started["env"]["HOME"]).exists()


def test_a_file_saved_under_the_temporary_home_is_kept(started):
    with pytest.warns(UserWarning, match="~/weights was saved"), crp_gym.local_ray():
        saved = Path.home() / "weights"
        saved.write_text("1")
    assert saved.read_text() == "1"
    shutil.rmtree(saved.parent)


def test_a_ray_that_is_running_already_is_refused(started, monkeypatch):
    monkeypatch.setattr(ray, "is_initialized", lambda: True)
    with pytest.raises(crp_gym.InputError, match="running already"), crp_gym.local_ray():
        pass
    assert not started
