"""Telling whoever waits for a silent command what it is doing, on standard error.

A terminal gets a moving bar, which is wiped before anything else is written. A log gets a line
after each half minute of silence.
"""

import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from types import FrameType
from typing import Any, TextIO, cast

from crp_gym.runtime.busy import current_activity, reported_elsewhere

TERMINAL_SILENCE, LOG_SILENCE = 1.0, 30.0  # seconds before the command speaks, and speaks again
_BAR_WIDTH = 12
# What the main thread is doing, by the modules on its stack; the first that is found counts.
_WORK = {
    "numba.core.compiler": "compiling, which is needed only once",
    "crp_gym.solvers.highs": "solving",
    "importlib._bootstrap": "loading",
}


class _Reporter:
    """Writes what the command is doing whenever nothing else has been written for a while."""

    def __init__(self, stream: TextIO) -> None:
        self.stream, self.on_terminal = stream, stream.isatty()
        self.silence = TERMINAL_SILENCE if self.on_terminal else LOG_SILENCE
        self.started = self.last_written = time.monotonic()
        self.columns_used = 0  # by the bar, on a terminal's last line
        self.lock, self.stopped = threading.RLock(), threading.Event()

    def run(self) -> None:
        while not self.stopped.wait(max(self.last_written + self.silence - time.monotonic(), 0.01)):
            with self.lock, suppress(OSError, ValueError):
                if time.monotonic() >= self.last_written + self.silence:
                    self.make_way()
                    self._report(round(time.monotonic() - self.started))

    def _report(self, seconds: int) -> None:
        if self.on_terminal:
            bar = (" " * (seconds % (_BAR_WIDTH - 2)) + "===").ljust(_BAR_WIDTH)
            line = f"[{bar}] {_doing()} ({seconds} s)"
            # A line that wraps cannot be wiped.
            line = line[: shutil.get_terminal_size().columns - 1]
            self.columns_used = len(line)
        else:
            line = f"{_doing()} ({seconds} s)\n"
        self.stream.write(line)
        self.stream.flush()

    def make_way(self) -> None:
        """Wipe the progress bar so that other text can be written, and put off the next report."""
        with self.lock:
            self.last_written = time.monotonic()
            if self.columns_used:
                self.stream.write(f"\r{' ' * self.columns_used}\r")
                self.stream.flush()
                self.columns_used = 0


class _WatchedStream:
    """An output stream that wipes the progress bar before anything is written to it."""

    def __init__(self, stream: TextIO, reporter: _Reporter) -> None:
        self._stream, self._reporter = stream, reporter

    def write(self, text: str) -> int:
        with self._reporter.lock:
            self._reporter.make_way()
            return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":
            self._reporter.make_way()
        return getattr(self._stream, name)


def _doing() -> str:
    frame: FrameType | None = sys._current_frames().get(threading.main_thread().ident or 0)
    modules = set()
    while frame is not None:
        modules.add(frame.f_globals.get("__name__"))
        frame = frame.f_back
    work = next((words for module, words in _WORK.items() if module in modules), "")
    line = "; ".join(filter(None, [current_activity(), work])) or "working"
    return line[0].upper() + line[1:]


@contextmanager
def heartbeat() -> Iterator[None]:
    """Say on standard error what the command is doing, whenever it has been silent for a while.

    This lasts as long as the `with` block. The environment variable CRP_QUIET turns it off.
    """
    with reported_elsewhere():
        if os.environ.get("CRP_QUIET") or sys.stderr is None or sys.stdout is None:
            yield
            return
        reporter = _Reporter(sys.stderr)
        out, err = (cast(TextIO, _WatchedStream(s, reporter)) for s in (sys.stdout, sys.stderr))
        thread = threading.Thread(target=reporter.run, daemon=True)
        thread.start()
        try:
            with redirect_stdout(out if sys.stdout.isatty() else sys.stdout), redirect_stderr(err):
                yield
        finally:
            reporter.stopped.set()
            thread.join()
            reporter.make_way()
