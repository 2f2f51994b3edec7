"""Quick deep copies of a policy or a rule, within one process."""

import functools
import io
import pickle
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from crp_gym.errors import InputError

from .jit import BoundKernel

CACHED_FUNCTION = type(functools.cache(abs))
CANNOT_PICKLE = (pickle.PicklingError, AttributeError, TypeError, RuntimeError)
CODE = (type, ModuleType, FunctionType, CACHED_FUNCTION)


class Copies:
    """An object as it was when this was made. Each call of `copy` gives a new one in that state.

    The copies share the live code, since unpickling a class in the process that defined it would
    overwrite its methods with frozen ones. They also share what cannot change: read-only arrays,
    bound kernels, and objects of the `unchanging` types.
    """

    def __init__(self, name: str, original: Any, unchanging: tuple[type, ...] = ()) -> None:
        file = io.BytesIO()
        pickler = _Sharing(file, (*unchanging, *CODE, BoundKernel, np.dtype))
        try:
            pickler.dump(original)
        except CANNOT_PICKLE as error:
            raise InputError(
                f"{name} cannot be copied: {error}. Open files and solvers when they are first "
                "needed, as in reset(), and not in __init__."
            ) from None
        self.name, self._state, self._shared = name, file.getvalue(), pickler.shared

    def copy(self) -> Any:
        return _WithShared(io.BytesIO(self._state), self._shared).load()


class _Sharing(cloudpickle.Pickler):
    """Pickles an object's state, and lists the parts that its copies can share in `shared`."""

    def __init__(self, file: io.BytesIO, unchanging: tuple[type, ...]) -> None:
        super().__init__(file)
        self.shared: list[Any] = []
        self._kinds = unchanging

    def persistent_id(self, part: Any) -> int | None:
        frozen = type(part) is np.ndarray and not part.flags.writeable and part.base is None
        if not (frozen or isinstance(part, self._kinds)):
            return None
        self.shared.append(part)
        return len(self.shared) - 1


class _WithShared(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: list[Any]) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_load(self, index: int) -> Any:
        return self._shared[index]
