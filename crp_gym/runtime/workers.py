"""Running independent tasks in this process, on local cores, or on a Ray cluster."""

import gc
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from queue import SimpleQueue
from typing import Any

from crp_gym.errors import InputError

from .ray_connection import ray_connection

_ATTEMPTS = 3  # a task whose worker died is tried again
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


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
        self._early: Any = None  # the pool of `head_start`

    def __enter__(self) -> "Workers":
        if self._address is not None:
            self._ray = self._open.enter_context(ray_connection(self._address, self._jobs))
        return self

    def __exit__(self, *exception: object) -> None:
        self._open.close()

    @contextmanager
    def head_start(self, prepare: Callable[..., Any], *arguments: Any) -> Iterator[None]:
        """Let one local process load and compile, by `prepare`, while this one makes the tasks."""
        if self._address is not None or self._jobs == 1 or self._cores() == 1:
            yield
            return
        self._early = _one_process()
        try:
            self._early.submit(prepare, *arguments)  # an error will come again in a task
            yield
        finally:
            self._early.shutdown(kill_workers=True)
            self._early = None

    def _cores(self) -> int:
        from joblib import cpu_count

        return self._jobs or cpu_count()

    def forget_modules(self) -> None:
        """End the local processes that earlier runs left: they hold modules as they were then."""
        if "joblib" in sys.modules and self._ray is None and self._jobs != 1:
            from joblib.externals.loky import get_reusable_executor

            get_reusable_executor(reuse=True).shutdown()

    def run(
        self, function: Callable[[Any], Any], tasks: Sequence[Any], trusted: bool = False
    ) -> Generator[tuple[int, Any], None, None]:
        """Each task's index and result, as it finishes.

        Tasks that are `trusted` not to harm their process also run in this one, as one of the jobs.
        """
        if self._ray is not None:
            return self._on_ray(function, tasks)
        if self._jobs == 1 or len(tasks) <= 1:
            return (_call(function, index, task) for index, task in enumerate(tasks))
        return (self._here_and_on_cores if trusted else self._on_cores)(function, tasks)

    def _here_and_on_cores(
        self, function: Callable[[Any], Any], tasks: Sequence[Any]
    ) -> Generator[tuple[int, Any], None, None]:
        """This process begins at the front and the others at the back, so each compiles less."""
        others = min(self._cores(), len(tasks)) - 1
        waiting, finished = deque(enumerate(tasks)), SimpleQueue[tuple[int, Any]]()
        left = set(range(len(tasks)))
        pools = [(k == 0 and self._early) or _one_process() for k in range(others)]

        def feed(pool: Any) -> None:
            with suppress(Exception):  # none is waiting; or one failed, and is left to this process
                while True:
                    finished.put(pool.submit(_call, function, *waiting.pop()).result())

        feeders = [threading.Thread(target=feed, args=(pool,), daemon=True) for pool in pools]
        try:
            for feeder in feeders:
                feeder.start()
            while left:
                if finished.empty() and (task := _first_of(waiting)):
                    finished.put(_call(function, *task))
                if not finished.empty():
                    index, result = finished.get()
                    left.remove(index)
                    yield index, result
                elif busy := [feeder for feeder in feeders if feeder.is_alive()]:
                    busy[0].join(0.05)
                elif finished.empty():  # even now that no feeder can add to it
                    waiting.extend((index, tasks[index]) for index in sorted(left))
        finally:
            waiting.clear()
            for pool in pools:
                pool.shutdown(kill_workers=True)

    def _on_cores(
        self, function: Callable[[Any], Any], tasks: Sequence[Any]
    ) -> Generator[tuple[int, Any], None, None]:
        from joblib import Parallel, delayed

        waiting = dict(enumerate(tasks))
        jobs = min(self._cores(), len(tasks))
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


def _one_process() -> Any:
    from joblib.externals.loky import ProcessPoolExecutor

    # Loading makes many objects that never die, and searching them for garbage is slow.
    return ProcessPoolExecutor(1, initializer=gc.set_threshold, initargs=(50_000,), env=_ONE_THREAD)


def _first_of(waiting: deque[tuple[int, Any]]) -> tuple[int, Any] | None:
    try:
        return waiting.popleft()
    except IndexError:  # another thread may take the last at any time
        return None


def _call(function: Callable[[Any], Any], index: int, task: Any) -> tuple[int, Any]:
    return index, function(task)
