"""Section 4 of Finch, Haltmeier and Rakesh."""

from collections.abc import Iterator

import measuring as m
import numpy as np
from pages import error, holds, picture, say

import napari_photoacoustic as pa
from napari_photoacoustic.simulation import phantoms

FORMULAS = {"laplacian": "means", "log": "means", "hilbert": "means", "finite-time": "pressure"}
NOISE = {"means": 0.05, "pressure": 0.1}


def scan_of(phantom: list, n: int, quantity: str) -> pa.Scan:
    options = {"sampling_rate": n / 2, "speed_of_sound": 1, "samples": n + 1, "quantity": quantity}
    return pa.simulate(phantom, pa.Ring(n + 1, 1.0), **options)


def convergence() -> Iterator[list[str]]:
    phantom, grid, sizes = phantoms.gaussians(1.0), m.centred(0.7, 141), (150, 300, 600)
    truth = phantoms.render(phantom, grid).data
    for formula, quantity in FORMULAS.items():
        found = (
            pa.reconstruct(scan_of(phantom, n, quantity), "fbp", grid, formula=formula)
            for n in sizes
        )
        errors = [abs(image.data - truth).max() for image in found]
        yield [
            f"`{formula}`",
            *(f"{e:.2g}" for e in errors),
            f"{np.log2(errors[1] / errors[2]):.2f}",
        ]


def run() -> None:
    print("## Finch, Haltmeier and Rakesh: filtered back-projection\n")
    say("""
        The paper proves second order in the largest error (60). On Gaussians, with N detectors
        and radii:
    """)
    m.print_table(("Formula", "N = 150", "300", "600", "Order"), convergence())
    say("""
        Its pictures are of discs and a Gaussian at N = 300, with uniform noise of 5% on the
        means and 10% on the pressure. It does not say of what; here it is of the data's largest
        value.
    """)
    phantom, grid = [*phantoms.discs(1.6), pa.Gaussian((0.0, -0.65), 0.08)], m.centred(1, 301)
    truth, images, rows = phantoms.render(phantom, grid).data, {}, []
    for formula, quantity in FORMULAS.items():
        scan = scan_of(phantom, 300, quantity)
        noise = np.random.default_rng(0).uniform(-0.5, 0.5, scan.signals.shape)
        noisy = scan.replace(signals=scan.signals + NOISE[quantity] * scan.signals.max() * noise)
        clean, images[formula] = (
            pa.reconstruct(s, "fbp", grid, formula=formula).data for s in (scan, noisy)
        )
        rows.append(
            (
                f"`{formula}`",
                quantity,
                f"{error(clean, truth):.1%}",
                f"{error(images[formula], truth):.1%}",
            )
        )
    picture("finch-noise", images, (-0.2, 1.2))
    m.print_table(("Formula", "Data", "Relative L2 error", "With noise"), rows)
    steadiest = sorted(images, key=lambda formula: error(images[formula], truth))[:2]
    say(f"""
        The paper finds `finite-time` and `hilbert` the least sensitive to noise. That
        {holds(set(steadiest) == {"finite-time", "hilbert"})}. Without noise, the error is that of
        the discs' edges.
    """)
