"""The lines of the suite `exact`: as large as the best online policy can be computed for.

They were chosen by their number of states, and by no policy's score. They stay the same in every
release, so change nothing that moves a number.
"""

import math
from typing import Any, NamedTuple

from .generator import generate_line


class _Line(NamedTuple):
    legs: int
    coaches: list[int]  # the seats of each
    classes: int  # fare classes
    load: float  # passengers who want the busiest leg, for each seat
    shares: dict[int, float] | None = None  # of the group sizes; None keeps the generator's
    power: float = 1.0  # with `shares`, a group pays the fare times its size to this power


_LINES = (
    # Lone travellers fill the gaps.
    _Line(1, [10] * 10, 2, 1.8),
    _Line(1, [20] * 6, 3, 1.4),
    _Line(1, [6] * 5 + [12] * 3, 2, 1.6),
    _Line(2, [5] * 5, 1, 1.6),
    _Line(2, [11] * 3, 2, 1.5),
    _Line(3, [9] * 2, 2, 1.7),
    # Hard to pack: hardly anyone travels alone, and some sizes never come.
    _Line(1, [13] * 10, 1, 1.8, {3: 0.45, 4: 0.3, 5: 0.25}),
    _Line(1, [19] * 7, 2, 1.6, {2: 0.3, 5: 0.45, 7: 0.25}, 0.9),
    _Line(1, [9] * 4 + [14] * 3, 1, 2.0, {1: 0.04, 4: 0.56, 6: 0.4}, 1.1),
    _Line(2, [8] * 4, 1, 2.0, {2: 0.35, 3: 0.4, 5: 0.25}, 1.15),
    _Line(2, [9] * 5, 2, 1.8, {4: 0.45, 5: 0.35, 6: 0.2}, 0.85),
    _Line(3, [12] * 2, 1, 2.0, {3: 0.6, 4: 0.25, 5: 0.15}),
)
EXACT_LINES = range(len(_LINES))
_LARGEST_ORDINARY_GROUP = 4


def is_hard_to_pack(number: int) -> bool:
    return _LINES[number].shares is not None


def exact_line(number: int) -> dict[str, Any]:
    """Return a line of the suite `exact`, as the keys of a scenario file."""
    line = _LINES[number]
    keys = generate_line(
        number,
        kind="compartments",
        legs=line.legs,
        coaches=1,
        seats=sum(line.coaches),
        mixed=False,
        largest_group=_LARGEST_ORDINARY_GROUP,
        classes=line.classes,
        load=line.load,
        variation=0,
    )
    assert isinstance(keys, dict)  # only a hub network comes as a scenario
    if line.shares is not None:
        keys |= _with_groups(keys, line.shares, line.power)
    return keys | {"name": f"exact-{number}", "coaches": list(line.coaches)}


def _with_groups(keys: dict[str, Any], shares: dict[int, float], power: float) -> dict[str, Any]:
    """Return a scenario file's `group_sizes` and `trips`, changed to these `shares` of group sizes.

    The expected passengers stay the same, and a group pays fare × size ** `power`.
    """
    sizes = range(1, max(shares) + 1)
    mean_before = math.fsum(size * share for size, share in enumerate(keys["group_sizes"], 1))
    mean_after = math.fsum(size * share for size, share in shares.items())
    trips = [
        trip
        | {
            "demand": round(trip["demand"] * mean_before / mean_after, 4),
            "prices": [round(trip["fare"] * size**power, 1) for size in sizes],
        }
        for trip in keys["trips"]
    ]
    return {"group_sizes": [shares.get(size, 0.0) for size in sizes], "trips": trips}
