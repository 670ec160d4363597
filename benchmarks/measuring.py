"""Timing and memory, as ratios within one run."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from scipy import fft

import napari_photoacoustic as pa
from napari_photoacoustic.model.geometry.detectors import Geometry
from napari_photoacoustic.numerics.fft import wait_for_plans

ROOT = Path(__file__).resolve().parents[1]
MOUSE = ROOT.parent / "shared" / "data" / "mouse-patato" / "test_data.hdf5"


def best_time(work: Callable[[], object], seconds: float = 3.0, least: int = 3) -> float:
    """Return the shortest of repeated runs, once caches are warm and FFTW has its plans."""
    work()
    wait_for_plans()
    times: list[float] = []
    while len(times) < least or sum(times) < seconds:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
        wait_for_plans()  # for shapes that only repeat from one run to the next
    return min(times)


def fft_unit(shape: tuple[int, ...]) -> float:
    """Return the time of one single-threaded float32 real FFT of ``shape``."""
    array = np.random.default_rng(0).random(shape, np.float32)
    return best_time(lambda: fft.rfftn(array, workers=1), seconds=1.0)


def frame_time(scan: pa.Scan, method: str, grid: pa.Grid, **options: object) -> float:
    """Return the time of a new frame through `reconstruct`, with the plan warm."""
    return best_time(
        lambda: pa.reconstruct(scan.replace(signals=scan.signals), method, grid, **options)
    )


def noise_scan(geometry: Geometry, samples: int, rate: float, speed: float) -> pa.Scan:
    signals = np.random.default_rng(0).standard_normal((geometry.count, samples), np.float32)
    return pa.Scan(signals, geometry, rate, speed)


def centred(half: float, count: int, ndim: int = 2) -> pa.Grid:
    return pa.Grid(*[(-half, half, count)] * ndim)


def _peak_after(case: Callable[[], tuple[pa.Scan, str, pa.Grid]], options: dict) -> float:
    pa.reconstruct(*case(), **options)
    if sys.platform == "linux":
        # The resource module's figure would start from that of the parent process.
        status = Path("/proc/self/status").read_text()
        return float(status.split("VmHWM:")[1].split()[0]) * 1024
    return float(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def peak_memory(case: Callable[[], tuple[pa.Scan, str, pa.Grid]], **options: object) -> str:
    """Return the peak resident size of a fresh process that reconstructs ``case()``."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return f"{pool.apply(_peak_after, (case, options)) / 1e6:,.0f} MB"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print Markdown, each row as soon as it is measured."""
    header = list(header)
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
