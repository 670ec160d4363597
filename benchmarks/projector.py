"""Speed of back-projection on a bowl, and with narrower vectors. Run it on an idle machine."""

import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator

import measuring as m
import numpy as np
from pages import say

import napari_photoacoustic as pa
from napari_photoacoustic.numerics.projector.compiler import host

# The lanes of each instruction set, and the processor that numba is told to compile for.
INSTRUCTIONS = {"AVX-512": (16, None), "AVX2": (8, "haswell"), "SSE2": (4, "generic")}


def hemisphere() -> tuple[pa.Scan, str, pa.Grid]:
    """1024 detectors on a golden spiral, 40 mm from the middle of the image."""
    steps = np.arange(1024) + 0.5
    height, angle = -steps / 1024, steps * np.pi * (3 - np.sqrt(5))
    across = np.sqrt(1 - height**2)
    units = np.column_stack([across * np.cos(angle), across * np.sin(angle), height])
    return m.noise_scan(pa.Points(0.04 * units), 2048, 40e6, 1500), "auto", m.centred(0.01, 192, 3)


def hemisphere_row() -> tuple[str, ...]:
    scan, method, grid = hemisphere()
    name = pa.reconstruct(scan, method, grid).recipe["method"]
    took = m.frame_time(scan, method, grid)
    units = f"{took / m.fft_unit(grid.shape):.1f}"
    case = f"The default, `{name}`, hemisphere 1024 × 2048 to 192³ over 20 mm"
    return case, m.duration(took), units, m.peak_memory(hemisphere)


def ring_times() -> list[float]:
    """Return the times of this process's first image, of a frame, and of a frame in a stack."""
    scan, grid = m.noise_scan(pa.Ring(512, 0.04), 2048, 40e6, 1500), m.centred(0.0125, 512)
    start = time.perf_counter()
    pa.reconstruct(scan, "delay-and-sum", grid)
    first = time.perf_counter() - start
    stack = scan.replace(signals=np.stack([scan.signals] * 16))
    one, all_frames = (m.frame_time(each, "delay-and-sum", grid) for each in (scan, stack))
    return [first, one, all_frames / 16]


def width_rows() -> Iterator[tuple[str, ...]]:
    widest: list[float] = []
    for name, (lanes, processor) in INSTRUCTIONS.items():
        if lanes > host().lanes:
            continue
        held = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""} if widest else {}
        output = subprocess.check_output([sys.executable, __file__, "ring"], env=os.environ | held)
        first, *times = json.loads(output)
        widest = widest or times
        cells = (f"{m.duration(t)}, {t / w:.2f} ×" for t, w in zip(times, widest, strict=True))
        is_x86 = host().triple.startswith("x86")
        yield name if is_x86 else "This processor's", *cells, m.duration(first)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pa.PhotoacousticWarning)
    if sys.argv[1:] == ["ring"]:
        print(json.dumps(ring_times()))
        sys.exit()
    m.print_table(("Case", "Time", "FFT units", "Memory"), [hemisphere_row()])
    say("""
        Below, `delay-and-sum` takes a ring of 512 × 2048 to 512², with this processor held to each
        set of instructions. SSE2 has no vector extensions, and reads traces the way ARM does. The
        first image of a process includes imports, planning and compiling.
    """)
    header = "Instructions", "One frame", "A frame in a stack of 16", "First image"
    m.print_table(header, width_rows())
