"""The mixes of generated lines on which agents train.

The *usual* mix is also `CRP-Lines-v0`'s `lines="all"`, so a change to it needs a new id. The *wide*
mix, on which `generalist` finishes its training, adds lines that the usual one never shows.
"""

import math
from typing import Any

from crp_gym.scenario import Scenario

from .draws import Draws, Keys, booking_curve
from .generator import generate_line
from .scenario_file import generate_scenario, load_scenario

_PACKING: dict[str, Any] = {"kind": "packing"}
_COMPARTMENTS: dict[str, Any] = {"kind": "compartments"}
_MINIBUSES: dict[str, Any] = {"kind": "minibuses"}
# On a short train with a short sale, every decision counts.
_SHORT = _COMPARTMENTS | {"legs": (1, 4), "coaches": (1, 8), "seats": (3, 14)}
_SHORT |= {"largest_group": (2, 6)}
_SHORT_PACKING = _PACKING | {"legs": (1, 3), "coaches": (2, 10), "seats": (5, 24)}
_SHORT_PACKING |= {"largest_group": (3, 6), "load": (0.9, 2.2)}
# In a long sale, a slight bias against accepting adds up.
_LONG = {"kind": "open", "legs": (2, 8), "coaches": (8, 20), "load": (0.9, 1.8)}

# Small coaches have the most to teach, and the shortest sales.
_MIX = (
    *[_PACKING, _COMPARTMENTS, _MINIBUSES, _PACKING, _COMPARTMENTS, {"kind": "open"}, _SHORT],
    *[_PACKING, _COMPARTMENTS, _MINIBUSES, _PACKING, _COMPARTMENTS, {"kind": "hub"}],
    *[_SHORT_PACKING, _LONG, _SHORT_PACKING],
)


def training_line(seed: int) -> Scenario:
    """Generate a scenario to train on. Any 16 seeds in a row give each kind of line its share.

    Use seeds of `seeds.TRAINING`, on which nothing is scored.
    """
    return generate_scenario(seed, **_MIX[seed % len(_MIX)])


def wide_training_line(seed: int) -> Scenario:
    """Generate a scenario to train on: of a kind that `training_line` gives, or an unusual one.

    Of any 23 seeds in a row, 16 give the usual kinds. The others have, for example, one-seat
    coaches or very large groups.
    """
    place = seed % (len(_MIX) + len(_UNUSUAL))
    if place < len(_MIX):
        return generate_scenario(seed, **_MIX[place])
    draws = Draws(2 * seed + 1, {})  # not the numbers that the generator draws for this seed
    return load_scenario(_UNUSUAL[place - len(_MIX)](seed, draws))


def _with_parties(seed: int, draws: Draws) -> Keys:
    """Generate a line with small groups, and rare ones that take from a sixth to all of a coach."""
    seats = int(draws.ratio(16, 110))
    ranges = {"legs": (1, 6), "coaches": (2, 10), "seats": (seats, seats + seats // 4)}
    line = _keys(seed, kind="open", largest_group=(1, 5), load=(0.7, 2.6), **ranges)
    usual, share = line["group_sizes"], draws.ratio(0.01, 0.25)
    parties = [int(draws.ratio(max(seats / 6, 6), seats + 1)) for _ in range(draws.pick([1, 1, 2]))]
    shares = [(1 - share) * each for each in usual] + [0.0] * (max(parties) - len(usual))
    for size in parties:
        shares[size - 1] += share / len(parties)
    for trip in line["trips"]:
        trip["demand"] *= _mean_size(usual) / _mean_size(shares)  # which keeps the load
        trip.pop("prices", None)
    return line | {"group_sizes": shares}


def _of_single_seats(seed: int, draws: Draws) -> Keys:
    """Generate a line with up to 360 coaches of one seat.

    On half of these lines, a trip's length says when it books.
    """
    ranges = {"legs": (2, 8), "coaches": int(draws.ratio(12, 361)), "load": (0.8, 2.2)}
    line = _keys(seed, kind="compartments", seats=1, largest_group=1, mixed=False, **ranges)
    stops, tilt = line["stations"], draws.pick([0, 1]) * draws.between(-4, 8)
    for trip in line["trips"] if tilt else ():
        length = (stops.index(trip["to"]) - stops.index(trip["from"])) / (len(stops) - 1)
        trip["curve"] = booking_curve(tilt * (length - 0.5))
    return line


def _of_tiny_coaches(seed: int, draws: Draws) -> Keys:
    """Generate a line with up to 120 coaches of two or three seats."""
    ranges = {"legs": (1, 8), "coaches": int(draws.ratio(4, 121)), "load": (0.7, 2.6)}
    return _keys(seed, kind="compartments", seats=(2, 3), largest_group=(1, 3), **ranges)


def _of_large_groups(seed: int, draws: Draws) -> Keys:
    """Generate a line of the kind `packing`, whose largest groups have 10 to 30 people."""
    ranges = {"coaches": (3, 16), "seats": (16, 80), "load": (0.8, 2.2)}
    return _keys(seed, kind="packing", largest_group=(10, 30), **ranges)


_UNUSUAL = (*[_with_parties] * 3, *[_of_single_seats] * 2, _of_tiny_coaches, _of_large_groups)


def _keys(seed: int, **ranges: Any) -> Keys:
    keys = generate_line(seed, **ranges)
    assert not isinstance(keys, Scenario)  # only a hub network comes ready made
    return keys


def _mean_size(shares: list[float]) -> float:
    return math.fsum(size * share for size, share in enumerate(shares, 1))
