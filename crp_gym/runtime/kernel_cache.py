"""Keeping compiled kernels on disk, so that a stale or damaged file never gives a wrong result."""

import hashlib
import inspect
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any


def enable_cache(dispatcher: Any, function: Any) -> None:
    """Let Numba's `dispatcher` of a function keep its machine code, if any folder can hold it."""
    with suppress(RuntimeError):  # no writable folder for the cache
        dispatcher.enable_caching()
        with suppress(ImportError, AttributeError, TypeError):  # Numba has moved a private name
            dispatcher._cache = _safe_cache_class()(function)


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

        def load_overload(self, signature: Any, *arguments: Any) -> Any:
            try:
                loaded = plain_load(self, signature, *arguments)
                # Two processes that save at once can file one's code under the other's types.
                return loaded if loaded and loaded.signature.args == tuple(signature) else None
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
