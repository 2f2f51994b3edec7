"""Asking a policy what it would do, while the sale stays as it is."""

from typing import Any

import numpy as np

from crp_gym.core.observation import Layout
from crp_gym.runtime.copying import Copies
from crp_gym.scenario import Scenario
from crp_gym.solvers.seating import legal_action

from ..equivalent import Equivalence
from .adapter import CoachAdapter
from .prices import GapPrices


def copies_of(policy: Any) -> Copies:
    """Return a source of copies of a policy as it is now, which share all that no sale changes."""
    return Copies("The policy", policy, (Scenario, Layout, Equivalence, GapPrices))


def would_accept(policy: Any, obs: np.ndarray, mask: np.ndarray) -> bool:
    """Return whether a policy for `CRP-Seats-v0` seats this group, by the quickest way.

    It leaves the policy just as `act` would. To leave the sale as it is, ask a copy of it.
    """
    if isinstance(policy, CoachAdapter):
        return policy.accepts(obs, mask)
    return legal_action(mask, int(policy.act(obs, mask))) < len(mask) - 1
