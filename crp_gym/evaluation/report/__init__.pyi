from . import plots
from .agreement import bland_altman

__all__ = ["bland_altman", "plots"]
