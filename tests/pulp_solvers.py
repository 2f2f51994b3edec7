"""The solvers that the PuLP models are tested on: HiGHS, and CBC and GLPK where installed."""

import pulp
import pytest

_FOUND = pulp.listSolvers(onlyAvailable=True)
_CBC = "COIN_CMD" if "COIN_CMD" in _FOUND else "PULP_CBC_CMD"  # PuLP 3 brings the second

SOLVERS = [
    pytest.param(name, marks=pytest.mark.skipif(name not in _FOUND, reason=f"no {name} here"))
    for name in ("HiGHS", _CBC, "GLPK_CMD")
]
