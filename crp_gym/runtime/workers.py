"""Running independent tasks in this process, on local cores, or on a Ray cluster.

The local processes are a pool of joblib's backend loky, which lasts as long as one `with` block.
`joblib.Parallel` would share one pool with the user's own loops: it replaces that pool when a
setting differs, kills it on an error, and its processes keep a user's modules as they once were.
"""

import gc
import multiprocessing
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from itertools import islice
from numbers import Integral
from typing import Any

from crp_gym.errors import InputError

from .ray_connection import ray_connection

_ATTEMPTS = 3  # a task whose worker died is tried again
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

Finished = Generator[tuple[int, Any], None, None]  # each task's index and result


class Workers:
    """A context whose `run` spreads tasks. A task carries all that it needs: no disk is shared.

    `jobs` is a number of local processes, or None for one a core. `ray` is a cluster's address,
    or "local" to start one.
    """

    def __init__(self, jobs: int | None = 1, ray: str | None = None) -> None:
        if jobs is not None and not (isinstance(jobs, Integral) and jobs >= 1):
            raise InputError(f"jobs must be 1 or more, not {jobs!r}.")
        self._jobs, self._address = jobs, ray
        self._ray: Any = None
        self._open = ExitStack()
        self._pool: Any = None
        self._pool_size = 0

    def __enter__(self) -> "Workers":
        if self._address is not None:
            self._ray = self._open.enter_context(ray_connection(self._address, self._jobs))
        return self

    def __exit__(self, *exception: object) -> None:
        self._end_pool()
        self._open.close()

    @contextmanager
    def head_start(self, tasks: int, prepare: Callable[[], Any]) -> Iterator[None]:
        """Let the local processes load, by `prepare`, while this one makes about so many tasks."""
        try:
            if (size := self._processes(tasks)) > 1 and self._address is None:
                for _ in range(size):
                    self._pool_of(size).submit(prepare)  # an error will come again in a task
            yield
        finally:
            self._end_pool()

    def run(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Finished:
        """Each task's index and result, as it finishes."""
        if self._ray is not None:
            return self._on_ray(function, tasks)
        if self._processes(len(tasks)) > 1:
            return self._on_cores(function, tasks)
        return (_call(function, index, task) for index, task in enumerate(tasks))

    def _processes(self, tasks: int) -> int:
        # A worker of multiprocessing.Pool is a daemon, which may start no process.
        if self._jobs == 1 or multiprocessing.current_process().daemon:
            return 1
        from joblib import cpu_count

        return min(int(self._jobs or cpu_count()), tasks)

    def _pool_of(self, size: int) -> Any:
        from joblib.externals.loky import ProcessPoolExecutor

        if self._pool_size < size:
            self._end_pool()
            # Loading makes many objects that never die, and searching them for garbage is slow.
            self._pool = ProcessPoolExecutor(
                size, initializer=gc.set_threshold, initargs=(50_000,), env=_ONE_THREAD
            )
            self._pool_size = size
        return self._pool

    def _end_pool(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        self._pool, self._pool_size = None, 0

    def _on_cores(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Finished:
        waiting = dict(enumerate(tasks))
        for _ in range(_ATTEMPTS):
            pool = self._pool_of(self._processes(len(waiting)))
            try:
                for done in as_completed(pool.submit(_call, function, *t) for t in waiting.items()):
                    index, result = done.result()
                    del waiting[index]
                    yield index, result
                return
            except BrokenProcessPool:
                self._end_pool()
        raise InputError("Worker processes keep dying, perhaps for lack of memory. Use fewer jobs.")

    def _on_ray(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Finished:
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
