"""What the PuLP models are tested on: HiGHS, CBC and GLPK where installed, and seeded cases."""

import pulp
import pytest

_FOUND = pulp.listSolvers(onlyAvailable=True)
_CBC = "COIN_CMD" if "COIN_CMD" in _FOUND else "PULP_CBC_CMD"  # PuLP 3 brings the second

SOLVERS = [
    pytest.param(name, marks=pytest.mark.skipif(name not in _FOUND, reason=f"no {name} here"))
    for name in ("HiGHS", _CBC, "GLPK_CMD")
]


def seeds(count, quick):
    """So many seeds as parameters, of which all but the `quick` ones are marked as slow."""
    return [pytest.param(n, marks=() if n in quick else pytest.mark.slow) for n in range(count)]
