"""Text for a terminal whose encoding lacks some of its characters."""

import codecs

PLAINLY = "crp_gym.plainly"  # the name of an error handler for `encode` and for streams
_STAND_INS = {
    **{"µ": "u", "±": "+/-", "×": "x", "−": "-", "–": "-", "─": "-", "━": "-", "→": "->"},
    **{"…": "...", "≥": ">=", "≤": "<=", "€": "EUR", "’": "'"},
}


def _plainly(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    # An escape, unlike a question mark, keeps two names apart.
    return "".join(_STAND_INS.get(c) or ascii(c)[1:-1] for c in lacking), error.end


codecs.register_error(PLAINLY, _plainly)


def encodable(text: str, encoding: str | None) -> str:
    """Return the text with a stand-in for each character that the encoding lacks."""
    encoding = encoding or "utf-8"
    return text.encode(encoding, PLAINLY).decode(encoding)
