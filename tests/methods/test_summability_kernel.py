import functools

import numpy as np
import pytest
from closed_forms import (
    GRID_2D,
    RADIUS,
    gaussian_scan,
    image_error,
    on_circle,
    reference_scan,
    relative_error,
)

import napari_photoacoustic as pa

TABLE_4_1 = [0.71, 0.49, 0.30, 0.16, 0.086, 0.044, 0.022, 0.011, 0.0057]


@functools.cache
def bump_scan():
    """The paper's bump, with a quarter of its detectors and an eighth of its samples."""
    ring, t = pa.Ring(125, 1.0), np.arange(1000) / 500
    d = np.linalg.norm(ring.positions - 0.2, axis=1)[:, None]
    angles = (np.arange(200) + 0.5) / 200 * 1.1
    total = sum((1 - (d**2 + t**2 - 2 * d * t * np.cos(a)) / 0.36).clip(0) ** 3 for a in angles)
    return pa.Scan(total * 1.1 / 200 / np.pi, ring, 500, 1, quantity="means")


@pytest.mark.parametrize("scheme", ["harmonic", "direct"])
@pytest.mark.parametrize(("level", "printed"), list(enumerate(TABLE_4_1, start=1)))
def test_table_4_1(scheme, level, printed):
    grid = pa.Grid(x=(-0.7, 0.7, 71), y=(-0.7, 0.7, 71))
    y, x = grid.coordinates
    truth = (1 - ((x - 0.2) ** 2 + (y[:, None] - 0.2) ** 2) / 0.36).clip(0) ** 3
    image = pa.reconstruct(bump_scan(), "kernel", grid, epsilon=2.0**-level, scheme=scheme)
    assert abs(image.data - truth).max() == pytest.approx(printed, rel=0.05)


@pytest.mark.parametrize("scheme", ["harmonic", "direct"])
def test_both_schemes_compute_the_sum_2_2(scheme):
    scan, epsilon = reference_scan(quantity="means", end=2.0), 0.1
    grid = pa.Grid(x=(-0.01, 0.015, 6), y=(-0.012, 0.009, 5))
    x = np.stack(np.meshgrid(*grid.coordinates, indexing="ij")[::-1], axis=-1) / RADIUS
    t = np.arange(301) / 150
    squares = ((x[..., None, :] - scan.geometry.positions / RADIUS) ** 2).sum(axis=-1)
    s = (squares[..., None] - t**2) / epsilon
    h = (1 - s**2) / (1 + s**2) ** 2 / (2 * np.pi * epsilon**2)
    expected = 8 * (1 - (x**2).sum(-1)) / 300**2 * (h * t * 2 * np.pi * scan.signals).sum((-2, -1))
    found = pa.reconstruct(scan, "kernel", grid, epsilon=epsilon, scheme=scheme).data
    assert relative_error(found, expected) < 3e-3


def test_detectors_off_the_circle():
    radii = RADIUS * (1 + 0.01 * np.cos(3 * np.arange(300) * 2 * np.pi / 300))
    scan = gaussian_scan(pa.Points(on_circle(np.arange(300) * 2 * np.pi / 300, radii)))
    assert image_error(scan, "kernel") < 0.035


def test_degree_zero_keeps_only_the_mean_over_angle():
    grid = pa.Grid(x=(-0.012, 0.012, 3), y=(-0.012, 0.012, 3))
    data = pa.reconstruct(reference_scan(), "kernel", grid, degree=0).data
    assert data[0, 1] > 0.03
    np.testing.assert_allclose([data[1, 0], data[1, 2], data[2, 1]], data[0, 1], rtol=1e-4)


def test_an_epsilon_too_small_for_the_sampling_is_warned_of_every_time():
    for _ in range(2):
        with pytest.warns(pa.PhotoacousticWarning, match="too small for this sampling"):
            pa.reconstruct(reference_scan(), "kernel", GRID_2D, epsilon=1e-3)
