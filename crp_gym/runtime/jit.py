"""How this project compiles with Numba."""

from collections.abc import Callable
from functools import cached_property, update_wrapper, wraps
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.extending import models, overload, register_model, typeof_impl

from crp_gym.errors import InputError

from .kernel_cache import enable_cache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_HOT: dict[str, Any] = {"_nrt": False, "forceinline": True}


def kernel(function: F) -> F:
    """Compile a function with Numba on first use, and cache the machine code on disk if possible.

    The result is a *kernel*, which Python and other kernels can both call. `__wrapped__` is the
    function uncompiled.
    """
    return cast(F, _Kernel(function))


def hot_kernel(function: F) -> F:
    """Compile a function as `kernel` does, but without reference counting, for speed.

    The function must allocate no arrays.
    """
    return cast(F, _Kernel(function, **_HOT))


def large_kernel(function: F) -> F:
    """Compile a function as `hot_kernel` does, but keep one copy of it for all its calls.

    A hot kernel is copied into each place that calls it, which for a long one slows compiling.
    """
    return cast(F, _Kernel(function, **_HOT | {"forceinline": False}))


def inlined(function: F) -> F:
    """Mark a function as a part of the kernels that call it, and compile it only with those.

    A kernel's machine code holds that of all the kernels below it, so each level of calls adds to
    the time of compiling. This saves a level. A test of an argument for None needs a kernel.
    """
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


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
    dispatcher = cast(Any, function).for_python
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


class _Kernel:
    """A function that is compiled on first use, in one form for Python and one for other kernels.

    The second form has no entry from Python, which would be half of its compiling. Each form has
    its own files in the cache, so what one process has compiled, another need not.
    """

    def __init__(self, function: Any, **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options | _OPTIONS

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.for_python(*arguments, **keywords)

    def __reduce__(self) -> str:
        return cast(str, self._function.__qualname__)

    @cached_property
    def for_python(self) -> Any:
        # Inlining it into its entry from Python would compile the whole of it twice.
        return _dispatcher(self._function, self._options | {"forceinline": False})

    @cached_property
    def for_kernels(self) -> Any:
        function = self._function
        twin = FunctionType(function.__code__, function.__globals__, None, function.__defaults__)
        twin.__qualname__ += "_callee"  # which names its files in the cache
        return _dispatcher(twin, self._options | {"no_cpython_wrapper": True})


class _Callee(types.Dispatcher):
    """Numba's type of a kernel that another calls. A constant argument gets no code of its own."""

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return super().get_call_type(context, tuple(map(types.unliteral, args)), kws)


register_model(_Callee)(models.OpaqueModel)
typeof_impl.register(_Kernel)(lambda called, _: _Callee(called.for_kernels))


def _dispatcher(function: Any, options: dict[str, Any]) -> Any:
    _require_compiler()
    dispatcher = numba.njit(**options)(function)
    enable_cache(dispatcher, function)
    return dispatcher
