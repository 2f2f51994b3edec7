"""Connecting to a Ray cluster, or starting one that stays on this machine."""

import logging
import os
import shutil
import site
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from crp_gym.errors import InputError

_CLUSTER_CONFIG = "ray_bootstrap_config.yaml"


def private_ray_settings(folder: Path) -> dict[str, str]:
    """Return the environment variables under which a new Ray contacts no other machine.

    Even with usage statistics off, Ray's head asks the clouds' metadata addresses where it runs,
    unless its home folder holds a cluster config. `folder` becomes that home.
    """
    (folder / _CLUSTER_CONFIG).write_text("provider: {type: local}\n")
    return {
        "HOME": str(folder),
        "USERPROFILE": str(folder),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_worker_niceness": "0",  # as local jobs run; the default starves on a busy machine
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on any system, this means loopback
    }


@contextmanager
def local_ray(cores: int | None = None) -> Iterator[Any]:
    """Start a Ray that stays on this machine, for as long as the `with` block lasts.

    A bare `ray.init()` listens on the network, and asks the clouds' metadata addresses where it
    runs. This one does neither, and nor do the workers that RLlib starts in it. It has no
    dashboard, and uses no TPU.

    Inside the block, `~` is a temporary folder. If you save files there, the folder is kept, and
    a warning says where.

    Args:
        cores: how many it may use; by default all.

    Yields:
        The module `ray`, connected.

    Raises:
        InputError: Ray is not installed, or is running already.
    """
    ray = _import_ray()
    if cores is not None and cores < 1:
        raise InputError(f"cores must be 1 or more, not {cores}.")
    if ray.is_initialized():
        raise InputError("Ray is running already. Leave out ray.init(), or call ray.shutdown().")
    with _private_settings(ray):
        try:
            ray.init(
                "local",
                num_cpus=cores,
                include_dashboard=False,
                resources={"TPU": 0},  # Ray asks a metadata address about any that it finds
                logging_level=logging.ERROR,
                log_to_driver=False,
            )
            yield ray
        finally:
            ray.shutdown()


@contextmanager
def ray_connection(address: str, cores: int | None) -> Iterator[Any]:
    """Connect to Ray at `address`, and yield the module. An earlier connection stays open."""
    ray = _import_ray()
    if ray.is_initialized():
        yield ray
    elif address == "local":
        with local_ray(cores):
            yield ray
    else:
        try:
            ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
        except (ConnectionError, ValueError) as error:
            raise InputError(
                f"No Ray cluster answers at {address}: {error} Start one with `ray start`."
            ) from None
        try:
            yield ray
        finally:
            ray.shutdown()


def _import_ray() -> Any:
    try:
        import ray
    except ImportError:
        raise InputError('Ray is missing. In a clone: pip install ".[ray]"') from None
    return ray


@contextmanager
def _private_settings(ray: Any) -> Iterator[None]:
    """Apply `private_ray_settings` for the whole connection, since Ray keeps using that home."""
    with ExitStack() as undo:
        home = Path(tempfile.mkdtemp(prefix="crp-ray-"))
        undo.callback(_remove_home, home)
        for name, value in private_ray_settings(home).items():
            undo.callback(_set_variable, name, os.environ.get(name))
            _set_variable(name, value)
        # Ray read the loopback variable when it was imported, which may have been long ago.
        constants = ray._private.ray_constants
        undo.callback(setattr, constants, "ENABLE_RAY_CLUSTER", constants.ENABLE_RAY_CLUSTER)
        constants.ENABLE_RAY_CLUSTER = False
        yield


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value


def _remove_home(home: Path) -> None:
    files = (path.relative_to(home) for path in home.rglob("*") if path.is_file())
    tops = {file.parts[0] for file in files} - {_CLUSTER_CONFIG}
    if saved := sorted(top for top in tops if not top.startswith(".")):  # the rest are caches
        warnings.warn(f"~/{saved[0]} was saved under local_ray, and is in {home}.", stacklevel=1)
    else:
        shutil.rmtree(home, ignore_errors=True)
