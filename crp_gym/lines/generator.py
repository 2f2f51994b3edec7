"""Plausible lines, as the keys of a scenario file, and the ranges that they are drawn from.

A seed must give the same line in every release. Change nothing that moves a draw (see `draws.py`).
"""

import itertools
import math
from numbers import Integral, Real
from typing import Any

from crp_gym import limits
from crp_gym.errors import InputError, suggest
from crp_gym.scenario import Scenario

from . import hubs, packing_lines
from .draws import CLASSES, Draws, Keys, booking_curve, fill_to_load, with_stations

KINDS = ("compartments", "minibuses", "open")  # of the standard suite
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
    "buy_up": (0, 1),
    "cancel": (0, 1),
}
_CHOICES: dict[str, tuple[Any, ...]] = {
    "kind": (*KINDS, "packing", "hub"),
    "mixed": (False, True),
    "curves": ("shared", "by-trip"),
}


def kind_of(seed: int) -> str:
    """Return the kind of train that this seed generates, unless another is asked for."""
    return KINDS[seed % 3]


def generate_line(seed: int, **given: Any) -> Keys | Scenario:
    """Generate a seed's line, as the keys of a scenario file. See `generate_scenario`."""
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"A seed is a whole number from 0, not {seed!r}.")
    seed, given = int(seed), {name: _checked(name, value) for name, value in given.items()}
    kind = given.get("kind", kind_of(seed))
    draws = Draws(seed, _ranges(seed, kind, given))
    if kind in KINDS:
        name, keys = f"generated-{seed}" + ("-custom" if given else ""), _plain_line(draws)
    else:
        name = f"{kind}-{seed}" + ("-custom" if len(given) > 1 else "")
        if kind == "hub":
            return hubs.hub_network(draws, name)
        keys = packing_lines.packing_line(draws, may_grow=not {"coaches", "load"} & given.keys())
    _add_behaviour(draws, keys["trips"])
    return {"name": name} | keys


def _add_behaviour(draws: Draws, trips: list[Keys]) -> None:
    """Draw the line's shares of buy-up and cancellations, last, so that nothing else moves."""
    buy_up, cancel = (
        round(draws.between(*draws.ranges.get(key, (0, 0))), 3) for key in ("buy_up", "cancel")
    )
    for trip in trips:
        if buy_up and trip.get("class") != trips[-1].get("class"):  # the last is the dearest
            trip["buy_up"] = buy_up
        if cancel:
            trip["cancel"] = cancel


def _ranges(seed: int, kind: str, given: dict[str, Any]) -> dict[str, Any]:
    """Return the ranges to draw from: those given, and else the kind of train's defaults."""
    ranges: dict[str, Any]
    if kind == "hub":
        ranges = {"kind": kind, "load": hubs.LOAD, "variation": (0, 0)}
        if foreign := sorted(given.keys() - ranges.keys()):
            raise InputError(f"A hub network has no range {foreign[0]!r}, only load and variation.")
    elif kind == "packing":
        ranges = packing_lines.RANGES | {"variation": (0.1, 0.3) if seed % 3 == 2 else (0, 0)}
    else:
        ranges = _USUAL | _BY_KIND[kind] | {"variation": (0.1, 0.4) if seed // 3 % 2 else (0, 0)}
    ranges |= given
    if ranges.get("buy_up", (0, 0))[1] and ranges["classes"][1] == 1:
        raise InputError("buy_up needs a dearer class to buy. Give classes=2 or more.")
    if "largest_group" in given:
        needed, (fewest, most) = given["largest_group"][0], ranges["seats"]
        if needed > most:
            raise InputError(
                f"largest_group starts at {needed}, and no coach has more than {most} seats. "
                "Lower largest_group, or raise seats."
            )
        ranges["seats"] = max(fewest, needed), most
    return ranges


def _plain_line(draws: Draws) -> Keys:
    legs, coaches = draws.whole("legs"), _coaches(draws)
    largest = min(draws.whole("largest_group"), max(coaches))
    sizes = _group_sizes(draws, largest)
    trips = _trips(draws, legs, largest)
    fill_to_load(trips, legs, sizes, draws.ratio(*draws.ranges["load"]) * sum(coaches))
    return {
        "currency": "EUR",
        "coaches": coaches,
        "group_sizes": sizes,
        "variation": draws.variation(),
        "days": draws.pick([14, 30, 60, 90]),
    } | with_stations(trips, legs)


def _checked(name: str, value: Any) -> Any:
    """Check an option of the generator, and return it as a choice or as `(low, high)`."""
    if name in _CHOICES:
        if not isinstance(value, str | bool) or value not in _CHOICES[name]:
            choices = " or ".join(map(repr, _CHOICES[name]))
            raise InputError(f"{name} must be {choices}, not {value!r}.")
        return value
    if name not in _ALLOWED:
        raise InputError(f"Unknown range {name!r}. {suggest(name, [*_ALLOWED, *_CHOICES])}")
    least, most = _ALLOWED[name]
    ends = tuple(value) if isinstance(value, tuple | list) else (value, value)
    number = Real if name in ("load", "variation", "buy_up", "cancel") else Integral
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


def _coaches(draws: Draws) -> list[int]:
    count, mixed = draws.whole("coaches"), draws.choice("mixed", (False, True))
    models = [draws.whole("seats") for _ in range(3)]
    fewest, most = draws.ranges["seats"]
    if not mixed:
        return [models[0]] * count
    draws.check_mixed(count)
    if models[1] == models[0]:
        models[1] = int(fewest if models[0] > fewest else most)
    return [*models[:2], *(draws.pick(models) for _ in range(count - 2))][:count]


def _group_sizes(draws: Draws, largest: int) -> list[float]:
    """Draw the shares of the group sizes. They fall with the size, but pairs are often common."""
    fall, pairs = draws.between(0.4, 0.75), draws.between(1, 2)
    weights = [max(fall**n * (pairs if n == 1 else 1), 0.05 / largest) for n in range(largest)]
    return [round(weight / math.fsum(weights), 6) for weight in weights]


def _trips(draws: Draws, legs: int, largest: int) -> list[Keys]:
    """Draw the trips. Demand grows with both towns' size, and fares slower than the distance."""
    towns = [draws.ratio(1, 5) * (2 if stop in (0, legs) else 1) for stop in range(legs + 1)]
    km = [0.0, *itertools.accumulate(draws.ratio(25, 100) for _ in range(legs))]
    reach, taper = draws.between(-1, 0.5), draws.between(0.55, 0.95)
    base, rate = draws.between(0, 15), draws.ratio(8, 40)
    names, dearest = CLASSES[draws.whole("classes")], draws.between(1.5, 3)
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
            extras: dict[str, Any] = {"curve": booking_curve(lateness + own * by_trip)}
            if name:
                extras["class"] = name
            if discount:  # for groups of four or more
                fares = [fare * (1 - discount * (size >= 4)) for size in range(1, largest + 1)]
                extras["prices"] = [round(each * size, 3) for size, each in enumerate(fares, 1)]
            trips.append(trip | extras)
    return trips
