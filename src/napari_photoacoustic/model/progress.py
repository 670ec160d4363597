"""Reporting the progress of long work."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[float], object]
"""Called with the share done, from 0 to 1, on the calling thread. Raising cancels the work."""


def silent(done: float) -> None:
    """Report to nobody."""


def subprogress(progress: Progress, start: float, end: float) -> Progress:
    """Return a callback for a piece of work that spans ``start`` to ``end`` of the whole."""
    return lambda done: progress(start + done * (end - start))


_WATCHER: ContextVar[Progress] = ContextVar("watcher", default=silent)


@contextmanager
def watching(progress: Progress) -> Iterator[None]:
    """Let ``progress`` cancel work that cannot tell how far it is, such as planning."""
    token = _WATCHER.set(progress)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def heartbeat() -> None:
    """Give whoever is `watching` the chance to cancel."""
    _WATCHER.get()(0.0)
