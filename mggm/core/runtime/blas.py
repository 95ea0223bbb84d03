"""Holding BLAS to one thread, and giving the user's setting back.

MKL, and OpenBLAS built on OpenMP, keep a limit for each thread. The others keep one for the whole
process. Apple's Accelerate can't be limited once it is loaded.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller sees it)
from threadpoolctl import LibController, ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _libraries(*, per_thread: bool) -> list[LibController]:
    def is_per_thread(library: LibController) -> bool:
        kind = library.internal_api
        return bool(kind == "mkl" or (kind == "openblas" and library.threading_layer == "openmp"))

    return [one for one in _controller().lib_controllers if is_per_thread(one) == per_thread]


def _set(limits: dict[LibController, int]) -> dict[LibController, int]:
    """Set these libraries' numbers of threads, and return what they were."""
    before = {library: library.num_threads for library in limits}
    # threadpoolctl reserves OpenBLAS for the first thread that sets it, until that thread leaves
    # a limiter. Leaving this empty one lets another thread undo the setting.
    with _controller().select(filepath=[]).limit():
        for library, threads in limits.items():
            library.set_num_threads(threads)
    return before


def limit_this_thread() -> dict[LibController, int]:
    """Limit the libraries that ignore what other threads have set. Returns the old limits."""
    return _set(dict.fromkeys(_libraries(per_thread=True), 1))


class _SharedLimit:
    """The process's limit: the first of several concurrent fits sets it, and the last lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._before: dict[LibController, int] = {}

    def __enter__(self) -> None:
        with self._lock:
            if self._holders == 0:
                self._before = _set(dict.fromkeys(_libraries(per_thread=False), 1))
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                _set(self._before)


_shared_limit = _SharedLimit()


@contextmanager
def serial_blas() -> Iterator[None]:
    with _shared_limit:
        before = limit_this_thread()
        try:
            yield
        finally:
            _set(before)
