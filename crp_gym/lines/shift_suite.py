"""The lines of the suite `shift`, which lie beyond those that agents train on.

A training line has at most 14 legs, a load of at most 3.5, and the demand that it states. Each line
here breaks one of the three. They were chosen by no policy's score, and stay the same in every
release: change nothing that moves a number.
"""

from typing import Any, NamedTuple, cast

from crp_gym.scenario import Variation

from .generator import generate_line

_FIRST_SEED = 100  # of the generator, past the lines of the other suites


class Shift(NamedTuple):
    """How one line of the suite `shift` differs from the lines on which agents train."""

    kind: str  # "longer", "oversold" or "misforecast"
    ranges: dict[str, Any]  # for the generator; they make the forecast, which a policy is given
    demand: float = 1.0  # the real one, as a multiple of the forecast
    variation: Variation | None = None  # the real one, where it is not the forecast's


def _longer(kind: str, legs: int, coaches: int, variation: float) -> Shift:
    """Describe a line with more legs than agents train on, for the suite `shift`.

    It has few coaches, which keep the sale short and its optimum quick.
    """
    ranges = {"legs": legs, "coaches": coaches, "classes": (1, 2), "load": (1.2, 2.2)}
    return Shift("longer", ranges | {"kind": kind, "variation": variation})


def _oversold(kind: str, load: float, variation: float) -> Shift:
    return Shift("oversold", {"kind": kind, "legs": (2, 5), "load": load, "variation": variation})


def _misforecast(kind: str, stated: float, demand: float, real: Variation | None = None) -> Shift:
    ranges: dict[str, Any] = {"kind": kind, "legs": (2, 6), "classes": 2, "load": (1.6, 2.2)}
    ranges["variation"] = stated
    if kind == "packing":
        ranges["coaches"] = 16  # given a load, the generator adds none to lengthen a short sale
    return Shift("misforecast", ranges, demand, real)


SHIFTS = (
    _longer("open", 16, 3, 0),
    _longer("minibuses", 16, 4, 0.25),
    _longer("compartments", 18, 4, 0),
    _longer("open", 18, 2, 0.25),
    _longer("minibuses", 20, 3, 0),
    _longer("open", 22, 3, 0.25),
    _longer("open", 24, 2, 0),
    _longer("minibuses", 24, 3, 0.25),
    _oversold("open", 4, 0),
    _oversold("minibuses", 4, 0.25),
    _oversold("compartments", 5, 0),
    _oversold("packing", 5, 0.25),
    _oversold("minibuses", 6, 0),
    _oversold("open", 6, 0.25),
    _oversold("packing", 8, 0),
    _oversold("compartments", 8, 0.25),
    # The level is wrong, and the forecast claims to be sure of it.
    _misforecast("open", 0, 0.7),
    _misforecast("minibuses", 0, 1.5),
    _misforecast("packing", 0, 0.7),
    _misforecast("compartments", 0, 1.5),
    # The forecast admits some doubt, and is still far out.
    _misforecast("minibuses", 0.15, 0.6),
    _misforecast("open", 0.15, 1.7),
    # The level is right on average, but departures and trips differ far more than is stated.
    _misforecast("compartments", 0, 1, Variation(departure=0.5, trip=0.3)),
    _misforecast("packing", 0, 1, Variation(trip=0.8)),
)


def shift_line(number: int) -> dict[str, Any]:
    """Return the forecast of a line of the suite `shift`, as the keys of a scenario file."""
    keys = cast(dict[str, Any], generate_line(_FIRST_SEED + number, **SHIFTS[number].ranges))
    return keys | {"name": f"shift-{number}"}
