"""What every baseline is."""

from crp_gym.policies import Coaches, Controller

__all__ = ["Baseline", "Coaches"]


class Baseline(Controller):
    """A rule in the railway's words: write `choose(request, coaches)`."""
