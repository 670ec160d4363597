"""Plans kept for reuse, within a limit in bytes."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

import numpy as np

from .base import Plan


class PlanCache:
    """Keeps the most recently used plans. One larger than the whole limit is not kept."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._plans: OrderedDict[Hashable, tuple[Plan, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, build: Callable[[], Plan]) -> Plan:
        with self._lock:
            if key in self._plans:
                self._plans.move_to_end(key)
                return self._plans[key][0]
        plan = build()
        size = array_bytes(plan)
        if size <= self.limit:
            with self._lock:
                self._plans[key] = plan, size
                while sum(held for _, held in self._plans.values()) > self.limit:
                    self._plans.popitem(last=False)
        return plan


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


PLANS = PlanCache(limit=768 * 2**20)
