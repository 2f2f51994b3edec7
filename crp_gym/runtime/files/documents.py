"""TOML and JSON documents, checked against a model, with errors that name the line or key."""

import json
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from crp_gym.errors import InputError, excerpt, suggest

from .text import read_text

FORMAT = 1


class Document(BaseModel):
    """The model of a user's file, in which an unknown key or a wrong type is an error."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


D = TypeVar("D", bound=BaseModel)


def parse_toml(path: Path, text: str) -> dict[str, Any]:
    try:
        return check_format(path, tomllib.loads(text))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_cure(text, str(error))}") from None


def _cure(text: str, error: str) -> str:
    """Say how to mend invalid TOML. Pasted text often has a no-break space, or curly quotes."""
    if at := re.search(r"at line (\d+), column (\d+)", error):
        found = text.split("\n")[int(at[1]) - 1][int(at[2]) - 1 :]
        if not found[:1].isascii():
            name = unicodedata.name(found[0], "unknown character").lower()
            return f"There is a {name} (U+{ord(found[0]):04X}) there. Retype it in plain ASCII."
        if found:
            return f"Mend it at {excerpt(found)!r}."
    return "Mend it there."


def read_json(
    path: Path, most: int = 10**9, formats: tuple[int, ...] = (FORMAT,)
) -> dict[str, Any]:
    text = read_text(path, most)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}. Restore it from a copy.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: expected a JSON object. Check the path.")
    return check_format(path, data, formats)


def check_format(
    path: object, data: dict[str, Any], formats: tuple[int, ...] = (FORMAT,)
) -> dict[str, Any]:
    if data.get("format", FORMAT) not in formats:
        known = ", ".join(map(str, formats))
        if data["format"] in map(str, formats):
            raise InputError(f"{path}: format is a number. Write it without quotes.")
        raise InputError(
            f"{path}: format {data['format']!r} is unknown; this release reads format {known}. "
            "Upgrade crp-gym, or correct the key."
        )
    return data


def validate(model: type[D], data: dict[str, Any], source: object, text: str = "") -> D:
    """Check `data` against `model`, and return the result, or raise an error that names the key.

    `text` is the TOML that the data came from, so that the error can name the line too.
    """
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    # A misspelt key also shows as a missing one; the spelling is the cause.
    error = next((e for e in errors if e["type"] == "extra_forbidden"), errors[0])
    where = error["loc"]
    if error["type"] == "extra_forbidden":
        problem = f"unknown key. {suggest(str(where[-1]), _keys(model, where[:-1]))}"
    elif error["type"] == "missing":
        problem = "this key is missing. Add it."
    else:
        message = error["msg"].removeprefix("Value error, ").replace("Input should", "it must")
        problem = f"{excerpt(repr(error['input']))} is not allowed: {message}."
    raise InputError(f"{place(source, text, where)}: {problem}")


def _keys(model: Any, where: tuple[int | str, ...]) -> list[str]:
    for step in where:
        inner = get_args(model)[-1:] if not hasattr(model, "model_fields") else ()
        model = inner[0] if inner else model.model_fields[step].annotation
    return [field.alias or name for name, field in getattr(model, "model_fields", {}).items()]


def place(source: object, text: str, where: tuple[int | str, ...]) -> str:
    """Name a key's place, as in `line.toml, line 9, trips[2].fare`. Entries count from 1."""
    key = "".join(f"[{s + 1}]" if isinstance(s, int) else f".{s}" for s in where).lstrip(".")
    line = _line(text, where)
    return ", ".join(filter(None, [str(source), f"line {line}" if line else "", key]))


def _line(text: str, where: tuple[int | str, ...]) -> int | None:
    """Return the number of the line on which a key stands in TOML text, which tomllib cannot."""
    code = re.sub(r'"(?:\\.|[^"\\\n])*"|\'[^\'\n]*\'|#.*', _blanked, text)
    at = None
    for previous, step in zip(("", *where), where, strict=False):
        if isinstance(step, int):
            starts: list[int] = [] if at is None else _entries(code, str(previous), at)
            at = starts[step] if step < len(starts) else at
            if at is not None and step < len(starts) and code[at] not in "{[":
                break  # a bare value has no keys
            continue
        name = re.escape(step)
        found = re.compile(rf"(?<![\w-]){name}\s*=|\[\[?\s*{name}\s*\]").search(code, at or 0)
        if found and (at is None or not re.search(r"\}|\[\[", code[at + 1 : found.start()])):
            at = found.start()
    return None if at is None else code.count("\n", 0, at) + 1


def _blanked(match: re.Match[str]) -> str:
    """Mask a TOML comment with spaces or a string with tildes, so a search for keys skips it."""
    return (" " if match[0].startswith("#") else "~") * len(match[0])


def _entries(code: str, key: str, at: int) -> list[int]:
    """Return the offset in TOML text of each entry of the list `key`, which begins at `at`."""
    if code.startswith("[[", at):
        tables = re.compile(rf"\[\[\s*{re.escape(key)}\s*\]\]").finditer(code, at)
        return [table.start() for table in tables]
    opening = re.compile(r"[\w-]+\s*=\s*\[").match(code, at)
    starts, depth, awaited = [], 0, True
    for mark in re.compile(r"\S").finditer(code, opening.end()) if opening else ():
        depth += (mark[0] in "[{") - (mark[0] in "]}")
        if depth < 0:
            break
        if awaited:
            starts.append(mark.start())
        awaited = mark[0] == "," and depth == 0
    return starts
