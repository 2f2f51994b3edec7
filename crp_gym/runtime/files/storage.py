"""Writing files so that an interruption loses nothing."""

import errno
import hashlib
import inspect
import json
import os
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from crp_gym.errors import InputError

from .documents import FORMAT, read_json
from .text import read_bytes

_LOCK = ".lock"
_PATIENCE = 30  # seconds to wait for another process that is writing the same file
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP)  # what a file system without them answers


def write_atomically(path: Path, content: str | bytes, *, overwrite: bool = True) -> None:
    """Write a file so that it holds either all of `content` or what it held before."""
    if not overwrite:
        refuse_existing(path)
    draft = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(
                    content.encode(errors="replace") if isinstance(content, str) else content
                )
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


@contextmanager
def hold_folder(folder: Path, marker: str, settings: dict[str, Any]) -> Iterator[None]:
    """Reserve an output folder as `claim_folder` does, and lock other runs out during the block.

    The lock is the operating system's, so a process that is killed frees it. On a file system
    that has no locks, the block runs unlocked, with a warning.
    """
    resumed = _recognise(folder, marker, settings)  # first, to leave nothing in a stranger's folder
    # A finished run on a read-only disk can still be opened; nobody is writing there.
    read_only = resumed and not os.access(folder, os.W_OK)
    with nullcontext() if read_only else _locked(folder / _LOCK, folder, seconds=0):
        claim_folder(folder, marker, settings)
        yield


def write_if_unchanged(path: Path, content: bytes, known: bytes | None, overwrite: bool) -> None:
    """Write a file atomically, but raise an error if that would lose someone else's changes.

    `known` is the content that the caller last read or wrote, or None if the file should be new.
    `overwrite` skips the test. A lock beside the file keeps two processes from both passing it.
    """
    with _locked(path.with_name(f".{path.name}{_LOCK}"), path, seconds=_PATIENCE):
        if not overwrite and path.exists() and (known is None or read_bytes(path, 10**9) != known):
            cause = "exists" if known is None else "has changed since it was loaded or saved"
            raise InputError(
                f"{path} {cause}, and writing would lose what it holds. Load it again, choose "
                "another path, or ask to overwrite it."
            )
        write_atomically(path, content)


@contextmanager
def _locked(lock_file: Path, guarded: Path, seconds: float) -> Iterator[None]:
    """Hold the operating system's lock on `lock_file`, waiting at most so many seconds for it."""
    from filelock import FileLock, Timeout  # slow to import, and most programs lock nothing

    # Some releases of filelock would fall back on a marker file, which a killed run leaves behind.
    options: dict[str, Any] = {"timeout": seconds}
    if "fallback_to_soft" in inspect.signature(FileLock.__init__).parameters:
        options["fallback_to_soft"] = False
    lock = FileLock(lock_file, **options)
    try:
        lock_file.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{guarded} is in use by another run. Wait for it to end, or choose another path."
        ) from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise InputError(
                f"{guarded}: cannot write: {error.strerror}. Choose another path."
            ) from None
        warnings.warn(
            f"{guarded} is on a file system without locks. Start no second run in it until "
            "this one has ended.",
            stacklevel=1,
        )
    try:
        yield
    finally:
        lock.release()


def claim_folder(folder: Path, marker: str, settings: dict[str, Any]) -> None:
    """Reserve an output folder for a run, by writing the run's `settings` to the file `marker`.

    The folder must be new or empty, or hold a run with the same settings, which can then resume.
    """
    if not _recognise(folder, marker, settings):
        text = json.dumps({"format": FORMAT} | settings, indent=2)
        write_atomically(folder / marker, text + "\n")


def _recognise(folder: Path, marker: str, settings: dict[str, Any]) -> bool:
    """Return True if `folder` holds a run with these `settings`, and False if it is new or empty.

    If it holds anything else, raise an `InputError`.
    """
    settings = json.loads(json.dumps({"format": FORMAT} | settings))
    taken = folder.exists() and (not folder.is_dir() or any(folder.glob("[!.]*")))
    if not taken:
        return False
    if not (folder / marker).is_file():
        raise InputError(f"{folder} exists and is not an empty folder. Choose another.")
    stored = read_json(folder / marker)
    if other := [key.replace("_", " ") for key in settings if stored.get(key) != settings[key]]:
        raise InputError(
            f"{folder} holds a run with other settings ({', '.join(other)}). "
            "Choose another folder, or go back to those settings to resume it."
        )
    return True


def write_sealed(path: Path, subject: str, content: Any) -> None:
    """Cache `content` as JSON, with a digest of it and of `subject`, which says what it is for."""
    sealed = {"format": FORMAT, "digest": _seal(subject, content), "content": content}
    write_atomically(path, json.dumps(sealed))


def read_sealed(path: Path, subject: str) -> Any:
    """Return what `write_sealed` stored for this `subject`, or None if it is lost or damaged."""
    try:
        sealed = json.loads(path.read_bytes())
        return sealed["content"] if sealed["digest"] == _seal(subject, sealed["content"]) else None
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None


def _seal(subject: str, content: Any) -> str:
    return hashlib.sha256(json.dumps([subject, content]).encode()).hexdigest()
