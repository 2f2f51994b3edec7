"""Sell a train's seats to groups. Importing this package registers its Gymnasium ids."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

from .errors import InputError, UnsupportedError

if TYPE_CHECKING:
    from .core.observation import decode
    from .core.sampling import sample_requests
    from .files.request_file import read_departures, read_requests
    from .files.scenario_file import load_scenario
    from .offline.solving import solve
    from .policy import Policy
    from .registry import make_policy
    from .requests import Requests
    from .scenario import Scenario
    from .study.comparing import compare
    from .study.comparison import Comparison

__version__ = "0.1.0"
__all__ = [
    "Comparison",
    "InputError",
    "Policy",
    "Requests",
    "Scenario",
    "UnsupportedError",
    "compare",
    "decode",
    "load_scenario",
    "make_policy",
    "read_departures",
    "read_requests",
    "sample_requests",
    "solve",
]

# Loaded on first use, so that registering the ids costs no compiler, solver or plotting library.
_HOMES = {
    "Comparison": "study.comparison",
    "Policy": "policy",
    "Requests": "requests",
    "Scenario": "scenario",
    "compare": "study.comparing",
    "decode": "core.observation",
    "load_scenario": "files.scenario_file",
    "make_policy": "registry",
    "read_departures": "files.request_file",
    "read_requests": "files.request_file",
    "sample_requests": "core.sampling",
    "solve": "offline.solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__


for _id, _fairness in {"CRP-v0": "none", "CRP-FCFS-v0": "fcfs", "CRP-SFCFS-v0": "strict"}.items():
    # The environment enforces the order of calls itself; no wrapper then hides `action_masks`.
    gymnasium.register(
        _id,
        entry_point="crp_gym.core.env:CRPEnv",
        vector_entry_point="crp_gym.core.vector:make_vector_env",
        kwargs={"fairness": _fairness},
        order_enforce=False,
        disable_env_checker=True,
    )
