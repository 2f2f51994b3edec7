"""The option `--policies`, in which a name gathers the training seeds of one method."""

import glob
import os
import re

from crp_gym.errors import InputError

_NAMED = re.compile(r"([^=:/\\]+)=(.+)")  # an option, as in rom:q=0.3, has a colon before its =


def policies_of(items: list[str]) -> dict[str, str | list[str]]:
    """Turn the items of `--policies` into the dict that `compare` takes.

    `mine=runs/0` names a policy. The same name again, or a pattern as in `mine=runs/seed-*`, adds
    training seeds to it.
    """
    plain: dict[str, str] = {}
    seeds: dict[str, list[str]] = {}
    order = []
    for item in items:
        named = None if os.path.exists(item.partition(":")[0]) else _NAMED.fullmatch(item)
        name = named[1].strip() if named else item
        if name in plain or (name in seeds and not named):
            raise InputError(f"{name} is listed twice. List it once.")
        if named:
            seeds.setdefault(name, []).extend(_matches(named[2].strip()))
        else:
            plain[name] = item
        order.append(name)
    return {name: seeds.get(name) or plain[name] for name in order}


def _matches(policy: str) -> list[str]:
    """Return the paths that a pattern stands for, with seed-2 before seed-10."""
    if "*" not in policy:
        return [policy]
    prefix = "sb3:" if policy.startswith("sb3:") else ""
    if not (paths := glob.glob(policy.removeprefix(prefix))):
        raise InputError(f"No file or folder matches {policy}. Check the pattern.")
    paths.sort(key=lambda path: re.sub(r"\d+", lambda number: number[0].zfill(20), path))
    return [prefix + path for path in paths]
