"""Run every speed and memory benchmark, and write docs/performance.md. Run it alone.

python benchmarks/performance.py [PYTHON_WITH_PATATO]
"""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
from pages import page, say

from napari_photoacoustic.numerics.parallel import thread_count
from napari_photoacoustic.numerics.projector.compiler import host

SECTIONS = {
    "2D methods": "speed_2d.py",
    "3D methods": "speed_3d.py",
    "Back-projection, and other processors": "projector.py",
    "Model-based fits, and tissues": "model_based.py",
    "Sonar": "sonar.py",
    "Focusing": "focus.py",
    "The viewer": "gui.py",
    "Reading files": "files.py",
    "Large scans": "lazy.py",
    "Batches": "batch.py",
}


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next(
        (line.split(":")[1].strip() for line in lines if "model name" in line), platform.machine()
    )


def run(script: str, *arguments: str) -> str:
    command = [sys.executable, str(Path(__file__).with_name(script)), *arguments]
    if script == "gui.py" and "DISPLAY" not in os.environ and shutil.which("xvfb-run"):
        command = ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24", *command]
    environment = dict(os.environ)
    if script == "files.py":
        # Otherwise only the small file would reuse memory, and the ratio would measure glibc.
        environment["MALLOC_MMAP_THRESHOLD_"] = "131072"
    return subprocess.check_output(command, text=True, env=environment).strip()


if __name__ == "__main__":
    with page(
        "performance", "Speed and memory", "python benchmarks/performance.py PYTHON_WITH_PATATO"
    ):
        vectors = {16: "AVX-512", 8: "AVX2", 4: "no AVX2"}[host().lanes]
        say(f"""
            Hardware: {thread_count()} cores of {processor()} ({vectors}) with
            {psutil.virtual_memory().total / 2**30:.0f} GB, {platform.system()}, Python
            {platform.python_version()}.
        """)
        say("""
            A time is the best of several for a new frame through `reconstruct`, with the plan
            warm and FFTW tuned. An FFT unit is the best time of one single-threaded float32
            `scipy.fft.rfftn` of the output's shape, in the same run. Memory is the peak resident
            size of a fresh process.
        """)
        say("""
            Every ratio is from this processor, and differs on others. PATATO runs in an
            environment of its own. Its `FFTReconstruction` rebuilds its tables on each call, while
            ours are kept in the plan, so that ratio is not one of the transforms alone.
        """)
        for title, script in SECTIONS.items():
            patato = sys.argv[1:2] * (script in ("speed_2d.py", "model_based.py"))
            print(f"## {title}\n\n{run(script, *patato)}\n")
