"""A small, fine grid is as exact as the whole view, and takes little more memory if any."""

import tracemalloc

import pytest
from closed_forms import (
    BLOBS_3D,
    RADIUS,
    gaussian_scan,
    lines_scan,
    reference_scan,
    scaled_grid,
    sphere_scan,
    volume_error,
)

import napari_photoacoustic as pa
from napari_photoacoustic.methods import reconstruct
from napari_photoacoustic.model.cache import BoundedCache

SMALL = (0.28, 0.34, 33), (0.1, 0.15, 31), (-0.12, -0.08, 32)
AROUND_CENTRE = (-0.1, 0.3, 41), (-0.1, 0.12, 45), (-0.1, 0.05, 61)


@pytest.mark.parametrize("spans", [SMALL, AROUND_CENTRE], ids=["off centre", "central"])
@pytest.mark.parametrize(
    "scan",
    [sphere_scan, lambda: sphere_scan(quantity="means"), lines_scan],
    ids=["sphere", "means", "rotating lines"],
)
def test_a_fine_volume_is_exact(scan, spans):
    assert volume_error(scan(), "fourier", scaled_grid(*spans)) < 2e-3


def plane_scan():
    return gaussian_scan(pa.Plane(30, 32, RADIUS / 16), BLOBS_3D[1:], end=2, step=1 / 100)


def line_scan():
    return gaussian_scan(pa.Line(64, RADIUS / 32), end=2)


@pytest.mark.parametrize(
    ("scan", "spans"),
    [
        (reference_scan, SMALL[:2]),
        (line_scan, SMALL[:2]),
        (sphere_scan, SMALL),
        (lines_scan, SMALL),
        (plane_scan, (*SMALL[:2], (0.2, 0.24, 32))),
    ],
)
def test_memory(scan, spans, monkeypatch):
    monkeypatch.setattr(reconstruct, "PLANS", BoundedCache(limit=0))

    def peak(grid):
        pa.reconstruct(given, "fourier", grid)  # compiling takes memory too
        tracemalloc.start()
        try:
            pa.reconstruct(given, "fourier", grid)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    given = scan()
    whole = scaled_grid(*[(-1, 1, 64)] * len(spans))
    assert peak(scaled_grid(*spans)) <= 1.25 * peak(whole)
