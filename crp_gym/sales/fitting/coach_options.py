"""Reading the seats that `--coaches` and `--cabin` give: as text, as a list, or in a file."""

import os
import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.lines.coach_tables import CoachList, read_coaches

Seats = str | int | Iterable[int]  # [44, 68, 68], or as typed: "44,2x68"
Coaches = Seats | Path | Iterable[int | Mapping[str, Any]]  # or a file, or its key `coaches`

_RUN = re.compile(r"\s*(?:(\d{0,18})\s*[xX×])?\s*(\d{1,18})\s*")
_LONG_TRAIN = 20  # coaches: few trains have more
_SWAPPED = 3  # so many times more coaches than seats in each is likelier a slip than a train


def stated_coaches(given: Coaches) -> tuple[CoachList, bool]:
    """Return the coaches of `--coaches`, and whether they came as a file or as its tables."""
    if isinstance(given, os.PathLike) or (isinstance(given, str) and _names_a_file(given)):
        return read_coaches(Path(given)), True
    listed: Any = given if isinstance(given, str) or not isinstance(given, Iterable) else [*given]
    if isinstance(listed, list) and any(isinstance(each, Mapping) for each in listed):
        return read_coaches(listed), True
    return read_coaches(coach_seats(listed, "--coaches")), False


def _names_a_file(text: str) -> bool:
    """Return whether the text is meant as a path. Text that can be read as seats is not."""
    if all(_RUN.fullmatch(item) for item in text.split(",") if item.strip()):
        return False
    return text.lower().endswith(".toml") or os.path.exists(text)


def coach_seats(given: Seats, option: str) -> list[int]:
    """Return each coach's seats, from a list or from text such as "44,2x68"."""
    if isinstance(given, str):
        runs = _runs(given, option)
    else:
        runs = [(1, seats) for seats in (given if isinstance(given, Iterable) else [given])]
    if not 1 <= sum(copies for copies, _ in runs) <= limits.COACHES or not all(
        isinstance(seats, Integral) and 1 <= seats <= limits.SEATS for _, seats in runs
    ):
        raise InputError(
            f"{option} takes up to {limits.COACHES} coaches of 1 to {limits.SEATS:,} seats."
        )
    return [int(seats) for copies, seats in runs for _ in range(copies)]


def _runs(text: str, option: str) -> list[tuple[int, int]]:
    """Parse text such as "44,2x68" into pairs of (coaches, seats in each): (1, 44) and (2, 68)."""
    runs = []
    for item in [each for each in text.split(",") if each.strip()] or [""]:
        if not (found := _RUN.fullmatch(item)):
            or_file = ", or a TOML file that exists" * (option == "--coaches")
            raise InputError(
                f"{option} takes whole numbers between commas, as in 44,68 or 44,2x68{or_file}; "
                f"not {item!r}."
            )
        runs.append((int(found[1] or 1), int(found[2])))
    return runs


def warnings_if_swapped(given: Any) -> list[str]:
    """Return a warning for text such as 40x2, which many write for two coaches of 40 seats."""
    is_seats = isinstance(given, str) and not _names_a_file(given)
    return [
        f"{copies}x{seats} is read as {copies} coaches of {seats} seats. For {seats} coaches of "
        f"{copies} seats, write {seats}x{copies}."
        for copies, seats in (_runs(given, "") if is_seats else [])
        if copies > _SWAPPED * seats or copies > max(seats, _LONG_TRAIN)
    ]
