"""Writing files so that an interruption loses nothing."""

import os
import uuid
from pathlib import Path

from ..errors import InputError


def write_atomically(path: Path, content: str | bytes, *, overwrite: bool = True) -> None:
    """Afterwards `path` holds all of `content`, or what it held before."""
    if not overwrite:
        refuse_existing(path)
    draft = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}. Choose another path.") from None


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} exists. Choose another path, or pass --overwrite.")
