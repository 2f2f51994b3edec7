"""A line on standard error whenever a command has been silent for nearly two seconds."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from types import FrameType
from typing import Any, TextIO, cast

from crp_gym.runtime.busy import current_activity

SILENCE = 1.5  # seconds; the rest of the two is for a thread's wait on a busy machine
_STARTING = 0.2  # Python's own start, before there is anyone to speak
# What the main thread is doing, by the modules on its stack; the first that is found counts.
_WORK = {
    "numba.core.compiler": "compiling, which is needed only once",
    "crp_gym.solvers.highs": "solving",
    "importlib._bootstrap": "loading",
}


class _Pulse:
    def __init__(self, stream: TextIO) -> None:
        self.stream, self.in_place = stream, stream.isatty()
        self.started = self.spoke = time.monotonic() - _STARTING
        self.shown = 0  # the columns of a terminal's last line that hold a beat
        self.lock, self.stopped = threading.RLock(), threading.Event()

    def run(self) -> None:
        while not self.stopped.wait(max(self.spoke + SILENCE - time.monotonic(), 0.01)):
            with self.lock, suppress(OSError, ValueError):
                if time.monotonic() >= self.spoke + SILENCE:
                    self.make_way()
                    line = f"{_doing()} ({time.monotonic() - self.started:.0f} s)"
                    self.stream.write(line if self.in_place else f"{line}\n")
                    self.stream.flush()
                    self.shown = len(line) * self.in_place

    def make_way(self) -> None:
        with self.lock:
            self.spoke = time.monotonic()
            if self.shown:
                self.stream.write(f"\r{' ' * self.shown}\r")
                self.stream.flush()
                self.shown = 0


class _Heard:
    """A stream that tells the pulse before it is written to."""

    def __init__(self, stream: TextIO, pulse: _Pulse) -> None:
        self._stream, self._pulse = stream, pulse

    def write(self, text: str) -> int:
        with self._pulse.lock:
            self._pulse.make_way()
            return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":
            self._pulse.make_way()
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
    """Beat while the block runs, unless the variable CRP_QUIET is set."""
    if os.environ.get("CRP_QUIET") or sys.stderr is None or sys.stdout is None:
        yield
        return
    pulse = _Pulse(sys.stderr)
    out, err = (cast(TextIO, _Heard(stream, pulse)) for stream in (sys.stdout, sys.stderr))
    thread = threading.Thread(target=pulse.run, daemon=True)
    thread.start()
    try:
        with redirect_stdout(out if sys.stdout.isatty() else sys.stdout), redirect_stderr(err):
            yield
    finally:
        pulse.stopped.set()
        thread.join()
        pulse.make_way()
