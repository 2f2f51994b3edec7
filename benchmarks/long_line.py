"""A line of any size that sells every pair of stations, as a scenario file."""

import json
import random
from itertools import combinations
from pathlib import Path

# The multiple of the lowest fare, the share of the demand, and the booking curve.
_CLASSES = {
    "saver": (1.0, 0.5, [4, 2, 1]),
    "semi": (1.5, 0.3, [1, 2, 2]),
    "flex": (2.2, 0.2, [0, 1, 4]),
}


def write_line(path: Path, stations: int = 40, coaches: int = 14, requests: int = 1460) -> Path:
    """By default a long-distance train, with 1.3 passengers for each seat on its busiest legs."""
    unit = random.Random(0).random
    pairs = list(combinations(range(stations), 2))
    wanted = [(0.4 + 1.2 * unit()) * (1 + 1.2 / (last - first)) for first, last in pairs]
    scale = requests / sum(wanted)
    lines = [
        "days = 90",
        f"stations = {json.dumps([f'S{stop}' for stop in range(stations)])}",
        f"coaches = {[70] * coaches}",
        "group_sizes = [0.5, 0.25, 0.12, 0.06, 0.04, 0.03]",
        "trips = [",
    ]
    for (first, last), weight in zip(pairs, wanted, strict=True):
        fare = 8 * (last - first) ** 0.75 * (0.9 + 0.2 * unit())
        lines += [
            f'{{ from = "S{first}", to = "S{last}", class = "{name}", fare = {fare * dear:.1f}, '
            f"demand = {weight * scale * share:.3f}, curve = {curve} }},"
            for name, (dear, share, curve) in _CLASSES.items()
        ]
    path.write_text("\n".join([*lines, "]", ""]))
    return path
