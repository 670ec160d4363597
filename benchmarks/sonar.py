"""The sonar method at its paper's sizes. Run it alone on an idle machine."""

import math
import warnings
from collections.abc import Iterator

import measuring as m
import numpy as np

import napari_photoacoustic as pa
from napari_photoacoustic.methods.base import Problem
from napari_photoacoustic.methods.sonar.aperture import Aperture
from napari_photoacoustic.methods.sonar.cutoff import Cutoff
from napari_photoacoustic.methods.sonar.direct import DirectPlan
from napari_photoacoustic.methods.sonar.mollifier import Mollifier
from napari_photoacoustic.model.geometry.layout import place
from napari_photoacoustic.model.progress import silent
from napari_photoacoustic.model.sampling import Recorded, Sampling

WIDTH, ORDER = 0.8, 3
BALLS = [((0, 0, 3), 1, 1), ((0.25, 1, 4), 0.5, -1)]
SECTION = pa.Grid(x=(0.25, 0.25, 1), y=(-2.5, 2.5, 201), z=(1, 7, 241))
VOLUME = pa.Grid(x=(-3, 3, 128), y=(-3, 3, 128), z=(1, 7, 128))
FLOOR = math.pi**0.5 * 0.3 * math.gamma(ORDER + 2.5) / (math.gamma(ORDER + 2) * WIDTH)


def scene(aperture: float = 12, end: float = 10, balls: bool = True, noise: float = 0) -> pa.Scan:
    plane, r = pa.Plane(301, 301, aperture / 150), np.linspace(end / 250, end, 250, dtype="f4")
    means = np.tile(0.15 * np.maximum(1 - 6 / r, 0), (plane.count, 1))
    for centre, radius, value in BALLS * balls:
        d = np.linalg.norm(plane.positions - centre, axis=1).astype("f4")[:, None]
        means += value * np.maximum(radius**2 - (d - r) ** 2, 0) / (4 * d * r)
    if noise:
        draws = np.random.default_rng(0).uniform(-1, 1, means.shape)
        means += noise * draws * np.linalg.norm(means * r) / np.linalg.norm(draws * r)
    return pa.Scan(means, plane, 250 / end, 1, start_time=end / 250, quantity="means")


def volume() -> tuple[pa.Scan, str, pa.Grid]:
    return scene(), "sonar", VOLUME


def sonar(scan: pa.Scan, grid: pa.Grid = SECTION) -> np.ndarray:
    return pa.reconstruct(scan, "sonar", grid, width=WIDTH, order=ORDER).data


def outline(image: np.ndarray, ball: tuple) -> float:
    """Return the share of a ball's outline that has a ridge twice as high as the floor's."""
    (x, y, z), radius, value = ball
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    radius = math.sqrt(radius**2 - (0.25 - x) ** 2)
    rows = np.round((z + radius * np.cos(angles) - 1) / 0.025).astype(int)
    columns = np.round((y + radius * np.sin(angles) + 2.5) / 0.025).astype(int)
    ridge = -value * np.sign(np.cos(angles)) * image[rows, columns, 0]
    return float((ridge > 2 * FLOOR).mean())


def sections() -> dict[str, np.ndarray]:
    images = {f"aperture {size}": sonar(scene(size)) for size in (3, 6, 12)}
    with warnings.catch_warnings(action="ignore", category=pa.PhotoacousticWarning):
        images["aperture 3, radii to 5.5"] = sonar(scene(3, 5.5))
    return images | {"aperture 12, 3% noise": sonar(scene(noise=0.03))}


def accuracy(images: dict[str, np.ndarray]) -> Iterator[tuple[str, ...]]:
    depths = SECTION.coordinates[0][:, None, None]
    true = FLOOR * np.maximum(1 - ((depths - 6) / WIDTH) ** 2, 0) ** (ORDER + 1)
    errors = abs(sonar(scene(balls=False)) - true) / FLOOR
    # The closed form is for an endless array. Farther out, the largest spheres reach its rim.
    middle = abs(SECTION.coordinates[1]) <= 1.25
    yield "Flat floor, largest error, within 1.25 of y = 0", f"{errors[:, middle].max():.2%}"
    yield "The same within 2.5, with the rim's artefact", f"{errors.max():.1%}"
    clean = images["aperture 12"]
    change = np.linalg.norm(images["aperture 12, 3% noise"] - clean) / np.linalg.norm(clean)
    yield "Change of the image by 3% noise", f"{change:.1%}"


def speed() -> Iterator[tuple[str, ...]]:
    scan = scene()
    took = m.frame_time(scan, "sonar", VOLUME, width=WIDTH, order=ORDER)
    yield "301² × 250 to 128³, by convolution", m.duration(took)
    # Planes across x hold every depth, as the volume does.
    first, planes = 64, 2
    x = VOLUME.coordinates[2][first : first + planes]
    few, dtype = pa.Grid((x[0], x[-1], planes), VOLUME.y, VOLUME.z), np.dtype(np.float32)
    problem = Problem(place(scan.geometry), few, Sampling.of(scan), Recorded("means", 3), dtype, 1)
    cutoff = Cutoff(Aperture(problem.layout, dtype), problem.sampling)
    direct = DirectPlan(problem, cutoff, Mollifier(WIDTH, ORDER))
    traces = direct.filter(scan.signals)
    slow = m.best_time(lambda: direct.projector.back(traces), 0, 1) * 128 / planes
    yield f"Back-projection alone, scaled from {planes} planes", m.duration(slow)
    yield "Speed ratio", f"{slow / took:.0f} ×"
    reference = direct.run(scan.signals, silent)
    gap = np.linalg.norm(sonar(scan, VOLUME)[..., first : first + planes] - reference)
    yield "Difference between the routes", f"{gap / np.linalg.norm(reference):.2%}"
    yield "Peak memory", m.peak_memory(volume, width=WIDTH, order=ORDER)


def outlines(images: dict[str, np.ndarray]) -> Iterator[tuple[str, ...]]:
    for name, image in images.items():
        shares = (f"{outline(image, ball):.0%}" for ball in BALLS)
        yield name, *shares, f"{image[200].mean() / FLOOR:.2f}"


if __name__ == "__main__":
    m.print_table(("Figure", "Measured"), speed())
