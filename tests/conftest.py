import gc
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

gc.set_threshold(50_000)  # Numba makes millions of objects, and each collection visits torch's too
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("CRP_QUIET", "1")  # or a slow machine adds lines to standard error
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def crp(tmp_path):
    """Runs the command in a process of its own, in an empty folder."""

    def run(*args, status=0, **options):
        command = [sys.executable, "-m", "crp_gym", *map(str, args)]
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, encoding="utf-8", **options
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs the command in this process, which is quicker. Returns standard output and error."""
    from crp_gym.commands.main import main

    def run(*args, status=0):
        monkeypatch.setattr(sys, "argv", ["crp", *map(str, args)])
        monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert (ended.value.code or 0) == status, printed.err
        return printed

    return run


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = Path(tmp_path, name)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
