"""Telling whether stored scores are still those of a policy.

That can be known only of our own policies. Anyone else's may read any module or file, so it has
no identity, and always plays again.
"""

import hashlib
import inspect
import io
import pickle
import random
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from crp_gym.scenario import Scenario

OUR_PACKAGES = ("crp_gym", "crp_baselines", "crp_agents")
# What our policies are made of. One that holds anything else loses only its stored scores.
_KNOWN = {*OUR_PACKAGES, "builtins", "collections", "functools", "numpy", "pathlib", "scipy"}


def package_of(module: str | None) -> str:
    return (module or "").partition(".")[0]


def identity_of(policy: Any) -> str | None:
    """Return a digest of our code and the policy's state, or None if the policy is not ours."""
    state = io.BytesIO()
    try:
        _StatePickler(state).dump(policy)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    return hashlib.sha256(_our_code() + state.getvalue()).hexdigest()[:16]


@cache
def _our_code() -> bytes:
    """Return a digest of the project's source files, which a user may edit in a clone."""
    digest = hashlib.sha256()
    for package in OUR_PACKAGES:
        for folder in getattr(find_spec(package), "submodule_search_locations", ()):
            for file in sorted(Path(folder).rglob("*.py")):
                digest.update(file.read_bytes() if file.is_file() else b"")
    return digest.digest()


class _StatePickler(pickle.Pickler):
    """A pickler that gives equal policies equal bytes in every process."""

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, str):
            return obj.encode(errors="replace")  # a pickle shows which equal strings are one object
        if isinstance(obj, np.random.Generator | np.random.RandomState | random.Random):
            return b"generator"
        if isinstance(obj, Scenario):
            return obj.fingerprint.encode()
        if isinstance(obj, set | frozenset):
            return sorted(obj, key=repr)
        if isinstance(obj, np.ndarray) and not obj.dtype.hasobject:
            return f"{obj.dtype}{obj.shape}".encode() + obj.tobytes()
        code = obj if inspect.isclass(obj) or inspect.isfunction(obj) else type(obj)
        if package_of(code.__module__) not in _KNOWN:
            raise pickle.PicklingError(f"{code.__qualname__} is not ours")
        return None
