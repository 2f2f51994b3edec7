"""The mix of generated lines on which `generalist` trains.

It is also `CRP-Lines-v0`'s `lines="all"`, so a change to it needs a new id.
"""

from typing import Any

from crp_gym.scenario import Scenario

from .scenario_file import generate_scenario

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
    """A line of the mix; any 16 seeds in a row give its shares. Use seeds of `seeds.TRAINING`."""
    return generate_scenario(seed, **_MIX[seed % len(_MIX)])
