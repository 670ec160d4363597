"""Running work that releases the GIL on several threads.

Kernels are compiled serial and spread over plain threads. numba's own parallel layer can
abort the process when two threads enter it, and cannot report progress or be cancelled.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

from ..model.progress import Progress, silent

# Pieces of about this many inner-loop steps take some tens of milliseconds.
_PIECE_COST = 5e7


def thread_count() -> int:
    """Return the cores that this process may use, or ``OMP_NUM_THREADS`` if that is fewer."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(limit)) if limit.isdecimal() and int(limit) > 0 else cores


def in_parallel(
    work: Callable[[int, int], object], count: int, cost: float, progress: Progress = silent
) -> None:
    """Call ``work(first, stop)`` on pieces that tile ``range(count)``.

    ``cost`` estimates the inner-loop steps of the whole, so that pieces are short enough
    for ``progress`` to cancel promptly.
    """
    threads = thread_count()
    if cost < _PIECE_COST / 20:  # over before threads would have started
        work(0, count)
        progress(1.0)
        return
    pieces = min(count, max(4 * threads, int(cost / _PIECE_COST)))
    edges = [count * i // pieces for i in range(pieces + 1)]
    pool = ThreadPoolExecutor(threads, thread_name_prefix="photoacoustic")
    try:
        futures = [pool.submit(work, first, stop) for first, stop in pairwise(edges)]
        for done, future in enumerate(futures, start=1):
            future.result()
            progress(done / pieces)
    finally:
        pool.shutdown(cancel_futures=True)
