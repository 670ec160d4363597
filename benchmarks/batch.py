"""What a batch costs in time and memory, and how it scales with frames and workers.

    python benchmarks/batch.py [--gigabytes 4]
    python benchmarks/batch.py --study [--frames 30]

It needs the extra ``cluster``, and room for the scan and a half in the temporary folder.
"""

import argparse
import contextlib
import io
import multiprocessing
import os
import resource
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import ROOT, best_time, centred, duration, print_table
from pages import say

import napari_photoacoustic as pa
from napari_photoacoustic.batch.run import run_batch
from napari_photoacoustic.batch.settings import Settings
from napari_photoacoustic.cli.main import main as photoacoustic

RING, SAMPLES, RATE = pa.Ring(256, 0.04), 2048, 40e6
GRID, CLEANING = centred(0.0125, 256), {"band": (50e3, 7e6)}
SETTINGS = Settings(
    profile=pa.Profile(
        geometry=RING, sampling_rate=RATE, speed_of_sound=1500.0, detector_axis=1, sample_axis=2
    ),
    preprocessing=(CLEANING,),
    method="fourier",
    grid=GRID,
)
FRAME_BYTES = RING.count * SAMPLES * 4
ALONE_FRAMES = 48


def write_scan(path: Path, frame: np.ndarray, frames: int) -> Path:
    header = {"descr": "<f4", "fortran_order": False, "shape": (frames, *frame.shape)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(frames):
            file.write(frame.data)
        # Or the batch's own flushes would wait for this.
        file.flush()
        os.fsync(file.fileno())
    return path


def timed_batch(scan: Path, scheduler: str | None = None) -> tuple[float, int]:
    """Return the seconds from nothing to the published result, and that result's bytes."""
    folder = scan.parent / "results"
    start = time.perf_counter()
    (outcome,) = run_batch([scan], folder, SETTINGS, scheduler=scheduler)
    seconds = time.perf_counter() - start
    if outcome.status != "done":
        raise RuntimeError(outcome.error)
    size = sum(file.stat().st_size for file in outcome.result.rglob("*") if file.is_file())
    shutil.rmtree(folder)
    return seconds, size


def _warm_run(warm_up: Path, scan: Path) -> tuple[float, int, float]:
    timed_batch(warm_up)
    seconds, size = timed_batch(scan)
    return seconds, size, peak_memory()


def peak_memory() -> float:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    status = Path("/proc/self/status").read_text()
    return float(status.split("VmHWM:")[1].split()[0]) * 1024


def in_fresh_process(warm_up: Path, scan: Path) -> tuple[float, int, float]:
    """Return the seconds with imports and plan warm, the bytes written, and the peak memory."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_warm_run, (warm_up, scan))


def alone(frame: np.ndarray) -> float:
    """Return a frame's seconds through `preprocess` and `reconstruct`, all in memory."""
    scan = pa.Scan(np.stack([frame] * ALONE_FRAMES), RING, RATE, 1500.0)
    seconds = best_time(
        lambda: pa.reconstruct(pa.preprocess(scan, **CLEANING), SETTINGS.method, GRID)
    )
    return seconds / ALONE_FRAMES


def on_workers(folder: Path, warm_up: Path, scan: Path) -> list[float]:
    """Return the seconds on one single-threaded worker, and on two."""
    sys.path.append(str(ROOT / "tests"))
    import loopback

    seconds = []
    with loopback.cluster(folder, workers=1) as cluster:
        for count in (1, 2):
            cluster.scale(count)
            # Twice, since a new worker may get none of the first run's tasks.
            for _ in range(2):
                timed_batch(warm_up, cluster.address)
            seconds.append(timed_batch(scan, cluster.address)[0])
    return seconds


def _run_study(folder: Path) -> tuple[float, float, float]:
    """Return the seconds, processor seconds and peak memory of the tutorial's commands."""
    recipe = folder.parent / "first.ome.tif"

    def commands(scans: Path, results: Path) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            batch = ["batch", scans, "--recipe", recipe, "-o", results]
            measure = ["measure", results, "--baseline", "0:10", "-o", results / "table.csv"]
            if any(photoacoustic(list(map(str, words))) for words in (batch, measure)):
                raise RuntimeError("A command failed.")

    commands(folder / "mouse1.hdf5", folder.with_suffix(".warm"))
    start, used = time.perf_counter(), time.process_time()
    commands(folder, folder.with_suffix(".results"))
    return time.perf_counter() - start, time.process_time() - used, peak_memory()


def whole_study(frames: int) -> None:
    """Compare sixty animals with six, each in a process of its own that one animal has warmed."""
    with tempfile.TemporaryDirectory() as name:
        six, sixty = Path(name, "six"), Path(name, "sixty")
        pa.write_sample_study(six, 6, frames)
        pa.write_sample_study(sixty, 60, frames)
        scan = pa.average_frames(pa.drop_breathing(pa.preprocess(pa.read(six / "mouse1.hdf5"))), 5)
        image = pa.reconstruct(scan, grid=centred(0.008, 129))
        body = pa.read_regions(six / "mouse1.regions.json")[0].polygon
        image = pa.correct_fluence(image, body, pa.tissue_attenuation(image))
        pa.write(Path(name, "first.ome.tif"), pa.unmix(image, icg=True).so2)
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            few, many = (pool.apply(_run_study, (folder,)) for folder in (six, sixty))
    labels = "Time (s)", "Processor time (s)", "Peak memory (MB)"
    print_table(
        (f"batch and measure, {frames} frames an animal", "6 animals", "60 animals", "Ratio"),
        [
            (label, f"{a / unit:.1f}", f"{b / unit:.1f}", f"{b / a:.2f}")
            for label, unit, a, b in zip(labels, (1, 1, 1e6), few, many, strict=True)
        ],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gigabytes", type=float, default=4.0, help="the size of the large scan")
    parser.add_argument("--study", action="store_true", help="compare sixty animals with six")
    parser.add_argument("--frames", type=int, default=30, help="of each of the study's animals")
    arguments = parser.parse_args()
    if arguments.study:
        whole_study(arguments.frames)
        return
    few = int(np.ceil(arguments.gigabytes * 1e9 / FRAME_BYTES / 10))
    many, shared = 10 * few, 4 * few
    source = pa.Gaussian((0.004, 0.002), 0.001)
    clean = pa.simulate(source, RING, sampling_rate=RATE, samples=SAMPLES).signals
    noise = np.random.default_rng(0).standard_normal(clean.shape)
    frame = np.ascontiguousarray(clean / clean.max() + 0.02 * noise + 1, "<f4")

    print(f"Frames of {RING.count} × {SAMPLES} float32, band-passed, by fourier onto 256 × 256.\n")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        warm_up = write_scan(folder / "warm.npy", frame, 32)
        short, _, short_peak = in_fresh_process(warm_up, write_scan(folder / "a.npy", frame, few))
        long, size, peak = in_fresh_process(warm_up, write_scan(folder / "a.npy", frame, many))
        bare = alone(frame)
        one, two = on_workers(folder, warm_up, write_scan(folder / "a.npy", frame, shared))

    def figure(value: float, *parts: str) -> str:
        return f"{value:.2f} ({' and '.join(parts)})"

    gigabytes = many * FRAME_BYTES / 1e9
    print_table(
        ("Measure", "Result"),
        [
            (f"Peak memory for {gigabytes:.1f} GB", f"{peak / 1e9:.2f} GB"),
            (
                f"Time for {many:,} frames over that for {few:,}",
                figure(long / short, duration(long), duration(short)),
            ),
            (
                f"Memory for {many:,} frames over that for {few:,}",
                figure(peak / short_peak, f"{peak / 1e6:.0f} MB", f"{short_peak / 1e6:.0f} MB"),
            ),
            (
                "A frame in a batch over its preprocessing and reconstruction alone",
                figure(long / many / bare, duration(long / many), duration(bare)),
            ),
            (
                f"Time on one worker over that on two, for {shared:,} frames",
                figure(one / two, duration(one), duration(two)),
            ),
        ],
    )
    print_table(
        ("For an estimate", "Value"),
        [
            ("t, a worker's time for a frame, with two at work", duration(2 * two / shared)),
            ("r, read for a frame", f"{FRAME_BYTES / 1e6:.2f} MB"),
            ("w, written for a frame", f"{size / many / 1e6:.2f} MB"),
        ],
    )
    rate, traffic = 100 / (2 * two / shared), FRAME_BYTES + size / many
    say(f"""
        **An estimate, not a measurement:** with storage of bandwidth B, N workers make min(N /
        t, B / (r + w)) frames a second. So 100 workers would make about {rate:,.0f}, and need
        {rate * traffic / 1e9:.1f} GB/s. Storage that gives 1 GB/s is the limit from about {
        1e9 / traffic / rate * 100:.0f} workers on.
    """)


if __name__ == "__main__":
    main()
