"""Connecting to a Ray cluster, or starting one that stays on this machine."""

import logging
import os
import site
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

from ..errors import InputError


def private_ray_settings(folder: Path) -> dict[str, str]:
    """Environment variables under which a new Ray contacts nothing beyond loopback.

    Even with usage statistics off, Ray's head asks the clouds' metadata addresses where it runs,
    unless its home folder holds a cluster config. `folder` becomes that home.
    """
    (folder / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    return {
        "HOME": str(folder),
        "USERPROFILE": str(folder),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_worker_niceness": "0",  # as local jobs run; the default starves on a busy machine
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on any system, this means loopback
    }


@contextmanager
def ray_connection(address: str, cores: int | None) -> Iterator[Any]:
    """Yields the module `ray`, connected. A connection that was there already stays open."""
    local: dict[str, Any] = (
        {"num_cpus": cores, "include_dashboard": False} if address == "local" else {}
    )
    # The settings last as long as the connection: Ray keeps its access token in that home.
    with (
        TemporaryDirectory() as home,
        patch.dict(os.environ, private_ray_settings(Path(home)) if local else {}),
    ):
        try:
            import ray
        except ImportError:
            raise InputError('Ray is missing. In a clone: pip install ".[ray]"') from None
        if ray.is_initialized():
            yield ray
            return
        try:
            ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **local)
        except (ConnectionError, ValueError) as error:
            raise InputError(
                f"No Ray cluster answers at {address}: {error} Start one with `ray start`."
            ) from None
        try:
            yield ray
        finally:
            ray.shutdown()
