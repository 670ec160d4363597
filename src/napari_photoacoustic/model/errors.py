"""How the library refuses and warns."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE = __name__.partition(".")[0] + "."
_COLLECTED: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class InputError(ValueError):
    """Input that cannot be used. The message names it, the cause and what to do."""


class PhotoacousticWarning(UserWarning):
    """The result was computed, but part of it should not be trusted."""


def warn(text: str) -> None:
    """Issue a `PhotoacousticWarning` at the caller's own line, unless it is being collected."""
    if (found := _COLLECTED.get()) is not None:
        found.extend([text] * (text not in found))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, PhotoacousticWarning, stacklevel=level)


@contextmanager
def collecting_warnings(found: list[str] | None = None) -> Iterator[list[str]]:
    """Gather the texts that this thread passes to `warn`, each once, instead of issuing them.

    ``warnings.catch_warnings`` changes state that all threads share, so two runs at once would
    take each other's warnings.
    """
    found = [] if found is None else found
    token = _COLLECTED.set(found)
    try:
        yield found
    finally:
        _COLLECTED.reset(token)
