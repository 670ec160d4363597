"""Time and memory of reading a file of the usual size, and one ten times as large.

Run as ``python benchmarks/files.py``.
"""

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import h5py
import numpy as np
import scipy.io
import tifffile
from measuring import best_time, duration, print_table
from pages import say

import napari_photoacoustic as pa

RING, SAMPLES, FRAMES = pa.Ring(256, 0.04), 2030, 4


def save_hdf5(path: Path, signals: np.ndarray) -> None:
    with h5py.File(path, "w") as file:
        file["signals"] = signals


def save_cells(path: Path, signals: np.ndarray) -> None:
    cells = np.empty(len(signals), object)
    cells[:] = list(signals)
    scipy.io.savemat(path, {"frames": cells}, do_compression=True)


def save_text(path: Path, signals: np.ndarray) -> None:
    rows = signals[: len(signals) // FRAMES].swapaxes(1, 2).reshape(-1, RING.count)
    np.savetxt(path, rows, "%d", ",")


SAVERS: dict[str, Callable[[Path, np.ndarray], object]] = {
    "ipasc.hdf5": lambda path, signals: pa.write(path, pa.Scan(signals, RING, 40e6)),
    "plain.h5": save_hdf5,
    "array.npy": np.save,
    "archive.npz": np.savez,
    "array.mat": lambda path, signals: scipy.io.savemat(path, {"p": signals}),
    "cells.mat": save_cells,
    "stack.tif": lambda path, signals: tifffile.imwrite(path, signals, photometric="minisblack"),
    "binary.raw": lambda path, signals: signals.tofile(path),
    "table.csv": save_text,
}
PROFILE = pa.Profile(
    geometry=RING,
    sampling_rate=40e6,
    number_type="int16",
    byte_order="little",
    shape=(-1, RING.count, SAMPLES),
)


def cost(name: str, frames: int) -> tuple[float, int]:
    """Return the seconds and the peak of allocated bytes."""
    shape = (frames, RING.count, SAMPLES)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        SAVERS[name](path, np.random.default_rng(0).integers(-2000, 2000, shape, "<i2"))
        seconds = best_time(lambda: pa.read(path, profile=PROFILE), seconds=0.2, least=2)
        tracemalloc.start()
        pa.read(path, profile=PROFILE)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return seconds, peak


def rows() -> Iterator[list[str]]:
    for name in SAVERS:
        (time, memory), (longer, more) = cost(name, FRAMES), cost(name, 10 * FRAMES)
        ratios = f"{longer / time:.1f}", f"{more / memory:.1f}"
        yield [f"`{name}`", duration(time), f"{memory / 1e6:.1f} MB", *ratios]


if __name__ == "__main__":
    print_table(["File", "Time", "Memory", "Time × at tenfold", "Memory × at tenfold"], rows())
    say("""
        The target is about ten times. The page is written with `MALLOC_MMAP_THRESHOLD_=131072`,
        which gives both sizes fresh memory. Without it only the small file reuses memory and
        reads faster, so the ratios of time are up to about twice as large.
    """)
