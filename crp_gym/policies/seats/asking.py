"""Asking a policy what it would do, while the sale stays as it is."""

from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from crp_gym.core.observation import Layout
from crp_gym.runtime.copies import PartialPickle
from crp_gym.runtime.jit import BoundKernel
from crp_gym.scenario import Scenario
from crp_gym.solvers.seating import legal_action

from ..equivalent import Equivalence
from .adapter import CoachAdapter
from .prices import GapPrices

_UNCHANGING = (
    Scenario,
    Layout,
    Equivalence,
    GapPrices,
    BoundKernel,
    np.dtype,
    type,
    FunctionType,
    ModuleType,
)


class Copies:
    """Makes deep copies of a policy as it is now, which share whatever no sale changes."""

    def __init__(self, policy: Any) -> None:
        self._state = PartialPickle(policy, _never_changes)

    def another(self) -> Any:
        """Return a new copy of the policy."""
        return self._state.copy()


def _never_changes(part: Any) -> bool:
    frozen = isinstance(part, np.ndarray) and not part.flags.writeable
    return frozen or isinstance(part, _UNCHANGING)


def copy_of(policy: Any) -> Any:
    """Return one deep copy of a policy, as `Copies` makes them."""
    return Copies(policy).another()


def would_accept(policy: Any, obs: np.ndarray, mask: np.ndarray) -> bool:
    """Return whether a policy for `CRP-Seats-v0` seats this group, by the quickest way.

    It leaves the policy just as `act` would. To leave the sale as it is, ask a `copy_of` it.
    """
    if isinstance(policy, CoachAdapter):
        return policy.accepts(obs, mask)
    return legal_action(mask, int(policy.act(obs, mask))) < len(mask) - 1
