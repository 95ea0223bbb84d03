"""The warning and error types, and the phrases that messages share."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from pathlib import Path

from mggm._user import terms

_PACKAGE = str(Path(__file__).parents[1])
_keepers: ContextVar[tuple[list[str], ...]] = ContextVar("keepers", default=())
_subject: ContextVar[str] = ContextVar("subject", default="")


class MggmWarning(UserWarning):
    """The call went through, but you should know this before you trust its result."""


class UnknownKeyError(KeyError, ValueError):
    """A column, layer or result that the object doesn't have."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put the sentence in quotes


class TooLargeError(MemoryError):
    """A fit that was refused before it began, with the size that it needs and the cure."""


def warn(message: str, category: type[Warning] = MggmWarning) -> None:
    """Warn, pointing at the first caller outside this package."""
    message = _subject.get() + message
    for kept in _keepers.get():
        if message not in kept:
            kept.append(message)
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """List what `warn` says meanwhile, to store for the report. The user is still warned."""
    kept: list[str] = []
    token = _keepers.set((*_keepers.get(), kept))
    try:
        yield kept
    finally:
        _keepers.reset(token)


@contextmanager
def unwarned() -> Iterator[None]:
    """Silence what would repeat earlier warnings. A fit still lists its own in `uns`."""
    token = _keepers.set(())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MggmWarning)
            yield
    finally:
        _keepers.reset(token)


@contextmanager
def warnings_about(subject: str) -> Iterator[None]:
    """Put a name, such as an omic's, before each warning and each refusal of the input."""
    token = _subject.set(f"{subject}: ")
    try:
        yield
    except ValueError as error:
        error.args = (f"{subject}: {error}",)
        raise
    finally:
        _subject.reset(token)


def some(names: Iterable[object], limit: int = 5) -> str:
    """List the first few names: `A, B, C and 7 more`."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + rest


def count(number: int, singular: str, plural: str | None = None) -> str:
    """Put a number before its phrase: `1 gene has`, `3 genes have`."""
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def unknown_key(argument: str, key: object, where: str, known: Iterable[object]) -> UnknownKeyError:
    """Build the error for `argument=key` where `key` is not among the `known` keys of `where`.

    `argument` is its Python name; `where` is text, such as `terms.slot("obs", owner="adata")`.
    """
    names = [str(name) for name in known]
    if close := get_close_matches(str(key), names, n=1):
        cure = f"did you mean {close[0]!r}?"
    else:
        cure = f"choose from {some(names, 12)}" if names else "it is empty, so add it first"
    return UnknownKeyError(f"{terms.setting(argument, key)} is not in {where}; {cure}")
