"""Runs import-linter, which finds a package only in a folder of the package's own name."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent.parent

with TemporaryDirectory() as links:
    for folder in ("baselines", "agents"):
        Path(links, f"crp_{folder}").symlink_to(ROOT / folder)
    linter = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    sys.exit(subprocess.call(linter, cwd=ROOT, env=os.environ | {"PYTHONPATH": links}))
