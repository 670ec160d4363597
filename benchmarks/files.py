"""Time and memory of reading a file of the usual size, and one ten times as large, and of rasters.

Run as ``python benchmarks/files.py``.
"""

import tempfile
import time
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
from napari_photoacoustic.model.geometry.layout import place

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
        (seconds, memory), (longer, more) = cost(name, FRAMES), cost(name, 10 * FRAMES)
        ratios = f"{longer / seconds:.1f}", f"{more / memory:.1f}"
        yield [f"`{name}`", duration(seconds), f"{memory / 1e6:.1f} MB", *ratios]


def cube_rows() -> Iterator[list[str]]:
    """Open a cube of 1000 × 1000 traces of 256 int16 samples, stored in several ways."""
    plane, shape = pa.Plane(1000, 1000, 5e-6), (256, 1000, 1000)
    # A pattern along x, the same in each line, on which the shift between lines can be found.
    line = np.random.default_rng(0).integers(-2000, 2000, (256, 1000, 1), "<i2")
    time_first = {"detector_axis": (2, 1)}
    layout = {"number_type": "int16", "byte_order": "little", "shape": shape}
    for name, label, keywords in (
        ("cube.npy", "(time, x, y)", time_first),
        ("cube.raw", "(time, x, y)", time_first | layout),
        ("cube.h5", "(time, x, y), in chunks", time_first),
        ("lines.npy", "(y, x, time)", {"detector_axis": (0, 1)}),
        ("lines.npy", "(y, x, time), serpentine", {"detector_axis": (0, 1), "serpentine": "x"}),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path, cube = Path(folder, name), np.broadcast_to(line, shape)
            cube = np.array(cube.T if name == "lines.npy" else cube, order="C")
            if "serpentine" in keywords:
                cube[1::2] = cube[1::2, ::-1]
            if path.suffix == ".h5":
                with h5py.File(path, "w") as file:
                    file.create_dataset("signals", data=cube, chunks=(32, 125, 125))
            else:
                (np.save if path.suffix == ".npy" else SAVERS["binary.raw"])(path, cube)
            del cube
            place.cache_clear()
            tracemalloc.start()
            start = time.process_time()
            pa.read(path, profile=pa.Profile(geometry=plane, sampling_rate=2e8, **keywords))
            seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        yield [f"`{path.suffix}` {label}", duration(seconds), f"{peak / 1e6:.0f} MB"]


def saving_rows() -> Iterator[list[str]]:
    for side, samples in (64, 32), (128, 32), (1000, 256):
        scan = pa.Scan(np.ones((side**2, samples), "i2"), pa.Plane(side, side, 5e-6), 2e8)
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            size = pa.write(Path(folder, "raster.hdf5"), scan).stat().st_size
            seconds = time.process_time() - start
        sizes = (f"{each / 1e6:.1f} MB" for each in (scan.signals.nbytes, size))
        yield [f"{side} × {side} × {samples}", *sizes, duration(seconds)]


if __name__ == "__main__":
    print_table(["File", "Time", "Memory", "Time × at tenfold", "Memory × at tenfold"], rows())
    say("""
        The page is written with `MALLOC_MMAP_THRESHOLD_=131072`, which gives both sizes fresh
        memory. Without it only the small file reuses memory and reads faster, so the ratios of
        time are up to about twice as large.
    """)
    print_table(["A cube of 512 MB", "Processor time to open", "Memory"], cube_rows())
    print_table(["Raster of int16", "Signals", "File", "Processor time to save"], saving_rows())
