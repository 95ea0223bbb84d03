"""Threads and workers, arranged so that their number never changes a result.

BLAS is held to one thread and work is cut into blocks that depend on the data alone. Threads take
whole blocks, so every sum runs in the same order, and Ctrl-C is heard between blocks. This also
keeps clear of a crash in OpenBLAS's threaded `syrk` on very wide matrices.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError
from contextvars import ContextVar, copy_context
from typing import Any, Generic, TypeVar

import joblib
from joblib.parallel import SequentialBackend, get_active_backend

from mggm.core.runtime.blas import limit_this_thread
from mggm.core.runtime.blas import serial_blas as serial_blas

Item = TypeVar("Item")
Result = TypeVar("Result")

_stop_signals: ContextVar[tuple[threading.Event, ...]] = ContextVar("stop_signals", default=())


class _Idle:
    """How many more threads may work. Nested calls share it: one takes up what another leaves.

    Nobody waits for it, so a thread that holds a lock can't be kept from going on.
    """

    def __init__(self, count: int) -> None:
        self._count, self._lock = count, threading.Lock()

    def add(self, count: int) -> None:
        with self._lock:
            self._count += count

    def take(self) -> bool:
        with self._lock:
            free = self._count > 0
            self._count -= free
        return free


_idle: ContextVar[_Idle | None] = ContextVar("idle", default=None)


def thread_count(n_jobs: int | None) -> int:
    """Read `n_jobs` as joblib does: -1 is every core that this process may use, -2 all but one.

    None is what `joblib.parallel_config` says, or else every core.
    """
    backend, configured = get_active_backend()
    if isinstance(backend, SequentialBackend):
        return 1
    wanted: int = n_jobs or configured or -1
    return wanted if wanted > 0 else max(1, int(joblib.cpu_count()) + 1 + wanted)


def blocks(length: int, size: int) -> list[slice]:
    size = max(1, size)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def check_stop() -> None:
    """End a worker thread whose caller has failed or been interrupted."""
    if any(signal.is_set() for signal in _stop_signals.get()):
        raise CancelledError


class _Team(Generic[Item, Result]):
    """The calling thread works through the items, and others join it as they become idle."""

    def __init__(self, function: Callable[[Item], Result], items: Sequence[Item], threads: int):
        self.function, self.queue = function, deque(enumerate(items))
        self.results: dict[int, Result] = {}
        self.errors: list[BaseException] = []
        self.helpers: list[threading.Thread] = []
        self.idle, self.stop = _idle.get() or _Idle(threads - 1), threading.Event()
        self.context, self.starting = copy_context(), threading.Lock()
        self.context.run(_idle.set, self.idle)
        self.context.run(_stop_signals.set, (*_stop_signals.get(), self.stop))

    def _next(self) -> tuple[int, Item] | None:
        try:
            return None if self.stop.is_set() else self.queue.popleft()
        except IndexError:
            return None

    def _do(self, index: int, item: Item) -> None:
        try:
            self.context.copy().run(check_stop)
            self.results[index] = self.context.copy().run(self.function, item)
        except BaseException as error:
            self.errors.append(error)
            self.stop.set()

    def _help(self) -> None:
        try:
            limit_this_thread()
            with self.starting:  # if Ctrl-C cut this thread's start short, nobody waits for it
                pass
            while task := self._next():
                self._do(*task)
        finally:
            self.idle.add(1)

    def _recruit(self, most: int) -> None:
        with self.starting:
            try:
                while len(self.helpers) < min(most - 1, len(self.queue)) and self.idle.take():
                    self.helpers.append(threading.Thread(target=self._help, name="mggm"))
                    self.helpers[-1].start()
            except BaseException:
                self.stop.set()
                raise

    def _wait(self) -> None:
        for helper in self.helpers:
            if helper.is_alive():
                helper.join()

    def run(self, most: int) -> list[Result]:
        try:
            while task := self._next():
                self._recruit(most)
                self._do(*task)
            if self.helpers:
                self.idle.add(1)
                self._wait()
                self.idle.add(-1)
        finally:
            self.stop.set()
            self._wait()
        if self.errors:  # the first is the cause, and the others were cancelled by it
            raise self.errors[0]
        return [self.results[index] for index in range(len(self.results))]


def map_blocks(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    threads: int,
    at_once: int | None = None,
) -> list[Result]:
    """Apply `function` to each item on threads of this process, and keep the order.

    It may call this again with the same `threads`: no more than that many work at any time.
    """
    if threads > 1 and len(items) > 1:
        return _Team(function, items, threads).run(min(threads, at_once or threads))
    results = []
    for item in items:
        check_stop()
        results.append(function(item))
    return results


def together(threads: int, *tasks: Callable[[], Any]) -> list[Any]:
    """The results of tasks that don't depend on each other, which may run at the same time.

    The first stays on the calling thread, and so under its `joblib.parallel_config`.
    """
    return map_blocks(lambda task: task(), tasks, threads)


def _run_task(function: Callable[[Item, int], Result], item: Item, threads: int) -> Result:
    with serial_blas():
        return function(item, threads)


def run_tasks(
    function: Callable[[Item, int], Result],
    items: Iterable[Item],
    n_jobs: int | None,
    *,
    at_once: int | None = None,
    done: Callable[[], object] = lambda: None,
) -> list[Result]:
    """Run independent fits as `function(item, threads)`, which share those threads.

    They run on threads, `at_once` at most, unless `joblib.parallel_config` names a backend with
    workers of its own, such as Dask. Then that backend decides, and each fit takes one thread.
    """
    tasks = list(items)
    backend, configured_jobs = get_active_backend(prefer="threads")
    if not getattr(backend, "supports_sharedmem", False):
        pool = joblib.Parallel(n_jobs=n_jobs or configured_jobs or -1, batch_size=1)
        results: list[Result] = pool(joblib.delayed(_run_task)(function, task, 1) for task in tasks)
        for _ in tasks:
            done()
        return results

    threads = thread_count(n_jobs)

    def run(task: Item) -> Result:
        result = function(task, threads)
        done()
        return result

    with serial_blas():
        return map_blocks(run, tasks, threads, at_once)
