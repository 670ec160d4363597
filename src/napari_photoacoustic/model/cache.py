"""Arrays kept for reuse, within a limit in bytes."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

import numpy as np


class FrameCache:
    """Keeps the most recently used arrays, and always the last one. Threads may share it."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._arrays: OrderedDict[Hashable, np.ndarray] = OrderedDict()
        self._held = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> np.ndarray | None:
        with self._lock:
            if key in self._arrays:
                self._arrays.move_to_end(key)
            return self._arrays.get(key)

    def put(self, key: Hashable, array: np.ndarray) -> None:
        with self._lock:
            if key not in self._arrays:
                self._arrays[key] = array
                self._held += array.nbytes
            while self._held > self.limit and len(self._arrays) > 1:
                self._held -= self._arrays.popitem(last=False)[1].nbytes

    def __reduce__(self) -> tuple[Any, ...]:
        # A lock cannot be pickled, and another process is better off with its own arrays.
        return FrameCache, (self.limit,)
