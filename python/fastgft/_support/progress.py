"""How far long work has come, for whoever listens. The library itself prints nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Is given what is being done, and the fraction of it that is finished, if that is known.
type Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(activity: str, fraction: float | None = None) -> None:
    if listener := _listener.get():
        listener(activity, fraction)
