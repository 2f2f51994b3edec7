"""Plausible lines, as the keys of a scenario file.

A seed must give the same line in every release. So this draws only from `random.random`, whose
sequence Python keeps stable, and rounds all that it computes. Change nothing that moves a draw.
"""

import itertools
import math
import random
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

from crp_gym import limits
from crp_gym.errors import InputError, suggest

T = TypeVar("T")

KINDS = ("compartments", "minibuses", "open")
_BY_KIND = {
    "compartments": {"coaches": (8, 24), "seats": (4, 8), "largest_group": (4, 10)},
    "minibuses": {"coaches": (3, 10), "seats": (9, 22), "largest_group": (4, 10)},
    "open": {"coaches": (3, 12), "seats": (36, 100), "largest_group": (4, 12)},
}
_USUAL = {"legs": (2, 12), "classes": (1, 3), "load": (0.8, 2.5)}
_ALLOWED: dict[str, tuple[float, float]] = {
    "legs": (1, limits.STATIONS - 1),
    "coaches": (1, limits.COACHES),
    "seats": (1, limits.SEATS),
    "largest_group": (1, limits.GROUP_SIZE),
    "classes": (1, 3),
    "load": (0.01, 100),
    "variation": (0, limits.VARIATION),
}
_CHOICES: dict[str, tuple[Any, ...]] = {
    "kind": KINDS,
    "mixed": (False, True),
    "curves": ("shared", "by-trip"),
}
_CLASSES = {1: [""], 2: ["saver", "flex"], 3: ["saver", "standard", "flex"]}
_SLICES = 5  # of a booking curve


def kind_of(seed: int) -> str:
    """The kind of train on a seed's line, unless another is asked for."""
    return KINDS[seed % 3]


class _Draws:
    def __init__(self, seed: int, ranges: dict[str, Any]) -> None:
        self.unit = random.Random(seed).random
        self.ranges = ranges

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.unit()

    def ratio(self, low: float, high: float) -> float:
        return low * (high / low) ** self.unit()

    def whole(self, name: str) -> int:
        low, high = self.ranges[name]
        return int(low + int((high - low + 1) * self.unit()))

    def pick(self, options: Sequence[T]) -> T:
        return options[int(len(options) * self.unit())]

    def choice(self, name: str, options: Sequence[Any]) -> Any:
        return self.ranges.get(name, self.pick(options))


def generate_line(seed: int, **given: Any) -> dict[str, Any]:
    """The line of a seed. `generate_scenario` explains the ranges."""
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"A seed is a whole number from 0, not {seed!r}.")
    seed, given = int(seed), {name: _checked(name, value) for name, value in given.items()}
    ranges: dict[str, Any] = _USUAL | _BY_KIND[given.get("kind", kind_of(seed))]
    ranges |= {"variation": (0.1, 0.4) if seed // 3 % 2 else (0, 0)} | given
    if "largest_group" in given:
        needed, (fewest, most) = given["largest_group"][0], ranges["seats"]
        if needed > most:
            raise InputError(
                f"largest_group starts at {needed}, and no coach has more than {most} seats. "
                "Lower largest_group, or raise seats."
            )
        ranges["seats"] = max(fewest, needed), most

    draws = _Draws(seed, ranges)
    legs, coaches = draws.whole("legs"), _coaches(draws)
    largest = min(draws.whole("largest_group"), max(coaches))
    sizes = _group_sizes(draws, largest)
    trips = _trips(draws, legs, largest)
    _fill_to_load(trips, legs, sizes, draws.ratio(*ranges["load"]) * sum(coaches))
    variation = {
        key: round(draws.between(*ranges["variation"]), 3) for key in ("departure", "trip")
    }
    return {
        "name": f"generated-{seed}" + ("-custom" if given else ""),
        "currency": "EUR",
        "days": draws.pick([14, 30, 60, 90]),
        "stations": [f"S{stop}" for stop in range(legs + 1)],
        "coaches": coaches,
        "group_sizes": sizes,
        "variation": variation,
        "trips": [trip | {end: f"S{trip[end]}" for end in ("from", "to")} for trip in trips],
    }


def _checked(name: str, value: Any) -> Any:
    """One of a name's choices, or a range as `(low, high)`."""
    if name in _CHOICES:
        if not isinstance(value, str | bool) or value not in _CHOICES[name]:
            choices = " or ".join(map(repr, _CHOICES[name]))
            raise InputError(f"{name} must be {choices}, not {value!r}.")
        return value
    if name not in _ALLOWED:
        raise InputError(f"Unknown range {name!r}. {suggest(name, [*_ALLOWED, *_CHOICES])}")
    least, most = _ALLOWED[name]
    ends = tuple(value) if isinstance(value, tuple | list) else (value, value)
    number = Real if name in ("load", "variation") else Integral
    if not (
        len(ends) == 2
        and all(isinstance(end, number) and not isinstance(end, bool) for end in ends)
        and least <= ends[0] <= ends[1] <= most
    ):
        raise InputError(
            f"{name}={value!r} cannot make a line. Give a {'whole ' * (number is Integral)}number "
            f"from {least} to {most}, or two as (low, high)."
        )
    return ends


def _coaches(draws: _Draws) -> list[int]:
    count, mixed = draws.whole("coaches"), draws.choice("mixed", (False, True))
    models = [draws.whole("seats") for _ in range(3)]
    fewest, most = draws.ranges["seats"]
    if not mixed:
        return [models[0]] * count
    if draws.ranges.get("mixed") and (count == 1 or fewest == most):
        raise InputError("mixed=True needs two coaches or more, and a range of seats.")
    if models[1] == models[0]:
        models[1] = int(fewest if models[0] > fewest else most)
    return [*models[:2], *(draws.pick(models) for _ in range(count - 2))][:count]


def _group_sizes(draws: _Draws, largest: int) -> list[float]:
    """Shares that fall with the size, with pairs often above the trend."""
    fall, pairs = draws.between(0.4, 0.75), draws.between(1, 2)
    weights = [max(fall**n * (pairs if n == 1 else 1), 0.05 / largest) for n in range(largest)]
    return [round(weight / math.fsum(weights), 6) for weight in weights]


def _trips(draws: _Draws, legs: int, largest: int) -> list[dict[str, Any]]:
    """Demand grows with the size of both towns; fares grow more slowly than the distance."""
    towns = [draws.ratio(1, 5) * (2 if stop in (0, legs) else 1) for stop in range(legs + 1)]
    km = [0.0, *itertools.accumulate(draws.ratio(25, 100) for _ in range(legs))]
    reach, taper = draws.between(-1, 0.5), draws.between(0.55, 0.95)
    base, rate = draws.between(0, 15), draws.ratio(8, 40)
    names, dearest = _CLASSES[draws.whole("classes")], draws.between(1.5, 3)
    shares = [draws.ratio(1, 2.5) * 0.75**rank for rank in range(len(names))]
    sharpness, tilt = draws.between(1, 4), draws.between(-1, 1)
    by_trip = draws.choice("curves", ("shared", "shared", "by-trip")) == "by-trip"
    discount = draws.pick([0, 0, 0, 0, 0.1, 0.2]) if legs <= 6 else 0

    trips = []
    for origin, destination in itertools.combinations(range(legs + 1), 2):
        distance = (km[destination] - km[origin]) / 50
        wanted = towns[origin] * towns[destination] * distance**reach * draws.ratio(0.6, 1.6)
        # Long lines do not sell every pair of stops.
        if draws.unit() > 8 / legs and 1 < destination - origin < legs:
            continue
        for rank, name in enumerate(names):
            standing = rank / max(len(names) - 1, 1)
            fare = round((base + rate * distance**taper) * dearest**standing, 1)
            lateness = sharpness * (2 * standing - 1 if len(names) > 1 else tilt / 2)
            own = draws.between(-3, 3)
            trip = {"from": origin, "to": destination, "fare": fare}
            trip["demand"] = wanted * shares[rank]
            extras: dict[str, Any] = {"curve": _curve(lateness + own * by_trip)}
            if name:
                extras["class"] = name
            if discount:  # for groups of four or more
                fares = [fare * (1 - discount * (size >= 4)) for size in range(1, largest + 1)]
                extras["prices"] = [round(each * size, 3) for size, each in enumerate(fares, 1)]
            trips.append(trip | extras)
    return trips


def _curve(lateness: float) -> list[float]:
    return [round(math.exp(lateness * (k / (_SLICES - 1) - 0.5)), 3) for k in range(_SLICES)]


def _fill_to_load(
    trips: list[dict[str, Any]], legs: int, sizes: list[float], passengers: float
) -> None:
    """Scale the demand so that `passengers` want the busiest leg."""
    busiest = max(
        math.fsum(trip["demand"] for trip in trips if trip["from"] <= leg < trip["to"])
        for leg in range(legs)
    )
    mean_size = math.fsum(size * share for size, share in enumerate(sizes, 1))
    for trip in trips:
        trip["demand"] = round(trip["demand"] * passengers / (busiest * mean_size), 4)
