"""How much of a large scan is read before its first image.

    python benchmarks/lazy.py [--gigabytes 4] [--layout patato npy ipasc ipasc-unchunked]

Each file is made in a temporary folder and removed again. Bytes are those that the process
asks the system for, whether they come from the disk or from its cache. macOS does not count them.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import psutil
from pages import say

import napari_photoacoustic as pa
from napari_photoacoustic.model.lazy import LazyStack

RING = pa.Ring(256, 0.04)
RATE = 40e6
WAVELENGTHS = (700.0, 760.0, 800.0, 850.0)
LAYOUTS = ("patato", "npy", "ipasc", "ipasc-unchunked")


def make(folder: Path, layout: str, frame: np.ndarray, count: int) -> Path:
    """Write ``count`` sweeps of the wavelengths, holding little more than one in memory."""
    sweep = np.stack([frame] * len(WAVELENGTHS))
    path = folder / ("scan.npy" if layout == "npy" else "scan.hdf5")
    if layout == "ipasc":
        stack = LazyStack((count, len(sweep)), frame.shape, "f4", lambda some: [frame] * len(some))
        return pa.write(path, pa.Scan(stack, RING, RATE, axes=("frame", "wavelength")))
    if layout == "npy":
        with path.open("wb") as file:
            header = {"descr": "<f4", "fortran_order": False, "shape": (count, *sweep.shape)}
            np.lib.format.write_array_header_1_0(file, header)
            for _ in range(count):
                file.write(sweep.tobytes())
        return path
    with h5py.File(path, "w") as root:
        if layout == "patato":
            root["wavelengths"] = WAVELENGTHS
            stored = root.create_dataset("raw_data", (count, *sweep.shape), "f4")
            for index in range(count):
                stored[index] = sweep
        else:
            shape = (*frame.shape, len(sweep), count)
            stored = root.create_dataset("binary_time_series_data", shape, "f4")
            for index, trace in enumerate(frame):
                stored[index] = np.broadcast_to(trace[:, None, None], shape[1:]).copy()
    return path


def first_image(path: Path) -> pa.Image:
    time_axis = -1 if path.suffix == ".npy" else None
    scan = pa.read(path, geometry=RING, sampling_rate=RATE, sample_axis=time_axis)
    image = pa.reconstruct(pa.preprocess(scan), lazy=True)
    image.data[0, 0]
    return image


def bytes_read() -> int:
    counters: Any = psutil.Process().io_counters()
    return int(getattr(counters, "read_chars", counters.read_bytes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gigabytes", type=float, default=4.0)
    parser.add_argument("--layout", nargs="+", choices=LAYOUTS, default=LAYOUTS[:1])
    given = parser.parse_args()
    source = pa.Gaussian((0.004, 0.002), 0.0005)
    frame = pa.simulate(source, RING, sampling_rate=RATE).signals.astype("f4") + 1
    count = max(round(given.gigabytes * 1e9 / frame.nbytes / len(WAVELENGTHS)), 2)

    print("| Layout | File | Read before the first image | Time | Next frame | Memory |")
    print("|---|---|---|---|---|---|")
    for layout in given.layout:
        with tempfile.TemporaryDirectory() as folder:
            # A small scan first, so that loading libraries is not counted as reading the file.
            first_image(make(Path(folder), layout, frame, 2))
        with tempfile.TemporaryDirectory() as folder:
            path = make(Path(folder), layout, frame, count)
            size, before, start = path.stat().st_size, bytes_read(), time.perf_counter()
            image = first_image(path)
            read, shown = bytes_read() - before, time.perf_counter()
            image.data[count // 2, 0]
            print(
                f"| {layout} | {size / 1e9:.2f} GB | {read / 1e6:,.1f} MB, {read / size:.2%} "
                f"| {shown - start:.2f} s | {time.perf_counter() - shown:.2f} s "
                f"| {psutil.Process().memory_info().rss / 1e9:.2f} GB |",
                flush=True,
            )
    print()
    say(f"""
        Much of the time to the first image is planning, which is done once. A scan that is read on
        demand is shown over its whole view, and a slice's plan grows with the square of the number
        of samples, here {frame.shape[-1]:,}.
    """)


if __name__ == "__main__":
    main()
