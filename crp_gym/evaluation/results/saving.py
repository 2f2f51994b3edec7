"""The files that hold results: a JSON file, and the CSV and the report that are made from it."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from crp_gym.errors import InputError
from crp_gym.runtime.files.documents import read_json
from crp_gym.runtime.files.storage import write_atomically

Data = dict[str, Any]
Files = Mapping[str, Callable[[Data], str]]  # each name, and what makes its text; the JSON first


def json_text(data: Data) -> str:
    return json.dumps(data) + "\n"


def read_stored(path: str | Path, name: str) -> tuple[Data, Path]:
    """Read the JSON file at `path`, or the one called `name` in that folder. Add its path."""
    file = Path(path, name) if Path(path).is_dir() else Path(path)
    if not file.exists() and file.with_name("run.json").exists():
        for other, kind in {"results.json": "Comparison", "suite.json": "Suite"}.items():
            if file.with_name(other).exists():
                raise InputError(f"{path} holds {other}. Open it with crp_gym.{kind}.load.")
        raise InputError(f"{path} holds an unfinished run. Repeat its command to resume it.")
    return read_json(file), file


def save_new(folder: Path, files: Files, data: Data, keep: bool) -> None:
    """Write the files that are missing. One that exists is an error, unless `keep` is set."""
    if not keep and (taken := [name for name in files if (folder / name).exists()]):
        raise InputError(f"{folder / taken[0]} exists. Choose another folder.")
    for name, make in files.items():
        if not (folder / name).exists():
            write_atomically(folder / name, make(data))


def bring_up_to_date(folder: Path, files: Files, data: Data) -> None:
    """In a run's own folder, write the files that are missing, out of date or cut short."""
    source, *derived = files
    current = _holds(folder / source, data)
    for name in derived:  # first, so that an interruption leaves none that is out of date
        if (folder / name).exists() and (not current or _cut_short(folder / name, files, data)):
            (folder / name).unlink()
    if not current:
        write_atomically(folder / source, json_text(data))
    save_new(folder, files, data, keep=True)


def _holds(path: Path, data: Data) -> bool:
    """Return whether the JSON file at `path` holds exactly this data."""
    try:
        return read_json(path) == data
    except InputError:
        return False


def _cut_short(path: Path, files: Files, data: Data) -> bool:
    found = path.read_bytes()
    if path.suffix == ".html":  # which takes seconds to make
        return b"</html>" not in found
    whole = files[path.name](data).encode(errors="replace")
    return found != whole and whole.startswith(found)
