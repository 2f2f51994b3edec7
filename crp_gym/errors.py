"""The errors that a user can cure."""

import difflib
import re
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in a file, an option or a name. The message gives the place and the cure."""


class UnsupportedError(InputError):
    """A policy cannot play this scenario or this fairness."""


class SolverError(RuntimeError):
    """The solver failed, or could not decide in time what must be decided exactly."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, or else the choices."""
    names = list(known)
    if nearest := difflib.get_close_matches(word, names, n=1):
        return f"Did you mean {nearest[0]!r}?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def excerpt(text: str, most: int = 200) -> str:
    """Return users' text for a message: whole, or with "…" for its middle if it is very long."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def printable(text: str) -> str:
    """Users' text with its control characters, which a terminal would obey, as spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]", " ", text)
