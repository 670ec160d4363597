"""Section 4 of Filbir, Kunis and Seyfried."""

from collections.abc import Iterator

import measuring as m
from pages import holds, picture, say

import napari_photoacoustic as pa
from napari_photoacoustic.model.geometry.detectors import Geometry
from napari_photoacoustic.simulation import phantoms, phantoms_3d

TABLE_4_1 = (0.71, 0.49, 0.30, 0.16, 0.086, 0.044, 0.022, 0.011, 0.0057, 0.049)


def means_of(phantom: list, geometry: Geometry, samples: int) -> pa.Scan:
    options = {"sampling_rate": samples / 2, "speed_of_sound": 1, "samples": samples}
    return pa.simulate(phantom, geometry, quantity="means", **options)


def table_4_1() -> Iterator[tuple[str, ...]]:
    scan, grid = means_of(phantoms.bump(1.0), pa.Ring(500, 1.0), 8000), m.centred(1, 501)
    truth = phantoms.render(phantoms.bump(1.0), grid).data
    for level, printed in enumerate(TABLE_4_1, start=1):
        ours = abs(pa.reconstruct(scan, "kernel", grid, epsilon=2.0**-level).data - truth).max()
        yield f"2^−{level}", f"{printed:g}", f"{ours:.3g}", f"{ours / printed - 1:+.1%}"


def run() -> None:
    print("## Filbir, Kunis and Seyfried: summability kernels\n")
    say("Table 4.1: the largest error on the polynomial bump, with 500 detectors and 8000 radii.")
    m.print_table(("ε", "Printed", "Ours", "Difference"), table_4_1())
    say("""
        The printed values have two digits. The last is the error of the paper's rectangle rule,
        which our exact integral in time does not have.
    """)
    sphere = pa.Sphere(100, 200, 1.0, "equiangular")
    bump, grid = [pa.Bump((0.2, 0.2, 0.2), 0.6)], m.centred(1, 101, 3)
    found = pa.reconstruct(
        means_of(bump, sphere, 1500), "kernel", grid, order=32, epsilon=0.1, degree=10
    )
    largest = abs(found.data - phantoms.render(bump, grid).data).max()
    say(f"""
        Section 4.2: on the 3D bump with q = 32, ε = 0.1 and degree 10, the paper has a largest
        error below 0.01. That {holds(largest < 0.01)}, with {largest:.2g}. The pictures have the
        sizes and options of its Figures 4.2 and 4.4.
    """)
    head = means_of(phantoms.shepp_logan(1 / 0.55), pa.Ring(360, 1.0), 2000)
    balls = means_of(phantoms_3d.balls(1.0), sphere, 1500)
    plane = pa.Grid(x=(-1, 1, 300), y=(-1, 1, 300), z=(-0.5, -0.5, 1))
    images = {
        "Shepp-Logan, ε = 0.005": pa.reconstruct(
            head, "kernel", m.centred(1, 600), epsilon=5e-3
        ).data,
        "balls, ε = 0.04, q = 4": pa.reconstruct(
            balls, "kernel", plane, epsilon=0.04, order=4
        ).data[0],
    }
    picture("filbir", images, (0, 1))
