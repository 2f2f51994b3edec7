"""Running independent tasks in this process, on local cores, or on a Ray cluster.

The local processes are a pool of joblib's backend loky, which lasts as long as one `with` block.
`joblib.Parallel` would share one pool with the user's own loops: it replaces that pool when a
setting differs, kills it on an error, and its processes keep a user's modules as they once were.
"""

import gc
import multiprocessing
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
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
    """Runs tasks on processes, within a `with` block. A task must carry all that it needs.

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
        self._submitted: dict[Future, bool] = {}  # whether each is a task, whose result counts

    def __enter__(self) -> "Workers":
        if self._address is not None:
            self._ray = self._open.enter_context(ray_connection(self._address, self._jobs))
        return self

    def __exit__(self, *exception: object) -> None:
        self._end_pool()
        self._open.close()

    @contextmanager
    def head_start(self, tasks: int, prepare: Callable[[], Any]) -> Iterator[None]:
        """Start the worker processes early, so that they warm up while the caller does other work.

        `tasks` is about how many tasks will come, and each process warms up by calling `prepare`.
        """
        try:
            if (size := self._processes(tasks)) > 1 and self._address is None:
                pool = self._pool_of(size)
                # An error in `prepare` will come again in a task.
                self._submitted = {pool.submit(prepare): False for _ in range(size)}
            yield
        finally:
            self._end_pool()

    def run(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Finished:
        """Call `function` on each task, and yield the task's index and result as it finishes."""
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
            # loky fails if it is killed with work that it has yet to queue. Its queue holds two
            # pieces a process, so no more are ever submitted, and this wait is a short one.
            while unqueued := [f for f in self._submitted if not (f.running() or f.done())]:
                wait(unqueued, timeout=0.01)
            self._pool.shutdown(kill_workers=True)
        self._pool, self._pool_size, self._submitted = None, 0, {}

    def _on_cores(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Finished:
        waiting = dict(enumerate(tasks))
        for _ in range(_ATTEMPTS):
            pool, unsent = self._pool_of(self._processes(len(waiting))), iter(list(waiting.items()))
            self._submitted = dict.fromkeys(self._submitted, False)  # those of an earlier run
            try:
                while waiting:
                    for task in islice(unsent, 2 * self._pool_size - len(self._submitted)):
                        self._submitted[pool.submit(_call, function, *task)] = True
                    for done in wait(self._submitted, return_when=FIRST_COMPLETED).done:
                        if self._submitted.pop(done):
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
