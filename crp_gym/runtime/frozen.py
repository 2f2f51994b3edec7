"""Records of read-only arrays, which compare by value and have a digest."""

import hashlib
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

# The metadata of a field that the fingerprint leaves out at its default, so that stored ones hold.
OPTIONAL = {"optional": True}


def frozen(values: Any, dtype: type) -> np.ndarray:
    array: np.ndarray = np.array(values, dtype)
    array.setflags(write=False)
    return array


class FrozenArrays:
    """A frozen dataclass whose arrays are read-only, in its copies too, and compare by value."""

    def _values(self) -> tuple[Any, ...]:
        return tuple(getattr(self, each.name) for each in fields(self))  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        for value in self._values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._values()

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the contents, equal on every machine."""
        digest = hashlib.sha256()
        for each, value in zip(fields(self), self._values(), strict=True):  # type: ignore[arg-type]
            if isinstance(value, np.ndarray):
                digest.update(repr(value.shape).encode() + value.astype("<f4").tobytes())
            elif not (each.metadata == OPTIONAL and value == each.default):
                digest.update(repr(value).encode())
        return digest.hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(a, b) if np.ndarray in (type(a), type(b)) else a == b
            for a, b in zip(self._values(), other._values(), strict=True)
        )

    def __hash__(self) -> int:
        return hash(self.fingerprint)
