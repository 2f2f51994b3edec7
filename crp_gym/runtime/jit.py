"""How this project compiles with Numba."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

from .jit_parts import SUPPORTED, CompactKernel, Kernel

F = TypeVar("F", bound=Callable[..., Any])

_COMPILED: Any = Dispatcher, _Intrinsic


class _Cache(FunctionCache):
    """Numba's cache, made safe to lose: what cannot be read or written is compiled again."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Numba watches only the kernel's own file, though it compiles in the kernels of others.
        return super()._index_key(sig, codegen), _digests(self._py_func)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # saving reads the index too
            super().save_overload(sig, data)


def _digests(function: Any) -> tuple[str, ...]:
    """A digest of each file that holds the function, or a kernel that it reaches."""
    reached, waiting = {function}, [function]
    while waiting:
        caller = waiting.pop()
        for name in caller.__code__.co_names:
            callee = caller.__globals__.get(name)
            if isinstance(callee, _COMPILED) and callee.__wrapped__ not in reached:
                reached.add(callee.__wrapped__)
                waiting.append(callee.__wrapped__)
    return tuple(sorted({_digest(each.__code__.co_filename) for each in reached}))


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _compile(kind: type[Kernel], function: F, **options: Any) -> F:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any
    if SUPPORTED:
        compiled = kind(function, {}, options | {"nopython": True})
    else:
        compiled = numba.njit(**options)(function)
    with suppress(RuntimeError):  # no writable folder for the cache
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile a function, keeping the machine code on disk where that is possible."""
    return _compile(Kernel, function)


def hot_kernel(function: F) -> F:
    """A kernel that allocates nothing, and so can skip the reference counting of its arrays."""
    return _compile(Kernel, function, _nrt=False, forceinline=True)


def compact_kernel(function: F) -> F:
    """A hot kernel whose loops are too short to gain from being unrolled or vectorised."""
    return _compile(CompactKernel, function, _nrt=False, forceinline=True)


def bind(function: F, *example: Any) -> F:
    """A kernel's entry for arguments typed as `example`, without the dispatch on each call."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, example))))
