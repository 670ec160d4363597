"""Memory: refusing work that would not fit before it starts, and reusing what was freed."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from .errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_NOT_WORTH_ASKING = 64e6


def available_memory() -> int:
    """Return the bytes that can be allocated without swapping."""
    import psutil

    available = int(psutil.virtual_memory().available)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limit = int(Path(path).read_text())
            available = min(available, max(limit - psutil.Process().memory_info().rss, 0))
    return available


def require_memory(needed: float, what: str, advice: str | Callable[[int], str]) -> None:
    """Raise `InputError` unless ``needed`` bytes are available for ``what``.

    ``advice`` may be a function of the bytes that are.
    """
    if needed > _NOT_WORTH_ASKING and needed > (available := available_memory()):
        advice = advice if isinstance(advice, str) else advice(available)
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, "
            f"but {available / 1e9:,.1f} GB are available.",
            advice,
        )


def keep_freed_memory() -> None:
    """Have the allocator keep one frame's working arrays for the next.

    glibc gives freed memory back to the system, and faulting it in again can take half of a
    frame's time. It keeps twice the largest block that it has seen freed, up to 32 MB.
    That lasts for the whole process, so only the command asks for it.
    """
    np.empty(31 * 2**20, np.uint8)
