"""Speed and memory of model-based, of time reversal, and of a tissue in back-projection.

python benchmarks/model_based.py [PYTHON_WITH_PATATO]
"""

import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import measuring as m

import napari_photoacoustic as pa
from napari_photoacoustic.numerics.fft import wait_for_plans

sys.path.insert(0, str(m.ROOT / "tests"))
from closed_forms import fibonacci_sphere
from two_speeds import circle


def mouse() -> tuple[pa.Scan, str, pa.Grid]:
    scan = pa.preprocess(pa.read(m.MOUSE))
    return scan.replace(signals=scan.signals[0, 0]), "model-based", m.centred(0.024975 / 2, 333)


def bowl() -> tuple[pa.Scan, str, pa.Grid]:
    balls = [pa.Gaussian((0.003, -0.002, 0.001), 4e-4), pa.Gaussian((-0.004, 0.001, -0.002), 3e-4)]
    detectors = pa.Points(fibonacci_sphere(2048, 0.04)[1024:])
    scan = pa.simulate(balls, detectors, sampling_rate=20e6, samples=1024, noise=0.05)
    return scan, "model-based", m.centred(0.01, 128, 3)


def time_reversal_row(scan: pa.Scan, grid: pa.Grid) -> tuple[str, str, str]:
    methods = "time-reversal", "fourier"
    for method in methods:
        pa.reconstruct(scan, method, grid)
    wait_for_plans()
    slow, quick = (m.frame_time(scan, method, grid) for method in methods)
    case = "`time-reversal` of the mouse to 333², with FFTW's plans"
    return case, m.duration(slow), f"{slow / quick:.0f} × `fourier`"


def rows(patato: str | None) -> Iterator[tuple[str, str, str]]:
    if m.MOUSE.exists():
        scan, method, grid = mouse()
        start = time.perf_counter()
        pa.reconstruct(scan, method, grid, iterations=20)
        first = time.perf_counter() - start
        took = m.frame_time(scan, method, grid, iterations=20)
        case = "The mouse to 333², 20 iterations with its impulse response"
        yield case, m.duration(took), m.peak_memory(mouse, iterations=20)
        yield "The same, the first time", m.duration(first), ""
        if patato:
            script = Path(__file__).with_name("patato_model_based.py")
            printed = subprocess.check_output([patato, script, m.MOUSE], text=True)
            setting_up, solving = map(float, printed.split()[-2:])
            ratio = f"{solving / took:.0f} × ours, after {m.duration(setting_up)} of set-up"
            yield "PATATO's `ModelBasedReconstruction`, the same", m.duration(solving), ratio
        yield time_reversal_row(scan, grid)
        body = scan.replace(tissue=pa.Tissue(circle((0, 0), 0.01, 48), 1560))
        for count in 333, 800:
            grid = m.centred(0.0125, count)
            plain, bent = (m.frame_time(each, "backprojection", grid) for each in (scan, body))
            case = f"`backprojection` of the mouse to {count}², with a tissue"
            yield case, m.duration(bent), f"{bent / plain:.1f} × without"
    start = time.perf_counter()
    memory = m.peak_memory(bowl, iterations=3)
    case = "A bowl of 1024 detectors to 128³, 3 iterations, in a new process"
    yield case, m.duration(time.perf_counter() - start), memory


if __name__ == "__main__":
    warnings.simplefilter("ignore", pa.PhotoacousticWarning)
    m.print_table(("Case", "Time", "Memory or ratio"), rows(next(iter(sys.argv[1:]), None)))
