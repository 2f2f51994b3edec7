"""What the generators of lines share: their draws, and the parts of a scenario file.

A seed must give the same line in every release. So these draw only from `random.random`, whose
sequence Python keeps stable, and round all that they compute. Change nothing that moves a draw.
"""

import math
import random
from collections.abc import Sequence
from typing import Any, TypeVar

from crp_gym.errors import InputError

T = TypeVar("T")
Keys = dict[str, Any]  # of a scenario file, or of one of its trips

CLASSES = {1: [""], 2: ["saver", "flex"], 3: ["saver", "standard", "flex"]}
_SLICES = 5  # of a booking curve


class Draws:
    """The seeded random draws from which one scenario is generated.

    `ranges` has the bounds, or the fixed value, of each named parameter.
    """

    def __init__(self, seed: int, ranges: dict[str, Any]) -> None:
        self.unit = random.Random(seed).random
        self.ranges = ranges

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.unit()

    def ratio(self, low: float, high: float) -> float:
        """Draw a number between the bounds whose logarithm is uniform."""
        return low * (high / low) ** self.unit()

    def whole(self, name: str) -> int:
        low, high = self.ranges[name]
        return int(low + int((high - low + 1) * self.unit()))

    def pick(self, options: Sequence[T]) -> T:
        return options[int(len(options) * self.unit())]

    def choice(self, name: str, options: Sequence[Any]) -> Any:
        return self.ranges.get(name, self.pick(options))

    def variation(self) -> dict[str, float]:
        low, high = self.ranges["variation"]
        return {key: round(self.between(low, high), 3) for key in ("departure", "trip")}

    def check_mixed(self, coaches: int) -> None:
        fewest, most = self.ranges["seats"]
        if self.ranges.get("mixed") and (coaches == 1 or fewest == most):
            raise InputError("mixed=True needs two coaches or more, and a range of seats.")


def booking_curve(lateness: float) -> list[float]:
    """Return a booking curve whose rate grows by the factor exp(lateness) over the sale."""
    return [round(math.exp(lateness * (k / (_SLICES - 1) - 0.5)), 3) for k in range(_SLICES)]


def fill_to_load(trips: list[Keys], legs: int, sizes: list[float], passengers: float) -> None:
    """Scale the demand so that `passengers` want the busiest leg."""
    busiest = max(
        math.fsum(trip["demand"] for trip in trips if trip["from"] <= leg < trip["to"])
        for leg in range(legs)
    )
    mean_size = math.fsum(size * share for size, share in enumerate(sizes, 1))
    for trip in trips:
        trip["demand"] = round(trip["demand"] * passengers / (busiest * mean_size), 4)


def with_stations(trips: list[Keys], legs: int) -> Keys:
    """Return a scenario file's keys `stations` and `trips`, for trips between numbered stops."""
    return {
        "stations": [f"S{stop}" for stop in range(legs + 1)],
        "trips": [trip | {end: f"S{trip[end]}" for end in ("from", "to")} for trip in trips],
    }
