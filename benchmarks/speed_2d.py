"""Speed and memory of the 2D methods. Run it alone on an idle machine.

python benchmarks/speed_2d.py [PYTHON_WITH_PATATO]
"""

import itertools
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import measuring as m
import numpy as np
from model_based import mouse

import napari_photoacoustic as pa
from napari_photoacoustic.simulation import phantoms

Row = tuple[str, str, str]


def paper_ring() -> tuple[pa.Scan, str, pa.Grid]:
    return m.noise_scan(pa.Ring(272, 1.05), 1000, 200, 1), "fourier", m.centred(1, 1000)


def fourier_rows() -> Iterator[Row]:
    scan, _, grid = paper_ring()
    took = m.frame_time(*paper_ring())
    ratio = f"{took / m.fft_unit(grid.shape):.1f} FFT units, {m.peak_memory(paper_ring)}"
    yield "`fourier`, 272 × 1000 to 1000²", m.duration(took), ratio
    start = time.perf_counter()
    pa.reconstruct(scan, "time-reversal", grid, spacing=grid.spacing[0])
    slow = time.perf_counter() - start
    ratio = f"{slow / took:,.0f} × `fourier`"
    yield "`time-reversal`, the same, a node to a pixel", m.duration(slow), ratio


def projection_rows(patato: str | None) -> Iterator[Row]:
    scan, grid = m.noise_scan(pa.Ring(512, 0.04), 2048, 40e6, 1500), m.centred(0.0125, 512)
    theirs = {}
    if patato:
        script = Path(__file__).with_name("patato_reference.py")
        times = subprocess.check_output([patato, script], text=True).split()[-2:]
        theirs = dict(zip(("ReferenceBackprojection", "FFTReconstruction"), times, strict=True))

    def against(name: str, took: float) -> tuple[str, str]:
        ratio = (
            f"{float(theirs[name]) / took:.0f} × PATATO's `{name}`" if theirs else "not compared"
        )
        return m.duration(took), ratio

    summing = m.frame_time(scan, "delay-and-sum", grid)
    case = "`delay-and-sum`, ring 512 × 2048 to 512²"
    yield case, *against("ReferenceBackprojection", summing)
    stack = scan.replace(signals=np.stack([scan.signals] * 16))
    took = m.frame_time(stack, "delay-and-sum", grid) / 16
    yield "The same, a frame in a stack of 16", *against("ReferenceBackprojection", took)
    took = m.frame_time(scan, "fourier", grid)
    yield "`fourier`, the same", *against("FFTReconstruction", took)
    for method in "fbp", "backprojection", "kernel":
        took = m.frame_time(scan, method, grid)
        ratio = f"{took / summing:.2f} × `delay-and-sum`"
        yield f"`{method}`, the same", m.duration(took), ratio


def galerkin_rows() -> Iterator[Row]:
    scan = pa.simulate(
        phantoms.discs(1.5), pa.Ring(100, 1.0), sampling_rate=125, speed_of_sound=1, samples=376
    )
    grid = m.centred(1, 100)
    filtered = m.frame_time(scan, "fbp", grid)
    paper = {"order": 1, "taper": 2.0, "shift": 0.8081, "scale": 0.025, "iterations": 40}
    for name, options in (
        ("default blobs", {"scale": 2 / 99}),
        ("the paper's blobs, 40 steps", paper),
    ):
        took = m.frame_time(scan, "galerkin", grid, **options)
        ratio = f"{took / filtered:.1f} × `fbp`"
        yield f"`galerkin`, 100 × 376 to 100², {name}", m.duration(took), ratio


def new_speed_row(scan: pa.Scan, method: str, grid: pa.Grid) -> Row:
    """Time images at speeds of sound that have no plan yet, as when focusing."""
    warm, speeds = m.frame_time(scan, method, grid), itertools.count(scan.speed_of_sound + 0.1, 0.1)
    took = m.best_time(
        lambda: pa.reconstruct(scan.replace(speed_of_sound=next(speeds)), method, grid), seconds=1.5
    )
    ratio = f"{took / warm:.1f} × a frame with its plan warm"
    return f"`{method}`, the mouse to 333² at a new speed of sound", m.duration(took), ratio


def mouse_rows() -> Iterator[Row]:
    if m.MOUSE.exists():
        scan, _, grid = mouse()
        for method in "fourier", "fbp", "kernel":
            yield new_speed_row(scan, method, grid)
        raw = pa.read(m.MOUSE)
        raw = raw.replace(signals=raw.signals[0, 0])
        took = m.best_time(lambda: pa.preprocess(raw))
        ratio = f"{took / m.frame_time(scan, 'auto', grid):.2f} × reconstructing it"
        yield "Preprocessing a frame of the mouse", m.duration(took), ratio

        def process(*arguments: object) -> float:
            command = [sys.executable, *map(str, arguments)]
            return m.best_time(lambda: subprocess.run(command, check=True, capture_output=True), 4)

        with tempfile.TemporaryDirectory() as folder:
            output = "--overwrite", "-o", Path(folder, "mouse.ome.tif")
            took = process("-m", "napari_photoacoustic.cli", "reconstruct", m.MOUSE, *output)
        ratio = f"{took / process('-c', 'import numba, scipy.fft, h5py'):.1f} × the bare imports"
        yield (
            "`photoacoustic reconstruct` on the mouse, whole process",
            m.duration(took),
            ratio,
        )


def rows(patato: str | None) -> Iterator[Row]:
    yield from projection_rows(patato)
    yield from galerkin_rows()
    yield from mouse_rows()
    yield from fourier_rows()


if __name__ == "__main__":
    warnings.simplefilter("ignore", pa.PhotoacousticWarning)
    m.print_table(("Case", "Time", "Ratio"), rows(next(iter(sys.argv[1:]), None)))
