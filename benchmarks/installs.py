"""This tree and the last release, each installed in a temporary folder, and commands timed there.

Both use the running Python and its libraries, so they differ only in this project's code.
"""

import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import threading
import time
import tomllib
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import psutil

ROOT = Path(__file__).parents[1]
RELEASE = "35738cd"
_FOLDERS = {"crp_gym": "crp_gym", "baselines": "crp_baselines", "agents": "crp_agents"}


class Run(NamedTuple):
    output: str
    seconds: float
    silence: float  # the longest time without a word on standard error
    megabytes: float  # resident memory at its peak, summed over the command's processes


class Install:
    def __init__(self, source: Path, folder: Path) -> None:
        self.folder, self.cache = folder, folder / "numba"
        self._site = folder / "site"
        for name, package in _FOLDERS.items():
            skipped = shutil.ignore_patterns("__pycache__")
            shutil.copytree(source / name, self._site / package, ignore=skipped)
        compileall.compile_dir(self._site, quiet=1)  # as pip does

        project = tomllib.loads((source / "pyproject.toml").read_text("utf-8"))["project"]
        record = self._site / f"crp_gym-{project['version']}.dist-info"
        record.mkdir()
        (record / "METADATA").write_text(f"Name: crp-gym\nVersion: {project['version']}\n")
        with (record / "entry_points.txt").open("w") as file:
            for group, entries in project["entry-points"].items():
                print(f"[{group}]", *map(" = ".join, entries.items()), sep="\n", file=file)

    def forget_compiled(self) -> None:
        shutil.rmtree(self.cache, ignore_errors=True)

    def run(self, *arguments: object, watch_memory: bool = False) -> Run:
        """`python ARGUMENTS`, in a process of its own."""
        variables = os.environ | {"PYTHONPATH": str(self._site), "NUMBA_CACHE_DIR": str(self.cache)}
        moments, peaks, errors = [time.perf_counter()], [0], b""
        with (
            (self.folder / "output").open("w+", encoding="utf-8") as output,
            subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                env=variables,
                cwd=self.folder,
                stdout=output,
                stderr=subprocess.PIPE,
            ) as process,
        ):
            if watch_memory:
                threading.Thread(target=_watch, args=(process, peaks), daemon=True).start()
            while said := process.stderr.read1():
                moments.append(time.perf_counter())
                errors += said
            if process.wait():
                sys.exit(f"{process.args} failed:\n{errors.decode(errors='replace')}")
            moments.append(time.perf_counter())
            output.seek(0)
            silence = max(later - earlier for earlier, later in pairwise(moments))
            return Run(output.read(), moments[-1] - moments[0], silence, max(peaks) / 1e6)

    def probe(self, name: str, *arguments: Any, **options: Any) -> Any:
        """What a function of `probes.py` returns there."""
        call = json.dumps([name, arguments, options])
        return json.loads(self.run(ROOT / "benchmarks/probes.py", call).output.splitlines()[-1])


def install_release(folder: Path) -> Install:
    command = ["git", "archive", RELEASE, "pyproject.toml", *_FOLDERS]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"This row needs commit {RELEASE}. Run it in a clone with the whole history.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "source", filter="data")
    return Install(folder / "source", folder)


def _watch(process: subprocess.Popen, peaks: list[int]) -> None:
    while process.returncode is None:
        with suppress(psutil.Error):  # one has just ended
            parent = psutil.Process(process.pid)
            family = [parent, *parent.children(recursive=True)]
            peaks.append(sum(each.memory_info().rss for each in family))
        time.sleep(0.25)
