"""What the program is busy with, in words for whoever waits. It imports nothing slow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_current: list[str | Callable[[], str]] = []


@contextmanager
def activity(words: str | Callable[[], str]) -> Iterator[None]:
    """Name what the block does, as in "Fitting". `crp` says so whenever it has been silent."""
    _current.append(words)
    try:
        yield
    finally:
        _current.remove(words)


def current_activity() -> str:
    for words in _current[-1:]:
        return words if isinstance(words, str) else words()
    return ""
