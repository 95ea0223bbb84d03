"""The progress bar."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mggm.core.runtime.progress import reporting_to

_PATIENCE = 3.0
"""Seconds after which a fit counts as long."""
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{elapsed}]"


class _Bar:
    def __init__(self, delay: float) -> None:
        self._due = time.monotonic() + delay
        self._lock = threading.Lock()
        self._bar: Any = None
        self._name, self._steps, self._done = "", 0, 0

    def stage(self, name: str, steps: int) -> None:
        with self._lock:
            self._name, self._steps, self._done = name, steps, 0
            self._show()

    def advance(self) -> None:
        with self._lock:
            self._done = min(self._done + 1, self._steps)
            self._show()

    def _show(self) -> None:
        if self._bar is None:
            if time.monotonic() < self._due:
                return
            from tqdm import tqdm

            self._bar = tqdm(total=self._steps, desc=self._name, leave=False, bar_format=_FORMAT)
        self._bar.desc, self._bar.total, self._bar.n = self._name, self._steps, self._done
        self._bar.refresh()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def progress_bar(progress: bool | None) -> Iterator[None]:
    """Show the steps of a fit on standard error: always, never, or with None once it is long."""
    bar = _Bar(_PATIENCE if progress is None else 0)
    try:
        with reporting_to(None if progress is False else bar):
            yield
    finally:
        bar.close()
