"""Writing files so that an interruption loses nothing."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

from ..errors import InputError
from .documents import FORMAT, read_json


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


def claim_folder(folder: Path, marker: str, settings: dict[str, Any]) -> None:
    """Reserve a new or empty folder for a run, or recognise the one that this run left."""
    settings = json.loads(json.dumps({"format": FORMAT} | settings))
    if (folder / marker).is_file():
        stored = read_json(folder / marker)
        if other := [key.replace("_", " ") for key in settings if stored.get(key) != settings[key]]:
            raise InputError(
                f"{folder} holds a run with other settings ({', '.join(other)}). "
                "Choose another folder, or go back to those settings to resume it."
            )
    elif folder.exists() and (not folder.is_dir() or any(folder.glob("[!.]*"))):
        raise InputError(f"{folder} exists and is not an empty folder. Choose another.")
    else:
        write_atomically(folder / marker, json.dumps(settings, indent=2) + "\n")
