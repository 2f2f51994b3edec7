"""What the program is busy with, in words for whoever waits. It imports nothing slow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_current: list[str | Callable[[], str]] = []
_reporters: list[object] = []


@contextmanager
def activity(words: str | Callable[[], str]) -> Iterator[None]:
    """Name what the block does, as in "Fitting". `crp` says so whenever it has been silent."""
    _current.append(words)
    try:
        yield
    finally:
        _current.remove(words)


@contextmanager
def reported_elsewhere() -> Iterator[None]:
    """Keep progress bars from writing lines to a log, since the caller reports the activity."""
    _reporters.append(None)
    try:
        yield
    finally:
        _reporters.pop()


def is_reported_elsewhere() -> bool:
    return bool(_reporters)


def current_activity() -> str:
    """Return the words of the innermost `activity` that is running, or "" if none is."""
    for words in _current[-1:]:
        return words if isinstance(words, str) else words()
    return ""
