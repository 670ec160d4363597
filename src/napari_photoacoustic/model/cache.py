"""Values kept for reuse, within a limit."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

import numpy as np

_Value = TypeVar("_Value")


def array_bytes(root: object) -> int:
    """Return the size of the arrays that an object holds, at any depth."""
    total, seen, pending = 0, set(), [root]
    while pending:
        item = pending.pop()
        if id(item) in seen or isinstance(item, type):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            if isinstance(item.base, np.ndarray):
                pending.append(item.base)
            else:
                total += item.nbytes
        elif isinstance(item, list | tuple):
            pending.extend(item)
        else:
            pending.extend(getattr(item, "__dict__", {}).values())
    return total


class BoundedCache(Generic[_Value]):
    """Keeps the most recently used values whose sizes add up to ``limit``. Threads may share it."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._entries: OrderedDict[Hashable, tuple[_Value, int]] = OrderedDict()
        self._held = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> _Value | None:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: Hashable, value: _Value, size: int) -> None:
        """Keep a value, alone if it is larger than the whole limit."""
        with self._lock:
            self._held += size - self._entries.pop(key, (value, 0))[1]
            self._entries[key] = value, size
            while self._held > self.limit and len(self._entries) > 1:
                self._held -= self._entries.popitem(last=False)[1][1]

    def get_or_build(self, key: Hashable, build: Callable[[], _Value]) -> _Value:
        """Return a value whose size is that of its arrays. One over the limit is not kept."""
        if (value := self.get(key)) is None:
            value = build()
            if (size := array_bytes(value)) <= self.limit:
                self.put(key, value, size)
        return value

    def discard(self, key: Hashable | None = None) -> None:
        """Drop one value, or all."""
        with self._lock:
            for each in list(self._entries) if key is None else {key} & self._entries.keys():
                self._held -= self._entries.pop(each)[1]

    def __len__(self) -> int:
        return len(self._entries)

    def __reduce__(self) -> tuple[Any, ...]:
        # A lock cannot be pickled, and another process is better off with its own values.
        return BoundedCache, (self.limit,)
