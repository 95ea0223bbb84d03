"""How far a fit has come. Without a listener, as on a remote worker, reports go nowhere."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol


class Listener(Protocol):
    def stage(self, name: str, steps: int) -> None: ...

    def advance(self) -> None: ...


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def reporting_to(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def stage(name: str, steps: int) -> None:
    if listener := _listener.get():
        listener.stage(name, steps)


def advance() -> None:
    if listener := _listener.get():
        listener.advance()
