"""Copies of a policy or a rule, for the tasks that play it here and in other processes.

Workers may lack the user's files, or have older versions of them, so the user's code travels by
value. That pickle is never opened in the user's own process, where it would overwrite the live
classes' methods with frozen ones. There a copy has its own state, and shares the live code.
"""

import functools
import io
import pickle
import sys
import sysconfig
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from crp_gym.errors import InputError
from crp_gym.runtime.copying import CACHED_FUNCTION, CANNOT_PICKLE, CODE, Copies

from .identity import OUR_PACKAGES, package_of

_PLAY_HERE = "Play it in this process, with jobs=1 (--jobs 1) and without ray."


class Pickled(Copies):
    """Copies of an object, which can also be sent to a worker and be made there."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Sent, (self.name, self._for_workers, [str(folder) for folder in sys.path])

    @functools.cached_property
    def _for_workers(self) -> bytes | str:
        """The pickle for other processes, or the reason why there is none."""
        for pickler in (_SendingCode, cloudpickle.Pickler):  # the latter lets workers import it
            file = io.BytesIO()
            try:
                pickler(file).dump(self.copy())
                return file.getvalue()
            except CANNOT_PICKLE as error:
                cause = str(error)
        return cause


class _Sent:
    """What a `Pickled` is on a worker. It looks for modules where the sender does."""

    def __init__(self, name: str, pickled: bytes | str, folders: list[str]) -> None:
        self._name, self._pickled, self._folders = name, pickled, folders

    def copy(self) -> Any:
        sys.path += [folder for folder in self._folders if folder not in sys.path]
        try:
            if isinstance(self._pickled, str):
                raise pickle.PicklingError(self._pickled)
            return pickle.loads(self._pickled)
        except Exception as error:  # unpickling can raise anything
            raise InputError(
                f"{self._name} cannot be sent to another process: {error}. {_PLAY_HERE}"
            ) from None


class _SendingCode(cloudpickle.Pickler):
    """Pickles by value all the code that it meets in the user's own files."""

    def dump(self, whole: Any) -> None:
        with ExitStack() as self._undo:
            super().dump(whole)

    def reducer_override(self, part: Any) -> Any:
        if not isinstance(part, CODE):
            return super().reducer_override(part)
        name = part.__name__ if isinstance(part, ModuleType) else part.__module__
        by_value = cloudpickle.list_registry_pickle_by_value()
        if name not in by_value and _is_users_file(module := sys.modules.get(name)):
            cloudpickle.register_pickle_by_value(module)
            self._undo.callback(cloudpickle.unregister_pickle_by_value, module)
            by_value.add(name)
        if isinstance(part, CACHED_FUNCTION) and name in {"__main__", *by_value}:
            return _cached, (part.__wrapped__, part.cache_parameters())
        return super().reducer_override(part)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _is_users_file(module: ModuleType | None) -> bool:
    """Return whether the module is Python source that belongs neither to us nor to a library."""
    source = Path(getattr(module, "__file__", None) or "")
    if module is None or source.suffix != ".py" or package_of(module.__name__) in OUR_PACKAGES:
        return False
    installed = {"site-packages", "dist-packages"} & set(source.parts)
    return not installed and not source.is_relative_to(sysconfig.get_path("stdlib"))
