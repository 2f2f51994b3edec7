"""How this project compiles with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile a function, keeping the machine code on disk where that is possible."""
    return _compile(function)


def hot_kernel(function: F) -> F:
    """A kernel that allocates nothing, and so can skip the reference counting of its arrays."""
    return _compile(function, _nrt=False, forceinline=True)


def bind(function: F, *example: Any) -> F:
    """A kernel's entry for arguments typed as `example`, without the dispatch on each call."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, example))))
