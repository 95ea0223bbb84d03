"""Threads and workers, arranged so that their number never changes a result.

BLAS is held to one thread and work is cut into blocks that depend on the data alone. Threads take
whole blocks, so every sum runs in the same order, and Ctrl-C is heard between blocks. This also
keeps clear of a crash in OpenBLAS's threaded `syrk` on very wide matrices.
"""

import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

import joblib
from joblib.parallel import SequentialBackend, get_active_backend

from mggm.core.runtime.blas import limit_this_thread
from mggm.core.runtime.blas import serial_blas as serial_blas

Item = TypeVar("Item")
Result = TypeVar("Result")

_stop_signals: ContextVar[tuple[threading.Event, ...]] = ContextVar("stop_signals", default=())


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


def map_blocks(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """Apply `function` to each item on threads of this process, and keep the order."""

    def run(item: Item) -> Result:
        check_stop()
        return function(item)

    if threads == 1 or len(items) <= 1:
        return [run(item) for item in items]
    go, stop = threading.Event(), threading.Event()
    context = copy_context()
    context.run(_stop_signals.set, (*_stop_signals.get(), stop))

    def start() -> None:
        limit_this_thread()
        # The pool never waits for a thread whose start Ctrl-C cut short, so none may work before
        # all have started.
        go.wait()

    with ThreadPoolExecutor(threads, thread_name_prefix="mggm", initializer=start) as pool:
        try:
            results = pool.map(lambda item: context.copy().run(run, item), items)
            go.set()
            return list(results)
        finally:
            stop.set()
            go.set()


def together(threads: int, *tasks: Callable[[], Any]) -> list[Any]:
    """The results of tasks that don't depend on each other, which may run at the same time."""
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
    """Run independent fits as `function(item, threads)`, where `threads` is that fit's share.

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
    workers = max(1, min(threads, len(tasks), at_once or threads))

    def run(task: Item) -> Result:
        result = function(task, threads // workers)
        done()
        return result

    with serial_blas():
        return map_blocks(run, tasks, workers)
