"""Repeated and unevenly dense detectors give what an even array gives, in every method."""

import functools

import numpy as np
import pytest
from closed_forms import (
    RADIUS,
    fibonacci_sphere,
    gaussian_scan,
    on_circle,
    relative_error,
    scaled_grid,
    true_image,
)

import napari_photoacoustic as pa
from napari_photoacoustic.numerics.detectors.quadrature import angle_shares

ANYWHERE = ["fourier", "backprojection", "model-based", "time-reversal"]
ALL = [*ANYWHERE, "fbp", "kernel", "galerkin"]
DISCS = [(0.3, 0.1, 0.1, 1.0), (-0.2, 0.4, 0.12, 0.6)]
PLANE = scaled_grid((-0.5, 0.6, 23), (0.05, 0.7, 14))
BALLS = [(0.2, 0.1, 0.4, 0.13, 1.0), (-0.3, -0.1, 0.35, 0.15, 0.6)]
SPACE = scaled_grid((-0.5, 0.4, 10), (-0.3, 0.3, 7), (0.2, 0.6, 5))


def jitter(shape):
    return np.random.default_rng(0).normal(size=shape)


RINGS = {
    "four turns": 4.0 * np.arange(360),
    "jittered turns": 4.0 * np.arange(540) + 0.1 * jitter(540),
    "two turns and a bit": 4.0 * np.arange(215),
    "a dense quadrant": np.r_[np.arange(0, 90, 0.25), np.arange(92, 360, 4.0)],
}


@functools.cache
def ring_scan(name):
    return gaussian_scan(pa.Points(on_circle(np.radians(RINGS[name]))), DISCS, end=4, step=1 / 50)


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("name", RINGS)
def test_rings(name, method):
    found = pa.reconstruct(ring_scan(name), method, PLANE).data
    assert relative_error(found, true_image(PLANE, DISCS)) < 0.05


def test_repeats_share_their_weight_and_an_opening_gets_none():
    shares = angle_shares(np.radians(np.tile(np.arange(0, 270, 2.0), 3) + 0.01 * jitter(405)))
    np.testing.assert_allclose(np.degrees(shares), 2 / 3, rtol=0.03)


@pytest.mark.parametrize("count", [2, 3, 4, 8])
def test_an_even_ring_of_few_detectors_has_no_opening(count):
    assert angle_shares(2 * np.pi * np.arange(count) / count).sum() == pytest.approx(2 * np.pi)


def difference(even, uneven, blobs, grid, method):
    scans = (gaussian_scan(pa.Points(p), blobs, end=2.5, step=1 / 30) for p in (uneven, even))
    return relative_error(*(pa.reconstruct(scan, method, grid).data for scan in scans))


@pytest.mark.parametrize("method", ANYWHERE)
@pytest.mark.parametrize("kind", ["repeated", "dense"])
def test_lines(kind, method):
    x = np.linspace(-1, 1, 41)
    uneven = np.tile(x, 4) + 1e-3 * jitter(164)
    if kind == "dense":
        uneven = np.r_[np.linspace(-1, -0.5, 200), x[11:]]
    even, uneven = (RADIUS * np.outer(along, [1, 0]) for along in (x, uneven))
    assert difference(even, uneven, DISCS, PLANE, method) < 0.05


@pytest.mark.parametrize("method", ["fourier", "backprojection"])
@pytest.mark.parametrize("kind", ["repeated", "dense"])
def test_planes(kind, method):
    even = pa.Plane(16, 18, 0.1 * RADIUS).positions
    uneven = np.tile(even, (4, 1)) + 1e-3 * RADIUS * jitter((1152, 3)) * [1, 1, 0]
    if kind == "dense":
        patch = pa.Plane(30, 30, 0.013 * RADIUS).positions + RADIUS * np.array([0.4, 0.3, 0])
        uneven = np.vstack([even, patch])
    assert difference(even, uneven, BALLS, SPACE, method) < 0.05


@pytest.mark.parametrize("method", ["fourier", "backprojection", "fbp", "kernel"])
@pytest.mark.parametrize("kind", ["repeated", "dense"])
def test_spheres(kind, method):
    even = fibonacci_sphere(800)
    uneven = np.tile(even, (3, 1)) + 1e-3 * RADIUS * jitter((2400, 3))
    if kind == "dense":
        uneven = np.vstack([fibonacci_sphere(16000)[:1600], even[80:]])
    assert difference(even, uneven, BALLS, SPACE, method) < 0.05
