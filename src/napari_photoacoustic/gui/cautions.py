"""Collecting the library's warnings on one thread.

``warnings.catch_warnings`` saves and restores state that all threads share, so two runs at
once would take each other's warnings and leave the wrong state behind. A hook that stays in
place, and sorts by thread, has nothing to restore.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..model.errors import PhotoacousticWarning

_collecting = threading.local()


class _Hook:
    def __init__(self, previous: Callable[..., None]) -> None:
        self._previous = previous

    def __call__(self, message: Warning | str, category: type, *rest: Any, **named: Any) -> None:
        found = getattr(_collecting, "found", None)
        if found is None or not issubclass(category, PhotoacousticWarning):
            self._previous(message, category, *rest, **named)
        elif str(message) not in found:
            found.append(str(message))


def install() -> None:
    """Put the hook in place. Call it on the GUI thread before each run: napari sets its own."""
    if not isinstance(warnings.showwarning, _Hook):
        warnings.showwarning = _Hook(warnings.showwarning)
    # Python shows a warning once by default, but it holds for every run that raises it.
    warnings.filterwarnings(
        "always", category=PhotoacousticWarning, module=r"napari_photoacoustic\."
    )


@contextmanager
def collected(found: list[str]) -> Iterator[None]:
    """Append to ``found`` the text of each `PhotoacousticWarning` that this thread issues."""
    _collecting.found = found
    try:
        yield
    finally:
        _collecting.found = None
