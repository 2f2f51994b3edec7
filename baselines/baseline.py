"""The base class of the policies that are written by hand, and not trained."""

from crp_gym.policies import Coaches, Controller

__all__ = ["Baseline", "Coaches"]


class Baseline(Controller):
    """A hand-written policy. A subclass writes `choose(request, coaches)`, in place of `act`."""
