"""Reporting the progress of long work."""

from collections.abc import Callable

Progress = Callable[[float], object]
"""Called with the share done, from 0 to 1, on the calling thread. Raising cancels the work."""


def silent(done: float) -> None:
    """Report to nobody."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """Return a callback for a piece of work that spans ``start`` to ``end`` of the whole."""
    return lambda done: progress(start + done * (end - start))
