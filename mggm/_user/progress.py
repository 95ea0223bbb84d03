"""Showing how far a fit has come: a bar for a screen, and a few lines for a log."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from numba.core import event

from mggm.core.runtime.progress import reporting_to

_PATIENCE = 3.0
"""Seconds after which a fit counts as long."""
_LOG_PAUSE = 30.0
"""Seconds between a log's lines within one stage, which are also a quarter of it apart."""
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{elapsed}]"
_COMPILING = "mggm is compiling its numerical code; later fits skip this wait."
_silenced = ContextVar("silenced", default=False)


class _Bar:
    def __init__(self) -> None:
        self._bar: Any = None

    def show(self, name: str, done: int, steps: int) -> None:
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(total=steps, desc=name, leave=False, bar_format=_FORMAT)
        self._bar.desc, self._bar.total, self._bar.n = name, steps, done
        self._bar.refresh()

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


class _Log:
    def __init__(self) -> None:
        self._began = self._written = time.monotonic()
        self._name, self._quarter = "", 0

    def show(self, name: str, done: int, steps: int) -> None:
        now, percent = time.monotonic(), 100 * done // max(steps, 1)
        is_due = percent == 100 or now - self._written >= _LOG_PAUSE
        if name != self._name or (percent // 25 > self._quarter and is_due):
            self._written, self._name, self._quarter = now, name, percent // 25
            _say(f"{name}: {percent}% [{now - self._began:.0f} s]")

    def clear(self) -> None:
        """A log keeps its lines."""


class _Display(event.Listener):  # type: ignore[misc]
    """Listens to the fit's steps, and to numba."""

    def __init__(self, delay: float) -> None:
        self._due = time.monotonic() + delay
        self._lock = threading.Lock()
        self.view = _Bar() if _is_screen(sys.stderr) else _Log()
        self._name, self._steps, self._done = "", 0, 0
        self._has_compiled = False

    def stage(self, name: str, steps: int) -> None:
        with self._lock:
            self._name, self._steps, self._done = name, steps, 0
            self._show()

    def advance(self) -> None:
        with self._lock:
            self._done = min(self._done + 1, self._steps)
            self._show()

    def _show(self) -> None:
        if self._name and time.monotonic() >= self._due:
            self.view.show(self._name, self._done, self._steps)

    def on_start(self, compilation: event.Event) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        with self._lock:
            if module.startswith("mggm.") and not self._has_compiled:
                self._has_compiled = True
                self.view.clear()
                _say(_COMPILING)

    def on_end(self, compilation: event.Event) -> None:
        """Numba requires it."""


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _is_screen(stream: Any) -> bool:
    """A notebook is no terminal, but it does redraw a line."""
    is_terminal = getattr(stream, "isatty", bool)()
    return bool(is_terminal) or type(stream).__module__.startswith("ipykernel")


@contextmanager
def progress_bar(progress: bool | None) -> Iterator[None]:
    """Show the steps of a fit on standard error: always, never, or with None once it is long.

    Inside a block that is never shown, None means never too.
    """
    if progress is False or (progress is None and _silenced.get()) or sys.stderr is None:
        token = _silenced.set(True)
        try:
            with reporting_to(None):
                yield
        finally:
            _silenced.reset(token)
        return
    display = _Display(_PATIENCE if progress is None else 0)
    try:
        with reporting_to(display), event.install_listener("numba:compile", display):
            yield
    finally:
        display.view.clear()
