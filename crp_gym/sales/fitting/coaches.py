"""A train's coaches, as a user gives them."""

import re
from collections.abc import Iterable
from numbers import Integral

from crp_gym import limits
from crp_gym.errors import InputError


def coach_seats(given: str | Iterable[int]) -> list[int]:
    """Each coach's seats, from a list or from text such as "44,2x68"."""
    if isinstance(given, str):
        runs = [_run(item) for item in [i for i in given.split(",") if i.strip()] or [""]]
    else:
        runs = [(1, seats) for seats in (given if isinstance(given, Iterable) else [given])]
    if not 1 <= sum(copies for copies, _ in runs) <= limits.COACHES or not all(
        isinstance(seats, Integral) and 1 <= seats <= limits.SEATS for _, seats in runs
    ):
        raise InputError(
            f"--coaches takes up to {limits.COACHES} coaches of 1 to {limits.SEATS:,} seats."
        )
    return [int(seats) for copies, seats in runs for _ in range(copies)]


def _run(item: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"\s*(?:(\d{0,18})\s*[xX×])?\s*(\d{1,18})\s*", item)):
        raise InputError(
            f"--coaches takes whole numbers between commas, as in 44,68 or 44,2x68; not {item!r}."
        )
    return int(found[1] or 1), int(found[2])
