"""Timing a block of code without the compiling that it happens to set off."""

import threading
import time

from numba.core import event

_COMPILER_LOCK = "numba:compiler_lock"  # held while a kernel is compiled, or loaded from the cache


class _CompilerClock(event.Listener, threading.local):
    """Counts the seconds that Numba has spent compiling, for each thread apart."""

    seconds = 0.0
    depth = 0  # compiling a kernel compiles those that it calls

    def on_start(self, _: event.Event) -> None:
        if not self.depth:
            self.seconds -= time.perf_counter()
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        if self.depth:
            self.depth -= 1
            self.seconds += 0 if self.depth else time.perf_counter()


_compiler = _CompilerClock()
event.register(_COMPILER_LOCK, _compiler)


class Stopwatch:
    """Counts the seconds since it was made, without those in which Numba compiled a kernel."""

    def __init__(self) -> None:
        self._started = time.perf_counter() - _compiler.seconds

    @property
    def seconds(self) -> float:
        return time.perf_counter() - _compiler.seconds - self._started
