"""What `speed.py` times in a process of its own."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil


class Run(NamedTuple):
    """What a process took."""

    seconds: float
    megabytes: float  # resident memory at its peak, summed over the command's processes


def run(*arguments: object, cache: Path, watch_memory: bool = False) -> Run:
    """`python ARGUMENTS`, with its compiled code in the folder `cache`."""
    started, peaks = time.perf_counter(), [0]
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
        cwd=cache.parent,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    ) as process:
        if watch_memory:
            threading.Thread(target=_watch, args=(process, peaks), daemon=True).start()
        errors = process.communicate()[1].decode(errors="replace")
    if process.returncode:
        sys.exit(f"{process.args} failed:\n{errors}")
    return Run(time.perf_counter() - started, max(peaks) / 1e6)


def _watch(process: subprocess.Popen, peaks: list[int]) -> None:
    while process.returncode is None:
        with suppress(psutil.Error):  # one has just ended
            parent = psutil.Process(process.pid)
            family = [parent, *parent.children(recursive=True)]
            peaks.append(sum(each.memory_info().rss for each in family))
        time.sleep(0.25)
