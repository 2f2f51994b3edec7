import errno

import pytest

import crp_gym

fcntl = pytest.importorskip("fcntl")


@pytest.mark.parametrize(
    "error", [OSError(errno.ENOSYS, ""), OSError(errno.ENOLCK, ""), NotImplementedError()]
)
def test_a_file_system_without_locks_runs_unlocked_with_a_warning(error, tmp_path, monkeypatch):
    def flock(*_):
        raise error

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr("crp_gym.evaluation.run.bring_up_to_date", lambda *_: None)  # no report
    with pytest.warns(UserWarning, match="without locks"):
        result = crp_gym.compare(["first-fit"], scenario="tiny", episodes=1, out=tmp_path / "run")
    assert result.policies["first-fit"]["mean"] > 0
