"""The one place where a user's file becomes text."""

import codecs
import re
from pathlib import Path

from .. import limits
from ..errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LEGACY = ("cp1252", "cp932")  # Windows-1252 and Shift-JIS, which no mark announces


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(min(most, path.stat().st_size or most) + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read: {reason}. Check the path.") from None
    if len(content) > most:
        raise InputError(f"{path}: larger than the limit of {most // 10**6} MB. Split it.")
    return content


def readings(path: Path, content: bytes, encoding: str | None = None) -> dict[str, str]:
    """The text in each encoding that the bytes could be in: one, unless it is a code page."""
    if encoding is None:
        encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:1000].count(0) > len(content[:1000]) / 5:
        encoding = "utf-16-le" if content[1:1000:2].count(0) > content[:1000:2].count(0) else None
        encoding = encoding or "utf-16-be"
    found, line = {}, 0
    for name in [encoding] if encoding else ["utf-8", *_LEGACY]:
        try:
            found[name] = re.sub(r"\r+\n?", "\n", content.decode(name)).lstrip("\ufeff")
        except LookupError:
            raise InputError(f"Unknown encoding {name!r}. Try utf-8, cp1252 or cp932.") from None
        except UnicodeError as error:
            line = line or content[: getattr(error, "start", 0)].count(b"\n") + 1
            continue
        if name == "utf-8":
            break
    if not found:
        raise InputError(
            f"{path}, line {line}: not {encoding or 'readable'} text. Save it as UTF-8."
        )
    return found


def read_text(path: Path, most: int = limits.FILE_BYTES) -> str:
    """A Unicode file's text, with plain line ends."""
    content = read_bytes(path, most)
    found = readings(path, content)
    if found.keys() & _LEGACY:
        return readings(path, content, "utf-8")["utf-8"]  # raises, with the line
    return next(iter(found.values()))
