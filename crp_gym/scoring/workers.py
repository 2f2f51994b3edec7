"""Running independent tasks in this process, on local cores, or on a Ray cluster."""

import sys
from collections.abc import Callable, Generator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from itertools import islice
from typing import Any

from ..errors import InputError
from .ray_connection import ray_connection

_ATTEMPTS = 3  # a task whose worker died is tried again


class Workers:
    """A context whose `run` spreads tasks. A task carries all that it needs: no disk is shared.

    `jobs` is a number of local processes, or None for one a core. `ray` is a cluster's address,
    or "local" to start one.
    """

    def __init__(self, jobs: int | None = 1, ray: str | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"jobs must be 1 or more, not {jobs}.")
        self._jobs, self._address = jobs, ray
        self._ray: Any = None
        self._open = ExitStack()

    def __enter__(self) -> "Workers":
        if self._address is not None:
            self._ray = self._open.enter_context(ray_connection(self._address, self._jobs))
        return self

    def __exit__(self, *exception: object) -> None:
        self._open.close()

    def forget_modules(self) -> None:
        """End the local processes that earlier runs left: they hold modules as they were then."""
        if "joblib" in sys.modules and self._ray is None and self._jobs != 1:
            from joblib.externals.loky import get_reusable_executor

            get_reusable_executor(reuse=True).shutdown()

    def run(
        self, function: Callable[[Any], Any], tasks: Sequence[Any]
    ) -> Generator[tuple[int, Any], None, None]:
        """Each task's index and result, as it finishes."""
        if self._ray is not None:
            return self._on_ray(function, tasks)
        if self._jobs == 1 or len(tasks) <= 1:
            return (_call(function, index, task) for index, task in enumerate(tasks))
        return self._on_cores(function, tasks)

    def _on_cores(
        self, function: Callable[[Any], Any], tasks: Sequence[Any]
    ) -> Generator[tuple[int, Any], None, None]:
        from joblib import Parallel, cpu_count, delayed

        waiting = dict(enumerate(tasks))
        jobs = min(self._jobs or cpu_count(), len(tasks))
        for _ in range(_ATTEMPTS):
            pool = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
            try:
                for index, result in pool([delayed(_call)(function, *t) for t in waiting.items()]):
                    del waiting[index]
                    yield index, result
                return
            except BrokenProcessPool:
                continue
        raise InputError("Worker processes keep dying, perhaps for lack of memory. Use fewer jobs.")

    def _on_ray(
        self, function: Callable[[Any], Any], tasks: Sequence[Any]
    ) -> Generator[tuple[int, Any], None, None]:
        remote = self._ray.remote(max_retries=_ATTEMPTS)(_call)
        waiting = enumerate(tasks)
        running: list[Any] = []
        while True:
            window = 4 * max(int(self._ray.cluster_resources().get("CPU", 1)), 1)
            more = islice(waiting, max(window - len(running), 0))
            running += [remote.remote(function, *task) for task in more]
            if not running:
                return
            (finished,), running = self._ray.wait(running)
            yield self._ray.get(finished)


def _call(function: Callable[[Any], Any], index: int, task: Any) -> tuple[int, Any]:
    return index, function(task)
