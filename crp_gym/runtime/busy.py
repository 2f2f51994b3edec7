"""What the program is busy with, in words for whoever waits. It imports nothing slow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_current: list[str | Callable[[], str]] = []
_reporters: list[object] = []


@contextmanager
def activity(words: str | Callable[[], str]) -> Iterator[None]:
    """Name the work of a `with` block, as in "Fitting", for `crp` to print during a long wait."""
    _current.append(words)
    try:
        yield
    finally:
        _current.remove(words)


@contextmanager
def reported_elsewhere() -> Iterator[None]:
    """Stop progress bars from printing lines of text, in a block whose caller reports progress."""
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
