"""What the command prints: results on standard output, and all else on standard error."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TextIO

from mggm._user.messages import MggmWarning

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _print(text: str, stream: TextIO) -> None:
    """Print, whatever the terminal's encoding, and go on working if nobody is reading."""
    encoding = stream.encoding or "utf-8"
    text = _CONTROL.sub(" ", text).encode(encoding, "backslashreplace").decode(encoding)
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())


def _line(message: object) -> str:
    return " ".join(str(message).split())


@dataclass
class Console:
    quiet: bool
    warnings: list[str] = field(default_factory=list)

    def say(self, text: str) -> None:
        if not self.quiet:
            _print(_line(text), sys.stderr)

    def show(self, text: str) -> None:
        if text and not self.quiet:
            _print(text, sys.stdout)

    def error(self, text: str) -> None:
        _print(f"mggm: error: {_line(text)}", sys.stderr)

    @contextmanager
    def collecting_warnings(self) -> Iterator[None]:
        """Print each warning once, as a line, and keep it for the report."""

        def show(message: Warning | str, *_: object, **__: object) -> None:
            if str(message) not in self.warnings:
                self.warnings.append(str(message))
                _print(f"mggm: warning: {_line(message)}", sys.stderr)

        with warnings.catch_warnings():
            warnings.simplefilter("always", MggmWarning)
            for about_code in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
                warnings.simplefilter("ignore", about_code)
            warnings.showwarning = show
            yield
