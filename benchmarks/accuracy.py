"""Measure every method against closed forms and third-party data, and write docs/accuracy.md."""

import sys
from collections.abc import Iterator

import h5py
import measuring as m
import numpy as np
import random_trial
from pages import error, page, say
from scipy import ndimage

import napari_photoacoustic as pa
from napari_photoacoustic.methods.fbp import FbpOptions

sys.path.insert(0, str(m.ROOT / "tests"))
import closed_forms as exact

OTHERS = [("galerkin", {}), ("galerkin", {"basis": "bilinear"}), ("galerkin", {"basis": "pixel"})]
OTHERS += [("model-based", {}), ("time-reversal", {})]
SHARP_SAMPLES = {
    "discs": "Ring of 512",
    "shepp-logan": "Ring of 512",
    "vessels": "Ring of 512",
    "vessels-3d": "Sphere, 48 × 96",
    "balls": "Rotating lines, 128 × 192",
}


def label(method: str, options: dict) -> str:
    return ", ".join(f"`{word}`" for word in (method, *options.values()))


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else f"{share:.0%}"


def in_2d() -> Iterator[list[str]]:
    scans = (
        exact.reference_scan(),
        exact.reference_scan(quantity="means", end=2.0),
        exact.gaussian_scan(pa.Ring(200, exact.RADIUS, 0.3), end=4),
        exact.gaussian_scan(pa.Ring(225, exact.RADIUS, 0.7, -2 * np.pi / 300)),
    )
    cases = [("fourier", {}), ("backprojection", {})]
    cases += [("fbp", {"formula": formula}) for formula in FbpOptions.specs()[0].choices]
    for method, options in [*cases, ("kernel", {}), *OTHERS]:
        yield [
            label(method, options),
            *(percent(exact.image_error(s, method, **options)) for s in scans),
        ]


def in_3d() -> Iterator[list[str]]:
    scans = exact.sphere_scan(), exact.sphere_scan(pa.Points(exact.fibonacci_sphere(4096)))
    cases = [("fourier", {}), ("backprojection", {}), ("fbp", {})]
    cases += [("kernel", {"scheme": scheme}) for scheme in ("harmonic", "cylindrical", "direct")]
    for method, options in cases + OTHERS:
        yield [
            label(method, options),
            *(percent(exact.volume_error(s, method, **options)) for s in scans),
        ]


def few_views() -> Iterator[list[str]]:
    discs = [(-0.2, 0.15, 0.17, 0.6), (0.25, 0.2, 0.1, 1.0), (0.1, -0.25, 0.13, 0.8)]
    grid = pa.Grid(x=(-0.6, 0.56, 117), y=(-0.56, 0.6, 117))
    y, x = grid.coordinates
    truth = sum(value * (np.hypot(x - a, y[:, None] - b) < r) for a, b, r, value in discs)
    for name, ring in (
        ("Half ring of 150", pa.Ring(150, 1.0, 0.3, np.pi / 150)),
        ("Ring of 32", pa.Ring(32, 1.0)),
    ):
        scan = pa.Scan(
            exact.disc_means(ring.positions, np.arange(301) / 150, discs),
            ring,
            150,
            1,
            quantity="means",
        )
        plain = pa.reconstruct(scan, "backprojection", grid)
        fitted = pa.reconstruct(scan, "model-based", grid, nonnegative=True, total_variation=0.01)
        yield [name, *(percent(error(image.data, truth)) for image in (plain, fitted))]


def sharp_samples() -> Iterator[list[str]]:
    for name, detectors in SHARP_SAMPLES.items():
        scan, truth = pa.sample(name)
        image = pa.reconstruct(scan, grid=truth.grid)
        found, true = image.data, truth.data
        even = (true > 0) & (ndimage.maximum_filter(true, 7) == ndimage.minimum_filter(true, 7))
        inside = percent(error(found[even], true[even])) if even.any() else "It has none"
        method = f"`{image.recipe['method']}`"
        yield [f"`{name}`", detectors, method, percent(error(found, true)), inside]


def third_party() -> Iterator[list[str]]:
    data = m.MOUSE.parents[1]
    scan = pa.Scan(
        np.load(data / "ring-simulated" / "measurements.npy").T, pa.Ring(1024, 1.0), 128, 1
    )
    truth, grid = np.load(data / "ring-simulated" / "ground_truth.npy"), m.centred(1, 257)
    y, x = grid.coordinates
    gaps = abs(pa.reconstruct(scan, "fourier", grid).data - truth)[np.hypot(x, y[:, None]) < 0.98]
    figure = "`fourier`: largest error inside radius 0.98, of the peak"
    yield ["Kunyansky's simulated ring", figure, percent(gaps.max() / truth.max())]
    with h5py.File(m.MOUSE) as file:
        stored = file["recons/Reference Backprojection/0"][0, 0, 0].ravel()
    for name, path in ("PATATO", m.MOUSE), ("iThera", data / "mouse-ithera" / "Scan_9"):
        grid = m.centred(0.024975 / 2, 333)
        found = pa.reconstruct(pa.preprocess(pa.read(path)), grid=grid).data[0, 0]
        yield [
            f"PATATO's test mouse, {name} file",
            "All defaults: correlation with PATATO's own image",
            f"{np.corrcoef(found.ravel(), stored)[0, 1]:.3f}",
        ]
        scan = pa.preprocess(
            pa.read(path, speed_of_sound=1468), band=(50e3, 7e6), deconvolve=True, hilbert=True
        )
        found = pa.reconstruct(scan, "delay-and-sum", grid).data[0, 0]
        figure = "`delay-and-sum`: correlation with PATATO's own image"
        yield [
            f"PATATO's test mouse, {name} file",
            figure,
            f"{np.corrcoef(found.ravel(), stored)[0, 1]:.3f}",
        ]


if __name__ == "__main__":
    with page("accuracy", "Accuracy", "python benchmarks/accuracy.py"):
        say("""
            Errors are relative L2 against closed forms, with default options and no rescaling,
            on an off-centre grid with unequal counts. [The papers' own experiments](papers.md)
            have a page of their own.
        """)
        print("## Rings\n")
        say("Three Gaussians of width 0.04R to 0.08R, a time step of R/150, in SI units.")
        columns = "300 detectors, to 6R", "The same, means", "200 detectors, to 4R", "270° arc"
        m.print_table(("Method", *columns), in_2d())
        say("""
            Three discs seen from few directions. `model-based` is non-negative, with a total
            variation of 0.01.
        """)
        m.print_table(("Array", "`backprojection`", "`model-based`"), few_views())
        print("## Volumes\n")
        say("Three Gaussians of width 0.08R to 0.1R, and 400 samples.")
        m.print_table(("Method", "Sphere, 48 × 96", "Fibonacci spiral of 4,096"), in_3d())
        lines = percent(exact.volume_error(exact.lines_scan(), "fourier"))
        say(f"With rotating lines, 96 × 128, and a record to 5R, `fourier` has {lines}.")
        print("## Sharp edges\n")
        say("""
            Gaussians are smooth, and real objects are not. These are the samples of `pa.sample`,
            without noise, by the default method on the grid of the true image. Sampled signals
            cannot hold a sharp edge, so the last column counts only the absorbers' even parts,
            over three pixels from any edge.
        """)
        m.print_table(("Sample", "Detectors", "Method", "Error", "In even parts"), sharp_samples())
        print("## The defaults, on random scans\n")
        say(f"""
            {len(random_trial.SEEDS)} scans from closed forms: rings, arcs, linear probes, bowls and
            planes, dense and sparse, with up to six Gaussians or discs, 2D or 3D waves, a full,
            zero-phase or causal band, and noise of up to 3% of the peak. A quarter start late and a
            quarter end early. Three in five have one to three faults: offset and drift, a laser
            spike, pick-up, dead channels, inverted polarity, clipping, blanking or padding.
        """)
        say("""
            `reconstruct(preprocess(scan))` is wrong if an absorber is off its grid, has the wrong
            sign, or is over 20% from what the scan without faults gives at that place. It is
            silently wrong unless a warning names one of the scan's faults, or the phase of a causal
            band. `focus` starts from an unknown speed. `python benchmarks/random_trial.py` lists
            the scans that count against each rate.
        """)
        m.print_table(("What", "Count", "Rate"), random_trial.rows())
        if m.MOUSE.exists():
            print("## Third-party data\n")
            m.print_table(("Data", "Figure", "Measured"), third_party())
