"""A policy's state as bytes that are the same in every process, to tell runs apart."""

import inspect
import io
import random
from typing import Any

import cloudpickle
import numpy as np

from ..scenario import Scenario


class _StatePickler(cloudpickle.Pickler):
    """Replaces what a pickle holds by address, in hash order or from an unseeded generator."""

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, str):
            return obj.encode(errors="replace")  # a pickle shows which equal strings are one object
        if isinstance(obj, type):
            # A notebook's class has no file whose text could stand for its code.
            members = vars(obj).values() if obj.__module__ == "__main__" else ()
            return [obj.__qualname__, *(f.__code__ for f in members if inspect.isfunction(f))]
        if isinstance(obj, np.random.Generator | np.random.RandomState | random.Random):
            return b"generator"
        if isinstance(obj, Scenario):
            return obj.fingerprint.encode()
        if isinstance(obj, set | frozenset):
            return sorted(map(state_of, obj))
        if hasattr(type(obj), "detach") and hasattr(type(obj), "cpu"):  # a torch tensor
            obj = obj.detach().cpu().double().numpy()
        if isinstance(obj, np.ndarray) and not obj.dtype.hasobject:
            return f"{obj.dtype}{obj.shape}".encode() + obj.tobytes()
        return None


def state_of(policy: Any) -> bytes:
    state = io.BytesIO()
    _StatePickler(state).dump(policy)
    return state.getvalue()
