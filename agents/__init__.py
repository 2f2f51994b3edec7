"""PPO agents: training needs the extra `train`; playing needs NumPy alone."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .training import train
    from .vec_env import CRPVecEnv

__all__ = ["CRPVecEnv", "train"]

_HOMES = {"CRPVecEnv": "vec_env", "train": "training"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
