"""Deep copies that share some parts with their original."""

import io
import pickle
from collections.abc import Callable
from typing import Any

import cloudpickle


class PartialPickle:
    """An object as it is now, pickled except for the parts that `is_shared` picks.

    Unlike `copy.deepcopy`, it can copy a network that has just been trained, and it makes each
    further copy quickly.
    """

    def __init__(self, original: Any, is_shared: Callable[[Any], bool]) -> None:
        file = io.BytesIO()
        packer = _Packer(file, is_shared)
        packer.dump(original)
        self._packed, self._shared = file.getvalue(), packer.shared

    def copy(self) -> Any:
        """Return a new copy of the object, which has the very same shared parts."""
        return _Unpacker(io.BytesIO(self._packed), self._shared).load()


class _Packer(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, is_shared: Callable[[Any], bool]) -> None:
        super().__init__(file)
        self._is_shared = is_shared
        self.shared: list[Any] = []

    def persistent_id(self, part: Any) -> int | None:
        if not self._is_shared(part):
            return None
        self.shared.append(part)
        return len(self.shared) - 1


class _Unpacker(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: list[Any]) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_load(self, index: int) -> Any:
        return self._shared[index]
