"""Why the lazy stack is no Dask array, and why the docks do not use napari's workers.

python benchmarks/alternatives.py
"""

import statistics
import threading
import time
from collections.abc import Callable

import dask.array as da
import numpy as np
from napari.qt.threading import create_worker
from qtpy.QtCore import QCoreApplication, QThreadPool

import napari_photoacoustic as pa
from napari_photoacoustic.gui.widgets.worker import Job
from napari_photoacoustic.model.lazy import LazyStack

LONG_SECONDS = 1.0


def milliseconds(action: Callable[[int], object], count: int) -> float:
    times = []
    for number in range(count):
        start = time.perf_counter()
        action(number)
        times.append(time.perf_counter() - start)
    return 1e3 * statistics.median(times)


def as_dask(stack: LazyStack, frames_per_chunk: int) -> da.Array:
    def block(block_id: tuple[int, ...] = (0,)) -> np.ndarray:
        first = block_id[0] * frames_per_chunk
        return stack[first : first + frames_per_chunk]

    runs = (frames_per_chunk,) * (len(stack) // frames_per_chunk)
    chunks = (runs, *((length,) for length in stack.frame_shape))
    return da.map_blocks(block, chunks=chunks, meta=np.empty((0, 0, 0), stack.dtype), name="image")


def lazy_stacks() -> None:
    signals = np.random.default_rng(0).standard_normal((64, 256, 1000), np.float32)
    scan = pa.Scan(signals, pa.Ring(256, 0.02), 25e6, 1500.0)
    grid = pa.Grid((-0.01, 0.01, 300), (-0.01, 0.01, 300))
    pa.reconstruct(scan, "backprojection", grid)
    for chunk in (None, 1, 4):

        def fresh(chunk: int | None = chunk) -> LazyStack | da.Array:
            stack = pa.reconstruct(scan, "backprojection", grid, lazy=True).data
            return stack if chunk is None else as_dask(stack, chunk)

        data = fresh()
        one = milliseconds(lambda i, data=data: np.asarray(data[4 * i]), 16)
        whole = milliseconds(lambda _: np.asarray(fresh()), 5)
        name = "LazyStack" if chunk is None else f"Dask, chunks of {chunk}"
        print(f"{name}: one frame in {one:.1f} ms, all 64 in {whole:.0f} ms")


def workers() -> None:
    starters = {
        "Job": lambda work: Job(lambda _: work()),
        "napari": lambda work: create_worker(work, _start_thread=True),
    }
    pool = QThreadPool.globalInstance()
    for name, start in starters.items():

        def short(_: int, start: Callable[..., object] = start) -> None:
            started = threading.Event()
            start(started.set)
            started.wait()

        idle = milliseconds(short, 50)
        pool.waitForDone()
        for _ in range(pool.maxThreadCount()):
            start(lambda: time.sleep(LONG_SECONDS))
        busy = milliseconds(short, 1)
        pool.waitForDone()
        print(
            f"{name}: work starts after {idle:.2f} ms, or after {busy:.2f} ms beside "
            f"{pool.maxThreadCount()} jobs of {LONG_SECONDS:g} s"
        )


if __name__ == "__main__":
    application = QCoreApplication([])
    lazy_stacks()
    workers()
