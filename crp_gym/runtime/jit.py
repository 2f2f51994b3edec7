"""How this project compiles with Numba."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

from crp_gym.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_HOT: dict[str, Any] = {"_nrt": False, "forceinline": True}


def kernel(function: F) -> F:
    """Compile a function with Numba on first use, and cache the machine code on disk if possible.

    The result is a *kernel*, which Python and other kernels can both call. `__wrapped__` is the
    function uncompiled.
    """
    return _compile(function)


def hot_kernel(function: F) -> F:
    """Compile a function as `kernel` does, but without reference counting, for speed.

    The function must allocate no arrays.
    """
    return _compile(function, **_HOT)


def formula(function: F) -> F:
    """Let Numba-compiled code call a small function, which Python callers still run uncompiled."""
    overloaded = cast(F, wraps(function)(lambda *arguments: function(*arguments)))
    options = _OPTIONS | _HOT
    overload(overloaded, jit_options=cast(Any, options), strict=False)(lambda *_, **__: function)
    return overloaded


def bind(function: F, *example: Any) -> F:
    """Compile a Numba function for the types of `example`, and return a fast, unchecked version.

    The result skips Numba's check of its arguments, so they must have exactly those types.
    """
    _require_compiler()
    dispatcher = cast(Any, function).dispatcher()
    return cast(F, dispatcher.compile(tuple(map(numba.typeof, example))))


class BoundKernel:
    """A Numba function, fixed for speed to the types of its first call, for a policy to hold.

    Binding takes milliseconds, so copies of a policy in one process may share this object. A pickle
    of it holds no machine code, and binds again.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.call: Callable[..., Any] = self._bind_and_call

    def _bind_and_call(self, *arguments: Any) -> Any:
        self.call = bind(self._function, *arguments)
        return self.call(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return BoundKernel, (self._function,)


def _require_compiler() -> None:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise InputError("crp-gym runs only compiled. Unset the variable NUMBA_DISABLE_JIT.")


def _compile(function: F, **options: Any) -> F:
    options |= _OPTIONS

    @cache
    def dispatcher() -> Any:
        _require_compiler()
        return _cached(numba.njit(**options)(function), function)

    @wraps(function)
    def entry(*arguments: Any, **keywords: Any) -> Any:
        return dispatcher()(*arguments, **keywords)

    # Other kernels call an overload. It has no entry from Python, which is half the compiling.
    overload(entry, jit_options=cast(Any, options), strict=False)(lambda *_, **__: function)
    cast(Any, entry).dispatcher = dispatcher
    return cast(F, entry)


def _cached(dispatcher: Any, function: Any) -> Any:
    with suppress(RuntimeError):  # no writable folder for the cache
        dispatcher.enable_caching()
        with suppress(ImportError, AttributeError, TypeError):  # Numba has moved a private name
            dispatcher._cache = _safe_cache_class()(function)
    return dispatcher


@cache
def _safe_cache_class() -> Any:
    from numba.core.caching import FunctionCache

    plain_key = FunctionCache._index_key
    plain_load, plain_save = FunctionCache.load_overload, FunctionCache.save_overload

    class SafeCache(FunctionCache):
        """Numba's cache, made safe to lose: what cannot be read or written is compiled again."""

        def __init__(self, function: Any) -> None:
            super().__init__(function)
            self.function = function

        def _index_key(self, *arguments: Any) -> Any:
            # Numba watches only the kernel's own file, though it compiles in those of others.
            return plain_key(self, *arguments), _digests(self.function)

        def load_overload(self, *arguments: Any) -> Any:
            try:
                return plain_load(self, *arguments)
            except Exception:  # unpickling a damaged file can raise anything
                with suppress(OSError):
                    self.flush()
                return None

        def save_overload(self, *arguments: Any) -> None:
            with suppress(Exception):  # saving reads the index too
                plain_save(self, *arguments)

    return SafeCache


def _digests(function: Any) -> tuple[str, ...]:
    """Hash the source files of a function and of the compiled ones it calls, to detect edits."""
    reached, waiting = {function}, [function]
    while waiting:
        caller = waiting.pop()
        for name in caller.__code__.co_names:
            callee = getattr(caller.__globals__.get(name), "__wrapped__", None)
            if inspect.isfunction(callee) and callee not in reached:
                reached.add(callee)
                waiting.append(callee)
    return tuple(sorted({_digest(each.__code__.co_filename) for each in reached}))


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
