"""Speed and memory of the 2D methods. Run it alone on an idle machine.

python benchmarks/speed_2d.py [PYTHON_WITH_PATATO]
"""

import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import measuring as m

import napari_photoacoustic as pa
from napari_photoacoustic.simulation import phantoms

Row = tuple[str, str, str, str]


def paper_ring() -> tuple[pa.Scan, str, pa.Grid]:
    return m.noise_scan(pa.Ring(272, 1.05), 1000, 200, 1), "fourier", m.centred(1, 1000)


def mouse() -> tuple[pa.Scan, str, pa.Grid]:
    scan = pa.preprocess(pa.read(m.MOUSE))
    return scan.replace(signals=scan.signals[0, 0]), "model-based", m.centred(0.024975 / 2, 333)


def fourier_rows() -> Iterator[Row]:
    scan, _, grid = paper_ring()
    took = m.frame_time(*paper_ring())
    ratio = f"{took / m.fft_unit(grid.shape):.1f} FFT units, {m.peak_memory(paper_ring)}"
    yield "`fourier`, 272 × 1000 to 1000²", m.duration(took), ratio, "≤ 15 units, ≤ 500 MB"
    start = time.perf_counter()
    pa.reconstruct(scan, "time-reversal", grid, spacing=grid.spacing[0])
    slow = time.perf_counter() - start
    ratio = f"{slow / took:,.0f} × `fourier`"
    yield "`time-reversal`, the same, a node to a pixel", m.duration(slow), ratio, "paper: over 100"


def projection_rows(patato: str | None) -> Iterator[Row]:
    scan, grid = m.noise_scan(pa.Ring(512, 0.04), 2048, 40e6, 1500), m.centred(0.0125, 512)
    summing, ratio = m.frame_time(scan, "delay-and-sum", grid), "PATATO not given"
    if patato:
        script = Path(__file__).with_name("patato_reference.py")
        theirs = float(subprocess.check_output([patato, script], text=True).split()[-1])
        ratio = f"{theirs / summing:.0f} × as fast as PATATO"
    yield "`delay-and-sum`, 512 × 2048 to 512²", m.duration(summing), ratio, "≥ 20"
    for method, target in ("fbp", "≤ 2"), ("backprojection", ""), ("fourier", ""), ("kernel", ""):
        took = m.frame_time(scan, method, grid)
        yield (
            f"`{method}`, the same",
            m.duration(took),
            f"{took / summing:.2f} × `delay-and-sum`",
            target,
        )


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
        yield f"`galerkin`, 100 × 376 to 100², {name}", m.duration(took), ratio, "≤ 5"


def mouse_rows() -> Iterator[Row]:
    if m.MOUSE.exists():
        scan, method, grid = mouse()
        took = m.frame_time(scan, method, grid, iterations=20)
        ratio = f"{took / m.frame_time(scan, 'delay-and-sum', grid):.0f} × `delay-and-sum`"
        case = "`model-based`, the mouse to 333², 20 iterations"
        yield case, m.duration(took), f"{ratio}, {m.peak_memory(mouse)}", "≤ 80, ≤ 1 GB"


def rows(patato: str | None) -> Iterator[Row]:
    yield from projection_rows(patato)
    yield from galerkin_rows()
    yield from mouse_rows()
    yield from fourier_rows()


if __name__ == "__main__":
    warnings.simplefilter("ignore", pa.PhotoacousticWarning)
    m.print_machine()
    m.print_table(("Case", "Time", "Ratio", "Target"), rows(next(iter(sys.argv[1:]), None)))
