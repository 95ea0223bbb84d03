"""Adding up the results of chunks in a fixed order, on threads or on the user's Dask scheduler."""

import threading
import warnings
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeVar, cast

from mggm.core.runtime.parallel import map_blocks, serial_blas

Sum = TypeVar("Sum")


def added(first: Any, second: Any) -> Any:
    if first is None or second is None:
        return second if first is None else first
    if isinstance(first, tuple):
        return tuple(added(*pair) for pair in zip(first, second, strict=True))
    return first + second


def sum_on_threads(
    task: Callable[[slice], Sum], parts: Sequence[slice], threads: int, done: Callable[[], object]
) -> Sum:
    """A result is kept only until those before it are there."""
    waiting: dict[int, Sum] = {}
    lock, total, count = threading.Lock(), cast("Sum", None), 0

    def run(index: int) -> None:
        nonlocal total, count
        waiting[index] = task(parts[index])
        with lock:
            while count in waiting:
                total, count = added(total, waiting.pop(count)), count + 1
            done()

    with serial_blas():
        map_blocks(run, range(len(parts)), threads)
    return total


def sum_on_dask(
    task: Callable[[slice, Any], Sum],
    matrix: Any,
    parts: Sequence[slice],
    done: Callable[[], object],
) -> Sum:
    """`task(rows, matrix[rows])` runs where the rows are. Only the sum comes back."""
    import dask
    from dask.callbacks import Callback

    library = cast("Any", dask)
    sizes = tuple(part.stop - part.start for part in parts)
    chunks = matrix.rechunk((sizes, -1), method="tasks").to_delayed().ravel()
    shared = library.delayed(task, traverse=False)  # one copy for each worker
    results = [library.delayed(_serially)(shared, *one) for one in zip(parts, chunks, strict=True)]
    total = reduce(library.delayed(added), results)
    client = getattr(library.base.get_scheduler(collections=[matrix]), "__self__", None)
    if not hasattr(client, "cancel"):
        keys = {result.key for result in results}
        with cast("Any", Callback)(posttask=lambda key, *_: key in keys and done()):
            return cast("Sum", total.compute())
    return cast("Sum", _on_cluster(client, total, map(library.delayed(_drop), results), done))


def _on_cluster(client: Any, total: Any, markers: Any, done: Callable[[], object]) -> Any:
    from dask.distributed import as_completed

    with warnings.catch_warnings():  # the samples' labels and design have to travel
        warnings.filterwarnings("ignore", "Sending large graph")
        futures = client.compute([total, *markers])
    try:
        for future in as_completed(futures[1:]):
            future.result()
            future.release()  # or a worker's death would have its chunk read for this alone
            done()
        return futures[0].result()
    finally:
        client.cancel(futures)


def _serially(task: Callable[[slice, Any], Sum], rows: slice, matrix: Any) -> Sum:
    with serial_blas():
        return task(rows, matrix)


def _drop(_: object) -> None:
    return None
