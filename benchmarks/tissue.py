"""Finding the tissue, and reconstructing with it, for docs/reference/calibration.md."""

import sys
import time
import warnings
from collections.abc import Iterator

import measuring as m
import numpy as np
from pages import error

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.single_frame import one_frame
from napari_photoacoustic.methods.default_grid import default_grid

sys.path.insert(0, str(m.ROOT / "tests"))
import bodies
import two_speeds

MM = 1e-3
FITS = ("tissue",), ("speed_of_sound", "tissue"), ("speed_of_sound", "phase", "tissue")
GRID = pa.Grid((-10 * MM, 11 * MM, 211), (-10 * MM, 9 * MM, 191))
DISC = {"centre": (MM, -0.5 * MM), "radius": 9 * MM, "inside": 1580, "outside": 1490}
TRUE = pa.Tissue(two_speeds.circle(DISC["centre"], DISC["radius"]), DISC["inside"])
VESSELS = [(3, 2, 0.25, 1), (-5, 1, 0.3, 0.7), (1, -6, 0.2, 1.2), (6.5, -3, 0.25, 1)]
VESSELS = [(x * MM, y * MM, width * MM, height) for x, y, width, height in VESSELS]
ARC = pa.Ring(256, 40.5 * MM, np.radians(-44.47265625), np.radians(1.0546875))
SEEDS = range(100, 124)


def disc_scan(sources: list) -> pa.Scan:
    return two_speeds.disc_scan(sources, pa.Ring(256, 20 * MM), 25e6, 1400, **DISC)


def given() -> Iterator[list[str]]:
    scan, truth = disc_scan(VESSELS), two_speeds.true_image(VESSELS, GRID)
    one_speed = scan.replace(speed_of_sound=pa.focus(scan).speed_of_sound)
    for method in ("backprojection", "model-based", "time-reversal"):
        images = (pa.reconstruct(s, method, GRID) for s in (scan.replace(tissue=TRUE), one_speed))
        errors = [f"{error(image.data, truth):.1%}" for image in images]
        yield [f"`{method}`", *errors]


def processor_time(scan: pa.Scan, grid: pa.Grid) -> float:
    start = time.process_time()
    pa.reconstruct(scan, "backprojection", grid)
    return time.process_time() - start


def slowdown() -> Iterator[list[str]]:
    scan = m.noise_scan(pa.Ring(256, 20 * MM), 1400, 25e6, 1490)
    for count in (333, 800):
        grid = m.centred(12 * MM, count)
        two, one = (
            min(processor_time(s, grid) for _ in range(8))
            for s in (scan.replace(tissue=TRUE), scan)
        )
        yield [f"{count}²", f"{two / one:.2f}"]


def misses(
    scan: pa.Scan, true: pa.Tissue, fit: tuple[str, ...], grid: pa.Grid | None
) -> tuple[float, float, bool]:
    """Return the errors of the outline in mm and of its speed, and whether the result is clear."""
    if "speed_of_sound" in fit:
        scan = scan.replace(speed_of_sound=1540)
    if "phase" in fit:
        scan = pa.preprocess(scan, phase=2.0)
    found = pa.calibrate(scan, fit=fit, grid=grid)
    if (tissue := found.scan.tissue) is None:
        return np.inf, np.inf, found.clear
    speed = abs(tissue.speed_of_sound - true.speed_of_sound)
    return bodies.apart(tissue.outline, true.outline) / MM, speed, found.clear


def random_body(seed: int) -> tuple[pa.Scan, pa.Tissue]:
    random, angles = np.random.default_rng(seed), bodies.ANGLES
    waves = [np.cos(order * angles + random.uniform(0, 7)) for order in (1, 2, 3, 1)]
    shape = 1 + random.uniform(0, 0.2) * waves[1] + random.uniform(0, 0.06) * waves[2]
    shape -= random.uniform(0, 0.12) * np.exp(12 * (waves[0] - 1))
    water = random.uniform(1440, 1530)
    return bodies.body_scan(
        random.uniform(6, 11) * MM * shape,
        ARC if seed % 2 else pa.Ring(256, 22 * MM),
        water * random.uniform(0.95, 1.09),
        water,
        centre=random.uniform(-3, 3, 2) * MM,
        light=random.uniform(0.04, 0.2) * (1 + random.uniform(0, 0.9) * waves[3]),
        seed=seed,
    )


def summary(name: str, results: list[tuple[float, float, bool]]) -> list[str]:
    outline, speed, clear = map(np.array, zip(*results, strict=True))
    right = (outline <= 0.3) & (speed <= 15)
    worst = f"{outline[clear].max(initial=0):.2f} mm", f"{speed[clear].max(initial=0):.1f} m/s"
    return [name, *map(str, (len(results), right.sum(), clear.sum())), *worst]


def finding() -> Iterator[list[str]]:
    skin = [(x, y, 0.15 * MM, 0.4) for x, y in two_speeds.circle(DISC["centre"], 8.8 * MM, 290)]
    scan = bodies.with_noise(disc_scan(VESSELS + skin))
    runs = [misses(scan, TRUE, fit, grid) for fit in FITS for grid in (None, GRID)]
    yield summary("Exact waves of a disc", runs)
    runs = [misses(*random_body(seed), FITS[seed % 3], None) for seed in SEEDS]
    yield summary("Random bodies, in a ring", runs[::2])
    yield summary("Random bodies, in a 270° arc", runs[1::2])


def mice() -> Iterator[list[str]]:
    if not m.MOUSE.exists():
        raise SystemExit(f"The measured mouse is not at {m.MOUSE}.")
    bare = np.load(m.MOUSE.parents[1] / "mouse-bare" / "mouse.npy").T
    scans = {
        "`mouse-patato`": one_frame(pa.read(m.MOUSE), None),
        "`mouse-bare`": pa.Scan(bare, ARC, 40e6, slice_thickness=MM),
    }
    for name, raw in scans.items():
        scan = pa.preprocess(raw)
        start = time.perf_counter()
        found = pa.calibrate(scan, fit=FITS[2])
        seconds = time.perf_counter() - start
        speeds = found.scan.speed_of_sound, found.scan.tissue.speed_of_sound
        yield [
            name,
            *(f"{speed:.0f} m/s" for speed in speeds),
            "yes" if found.clear else "no",
            m.duration(seconds),
            f"{seconds / m.frame_time(scan, 'auto', default_grid(scan)):.0f}",
        ]


def main() -> None:
    warnings.simplefilter("ignore", pa.PhotoacousticWarning)
    m.print_table(["Method", "Tissue given", "Best single speed"], given())
    m.print_table(["Grid", "Time with a tissue, over that without"], slowdown())
    m.print_table(
        ["Scans", "Runs", "Right", "Clear", "Worst clear outline", "Worst clear speed"], finding()
    )
    m.print_table(["Mouse", "Water", "Tissue", "Clear", "Time", "Reconstructions"], mice())


if __name__ == "__main__":
    main()
