"""Asking a policy what it would do, while the sale stays as it is."""

import io
import pickle
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from crp_gym.core.observation import Layout
from crp_gym.scenario import Scenario
from crp_gym.solvers.seating import legal_action

from ..equivalent import Equivalence
from .adapter import CoachAdapter
from .prices import GapPrices

_UNCHANGING = (Scenario, Layout, Equivalence, GapPrices, type, FunctionType, ModuleType)


def copy_of(policy: Any) -> Any:
    """Return a deep copy of a policy that shares with it whatever no sale changes."""
    shared: list[Any] = []

    class Packer(pickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            frozen = isinstance(part, np.ndarray) and not part.flags.writeable
            if not (frozen or isinstance(part, _UNCHANGING)):
                return None
            shared.append(part)
            return len(shared) - 1

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, index: int) -> Any:
            return shared[index]

    packed = io.BytesIO()
    Packer(packed, pickle.HIGHEST_PROTOCOL).dump(policy)
    packed.seek(0)
    return Unpacker(packed).load()


def would_accept(policy: Any, obs: np.ndarray, mask: np.ndarray) -> bool:
    """Return whether a policy for `CRP-Seats-v0` seats this group, by the quickest way.

    It leaves the policy just as `act` would. To leave the sale as it is, ask a `copy_of` it.
    """
    if isinstance(policy, CoachAdapter):
        return policy.accepts(obs, mask)
    return legal_action(mask, int(policy.act(obs, mask))) < len(mask) - 1
