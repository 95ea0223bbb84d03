"""Run a command, and turn whatever stops it into one line and an exit code."""

import gc
import signal
import threading
import traceback
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module

from mggm._user.messages import TooLargeError
from mggm._user.terms import spelt_in
from mggm.cli._console import Console
from mggm.cli._dialect import Shell
from mggm.cli._parser import parse

BAD_INPUT = 1
FAULT = 70
"""EX_SOFTWARE of sysexits.h."""
_SIGNALLED = 128


class _Terminated(BaseException):
    """SIGTERM, as a scheduler sends it, raised so that unfinished files are removed."""


@contextmanager
def _catching_termination() -> Iterator[None]:
    def stop(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _load_library() -> None:
    """Its modules last as long as the process, so the garbage collector need not go over them."""
    gc.disable()
    try:
        import_module("mggm.cli._commands")
        import_module("mggm.report")
    finally:
        gc.freeze()
        gc.enable()


def _run(options: Namespace, console: Console, is_whole_process: bool) -> None:
    if is_whole_process:  # after parsing, which keeps --help quick
        _load_library()
    from mggm._user.progress import progress_bar
    from mggm.cli import _commands

    with progress_bar(False) if options.quiet else nullcontext():
        getattr(_commands, options.command)(options, console)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv`, by default the process's own, and return its exit code."""
    try:
        options = parse(argv)
    except SystemExit as stop:  # --help, --version or a mistake in the arguments
        return int(stop.code or 0)
    console = Console(quiet=options.quiet)
    try:
        with _catching_termination(), console.collecting_warnings(), spelt_in(Shell(options.flags)):
            _run(options, console, argv is None)
    except (KeyboardInterrupt, _Terminated) as stop:
        console.error("stopped before the end")
        return _SIGNALLED + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT)
    except Exception as error:
        if options.debug:
            traceback.print_exc()
        if isinstance(error, ValueError | OSError | ImportError | TooLargeError):
            console.error(str(error))
        elif isinstance(error, MemoryError):
            console.error("out of memory; use fewer genes or samples, or a larger machine")
        else:
            console.error(f"unexpected {type(error).__name__}: {error} (--debug shows where)")
            return FAULT
        return BAD_INPUT
    return 0
