"""Running work that releases the GIL on several threads.

Kernels are compiled serial and spread over plain threads. numba's own parallel layer can
abort the process when two threads enter it, and cannot report progress or be cancelled.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ..model.progress import Progress, heartbeat, silent

# Pieces of about this many inner-loop steps take some tens of milliseconds.
_PIECE_COST = 5e7

_this_thread = threading.local()


def thread_count() -> int:
    """Return the cores that this process may use, or ``OMP_NUM_THREADS`` if that is fewer."""
    if getattr(_this_thread, "alone", False):
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(limit)) if limit.isdecimal() and int(limit) > 0 else cores


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep the calling thread's work on one core, because other threads use the rest."""
    before, _this_thread.alone = getattr(_this_thread, "alone", False), True
    try:
        with serial_blas:
            yield
    finally:
        _this_thread.alone = before


def in_parallel(
    work: Callable[[int, int], object], count: int, cost: float, progress: Progress = silent
) -> None:
    """Call ``work(first, stop)`` on pieces that tile ``range(count)``.

    ``cost`` estimates the inner-loop steps of the whole, so that pieces are short enough
    for ``progress`` to cancel promptly.
    """
    threads = thread_count()
    if cost < _PIECE_COST / 20 or count == 0:  # over before threads would have started
        work(0, count)
        progress(1.0)
        return
    pieces = min(count, max(4 * threads, int(cost / _PIECE_COST)))
    edges = [count * i // pieces for i in range(pieces + 1)]
    waiting = deque(pairwise(edges))

    def take() -> bool:
        try:
            piece = waiting.popleft()
        except IndexError:
            return False
        work(*piece)
        return True

    def assist() -> None:
        _this_thread.alone = True
        while take():
            pass

    # The caller works too, so nothing waits for a pool that other work keeps busy.
    assistants = [_pool().submit(assist) for _ in range(min(threads, pieces) - 1)]
    try:
        while take():
            heartbeat()
            progress(1 - min(len(waiting) + 1, pieces) / pieces)
    finally:
        waiting.clear()
        started = [assistant for assistant in assistants if not assistant.cancel()]
        wait(started)
    for assistant in started:
        assistant.result()
    progress(1.0)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="numerics")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child inherits no threads


class _SerialBlas:
    """While anyone is inside, BLAS runs on the calling thread alone.

    Its own threads spin for a while after each call, which halves the speed of a kernel
    that follows.
    """

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0
        self.controller: Any = None

    def __enter__(self) -> None:
        with self.lock:
            if self.users == 0:
                self.controller = self.controller or ThreadpoolController().select(user_api="blas")
                self.limit = self.controller.limit(limits=1)
                self._release()
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if self.users == 0:
                self.limit.restore_original_limits()
                self._release()

    def _release(self) -> None:
        # From 3.8, threadpoolctl ignores every thread but the one that last set a limit.
        for library in self.controller.lib_controllers:
            getattr(library, "clear_controlling_thread", lambda: None)()


serial_blas = _SerialBlas()


def parallel_for(
    work: Callable[[int], object], count: int, cost: float, progress: Progress = silent
) -> None:
    """Call ``work(i)`` for each i below ``count``, in parallel. It may multiply matrices."""

    def some(first: int, stop: int) -> None:
        for i in range(first, stop):
            work(i)

    with serial_blas:
        in_parallel(some, count, cost, progress)


def in_blocks(work: Callable[[slice], object], count: int, size: int, cost: float) -> None:
    """Like `parallel_for`, on slices of ``size`` that cover ``range(count)``."""
    parallel_for(lambda i: work(slice(i * size, (i + 1) * size)), -(-count // size), cost)


def matmul(left: np.ndarray, right: np.ndarray, progress: Progress = silent) -> np.ndarray:
    """Return ``left @ right`` for two matrices, in the type of the second, on our own threads."""
    result = np.empty((len(left), right.shape[1]), right.dtype)
    cost = result.size * len(right) / 20
    pieces = max(min(thread_count() * (1 + int(cost / _PIECE_COST / 4)), len(left)), 1)
    edges = np.linspace(0, len(left), pieces + 1).astype(int)

    def multiply(i: int) -> None:
        rows = slice(edges[i], edges[i + 1])
        np.matmul(
            left[rows].astype(right.dtype, casting="same_kind", copy=False), right, out=result[rows]
        )

    parallel_for(multiply, pieces, cost, progress)
    return result
