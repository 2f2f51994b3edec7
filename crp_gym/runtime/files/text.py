"""The one place where a user's file becomes text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from crp_gym import limits
from crp_gym.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Encodings that no mark announces, the likeliest first
CODE_PAGES = {
    "cp1252": "Windows-1252",
    "cp932": "Shift-JIS",
    "cp1250": "Windows-1250",
    "cp1251": "Windows-1251",
}
_PACKED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_BOUNDED = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_DAMAGED = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_PIECE = 2**22  # bytes


class TooLargeError(InputError):
    """A file is too large to hold whole."""


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(min(most, path.stat().st_size or most) + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read: {reason}. Check the path.") from None
    if len(content) > most:
        raise TooLargeError(f"{path}: larger than the limit of {most // 10**6} MB. Split it.")
    return content


def read_open(path: str, file: IO[Any], most: int = limits.FILE_BYTES) -> Any:
    """Read the rest of an open file, up to `most` bytes or characters. The file stays open."""
    try:
        parts = [file.read(min(most + 1, 2**20))]
        size = len(parts[0])
        while parts[-1] and size <= most:
            parts.append(file.read(2**20))
            size += len(parts[-1])
    except UnicodeError:
        raise InputError(f'{path}: not in the encoding it was opened with. Use "rb".') from None
    except (*_DAMAGED, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: cannot read: {error}. Check that it is whole.") from None
    if size > most:
        raise TooLargeError(f"{path}: holds more than the limit of {most // 10**6} MB. Split it.")
    return parts[0][:0].join(parts)


def unpacked(path: str, content: bytes, most: int = limits.FILE_BYTES) -> bytes:
    """Unpack the bytes of a gzip, bzip2, xz or zip file, and refuse more than `most` of them.

    Any other content comes back as it is, and so does a workbook.
    """
    for mark, opener in _PACKED.items():
        if re.match(mark, content):
            return read_open(path, opener(io.BytesIO(content)), most)
    if not content.startswith(b"PK\x03\x04"):
        return content
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", n)]
        # zipfile unpacks the other methods without a bound
        if any(each.compress_type not in _BOUNDED for each in archive.infolist()):
            raise ValueError("it is packed by an unusual method")
        if "[Content_Types].xml" in names:
            return content
        member = archive.open(names[0]) if len(names) == 1 else None
    except (*_DAMAGED, zipfile.BadZipFile) as error:
        problem = f"not a readable xlsx or zip file ({error}). Save it as CSV."
        raise InputError(f"{path}: {problem}") from None
    if "mimetype" in names:
        raise InputError(f"{path}: an OpenDocument file. Save it as xlsx or CSV.")
    if member is None:
        raise InputError(f"{path}: the archive holds {len(names)} files, not one. Unpack it.")
    return read_open(path, member, most)


def read_pieces(path: Path) -> Iterator[bytes]:
    """Yield a large text file, which may be compressed, in pieces of whole lines."""
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(path.open("rb"))
            start = file.peek(16)
            for mark, opener in _PACKED.items():
                file = stack.enter_context(opener(file)) if re.match(mark, start) else file
            if start.startswith(b"PK\x03\x04") or b"\0" in file.peek(16)[:16]:
                raise InputError(
                    f"{path}: over {limits.FILE_BYTES // 10**6} MB, so it must be Parquet, or CSV "
                    "that is not UTF-16 and in no zip archive. Save it so, or split it."
                )
            for _ in range(limits.SCANNED_BYTES // _PIECE):
                if not (piece := file.read(_PIECE) + file.readline(_PIECE)):
                    return
                yield piece
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"{path}: cannot read: {error}. Check that it is whole.") from None
    raise InputError(f"{path}: holds over {limits.SCANNED_BYTES // 10**9} GB. Split it.")


def plain_lines(text: str) -> str:
    """Return the text with one kind of line end, and no byte-order mark."""
    if "\r\r" in text:
        text = re.sub(r"\r\r+", "\r", text)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def readings(path: Path | str, content: bytes, encoding: str | None = None) -> dict[str, str]:
    """Decode the bytes in each encoding that they could be in, and return the texts by encoding."""
    if encoding is None:
        encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:1000].count(0) > len(content[:1000]) / 5:
        encoding = "utf-16-le" if content[1:1000:2].count(0) > content[:1000:2].count(0) else None
        encoding = encoding or "utf-16-be"
    found, line = {}, 0
    for name in [encoding] if encoding else ["utf-8", *CODE_PAGES]:
        try:
            found[name] = plain_lines(content.decode(name))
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
    """Read a file in UTF-8, UTF-16 or UTF-32, and return its text with plain line ends."""
    content = read_bytes(path, most)
    found = readings(path, content)
    if found.keys() & CODE_PAGES.keys():
        return readings(path, content, "utf-8")["utf-8"]  # raises, with the line
    return next(iter(found.values()))
