"""The methods in 3D, against the closed forms of Gaussians."""

import re

import numpy as np
import pytest
from closed_forms import (
    BLOBS_3D,
    GRID_3D,
    RADIUS,
    SPHERE,
    fibonacci_sphere,
    gaussian_scan,
    lines_scan,
    peak_position,
    relative_error,
    scaled_grid,
    sphere_scan,
    true_image,
    volume_error,
)
from scipy.spatial.transform import Rotation

import napari_photoacoustic as pa
from napari_photoacoustic.model import memory
from napari_photoacoustic.model.geometry.fitting import simplest_geometry
from napari_photoacoustic.model.geometry.layout import place

FIBONACCI = fibonacci_sphere(4096)
TURN = Rotation.from_euler("xz", [0.7, 0.4])
ONE_PLANE = scaled_grid((-0.5, 0.55, 27), (0.12, 0.12, 1), (-0.35, 0.5, 21))


def test_the_new_geometries_are_in_their_stated_order():
    np.testing.assert_allclose(
        pa.Sphere(2, 4, 2.0, "equiangular").positions[[1, 5]], [[0, 0, 2], [0, 2, 0]], atol=1e-12
    )
    assert pa.Sphere(2, 4, 1.0).positions[0, 2] == pytest.approx(3**-0.5)
    lines = pa.RotatingLines(2, 4, 2.0).positions[[0, 1, 4, 6]]
    np.testing.assert_allclose(lines, [[2, 0, 0], [0, 0, 2], [0, 2, 0], [0, -2, 0]], atol=1e-12)
    assert pa.Plane(2, 3, 2.0).positions[:4].tolist() == [
        [-2, -1, 0],
        [0, -1, 0],
        [2, -1, 0],
        [-2, 1, 0],
    ]


@pytest.mark.parametrize(
    ("geometry", "kind"),
    [
        (pa.Sphere(6, 8, 2.0), "sphere"),
        (pa.Sphere(6, 8, 2.0, "equiangular"), "sphere"),
        (pa.Plane(7, 9, 0.5), "plane"),
        (pa.Plane(4, 4, 0.5), "plane"),
    ],
)
def test_they_are_recognised_from_bare_positions(geometry, kind):
    assert type(simplest_geometry(geometry.positions)) is type(geometry)
    moved = TURN.apply(np.random.default_rng(0).permutation(geometry.positions)) + 5
    assert place(pa.Points(moved)).kind == kind


@pytest.mark.parametrize(
    ("method", "options", "limit"),
    [
        ("fourier", {}, 1e-3),
        ("backprojection", {}, 2e-3),
        ("fbp", {}, 2e-3),
        ("fbp", {"formula": "adjoint-derivative"}, 2e-3),
        ("fbp", {"formula": "laplacian"}, 2e-3),
        ("kernel", {"scheme": "harmonic"}, 4e-3),
        ("kernel", {"scheme": "cylindrical"}, 4e-3),
        ("kernel", {"scheme": "direct"}, 4e-3),
        ("galerkin", {}, 0.01),
        ("galerkin", {"basis": "bilinear"}, 0.03),
        ("model-based", {"iterations": 6}, 0.03),
        ("time-reversal", {}, 0.03),
    ],
)
def test_a_sphere_of_48_by_96(method, options, limit):
    assert volume_error(sphere_scan(), method, **options) < limit


@pytest.mark.parametrize("method", ["fourier", "fbp", "kernel"])
@pytest.mark.parametrize("changes", [{"quantity": "means"}, {"start": 0.1013}, {"start": -0.1013}])
def test_means_any_start_and_a_single_plane(method, changes):
    image = pa.reconstruct(sphere_scan(**changes), method, ONE_PLANE)
    assert image.data.shape == (21, 1, 27)
    assert relative_error(image.data, true_image(ONE_PLANE, BLOBS_3D)) < 4e-3


@pytest.mark.parametrize(
    "geometry",
    [
        pa.Sphere(48, 96, RADIUS, "equiangular"),
        pa.Points(FIBONACCI),
        pa.Points(FIBONACCI * np.random.default_rng(0).uniform(0.99, 1.01, (4096, 1))),
        pa.Points(TURN.apply(pa.Sphere(32, 64, RADIUS).positions)),
    ],
    ids=["equiangular", "fibonacci", "rough", "turned"],
)
def test_other_arrangements_on_a_sphere(geometry):
    scan = sphere_scan(geometry)
    assert volume_error(scan, "fourier") < 3e-3
    assert volume_error(scan, "kernel") < 5e-3


def test_a_shuffled_and_moved_sphere_with_a_small_fine_grid():
    order = np.random.default_rng(0).permutation(SPHERE.count)
    points = pa.Points(SPHERE.positions[order] + np.array([0, 0, 3 * RADIUS]))
    scan = sphere_scan().replace(signals=sphere_scan().signals[order], geometry=points)
    spans = (0.25, 0.36, 12), (0.1, 0.2, 9)
    found = pa.reconstruct(scan, grid=scaled_grid(*spans, (2.85, 2.95, 10))).data
    assert (
        relative_error(found, true_image(scaled_grid(*spans, (-0.15, -0.05, 10)), BLOBS_3D)) < 1e-3
    )


def test_dead_detectors_on_a_sphere():
    signals = sphere_scan().signals.copy()
    signals[[5, 900, 901]] = 9
    assert (
        volume_error(sphere_scan().replace(signals=signals, dead_channels=[5, 900, 901]), "fourier")
        < 2e-3
    )


@pytest.mark.parametrize("method", ["fourier", "fbp", "kernel"])
def test_a_hemisphere_shows_a_central_source_in_its_place_and_on_scale(method):
    bowl = pa.Points(fibonacci_sphere(2000)[1000:])
    scan = gaussian_scan(bowl, [(0.1, -0.05, 0.0, 0.06, 1.0)], end=2)
    image = pa.reconstruct(
        scan, method, scaled_grid((-0.1, 0.3, 9), (-0.2, 0.3, 11), (-0.2, 0.1, 7))
    )
    np.testing.assert_allclose(peak_position(image) / RADIUS, [0.1, -0.05, 0], atol=1e-6)
    assert image.data.max() == pytest.approx(1, abs=0.05)


def test_the_kernel_papers_bump():
    sphere, r = pa.Sphere(32, 64, 1.0), (np.arange(400) + 0.5) / 200
    d = np.linalg.norm(sphere.positions - 0.2, axis=1)[:, None]
    means = 0.36 / 8 * (1 - (d - r) ** 2 / 0.36).clip(0) ** 4 / (2 * d * r)
    scan = pa.Scan(means, sphere, 200, 1, start_time=r[0], quantity="means")
    grid = pa.Grid(*[(-1, 1, 41)] * 3)
    z, y, x = np.meshgrid(*grid.coordinates, indexing="ij")
    truth = (1 - ((x - 0.2) ** 2 + (y - 0.2) ** 2 + (z - 0.2) ** 2) / 0.36).clip(0) ** 3
    found = pa.reconstruct(scan, "kernel", grid, order=32, epsilon=0.1, degree=10).data
    assert abs(found - truth).max() < 1e-2


def test_a_wide_kernel_on_a_sphere_is_the_sum_3_2():
    scan, t, epsilon = sphere_scan(quantity="means"), np.arange(400) / 200, 0.3
    x = np.array([0.25, 0.1, -0.05])
    s = ((((x - SPHERE.positions / RADIUS) ** 2).sum(axis=1))[:, None] - t**2) / epsilon
    inside = (1 - s**2).clip(0)
    h = 4 * (10395 / 64) / 24 * (inside**4 - 8 * s**2 * inside**3) / epsilon**3
    weights = np.repeat(np.polynomial.legendre.leggauss(48)[1], 96) * 2 * np.pi / 96
    expected = (
        (1 - x @ x)
        / (2 * np.pi**2)
        * weights
        @ (h * 4 * np.pi * scan.signals * t**2).sum(axis=1)
        / 200
    )
    found = pa.reconstruct(
        scan, "kernel", scaled_grid(*[(at, at, 1) for at in x]), epsilon=epsilon, order=4
    )
    assert found.data.item() == pytest.approx(expected, rel=3e-3)


def test_rotating_lines():
    assert volume_error(lines_scan(), "auto") < 1e-3
    assert volume_error(lines_scan(32, 64, "means"), "fourier") < 1e-3


def test_few_rotations_with_missing_lines_and_one_rotation_lost():
    dead = [j * 272 + k for j in range(25) for k in range(199, 210)] + list(range(272 * 7, 272 * 8))
    assert volume_error(lines_scan(25, 272).replace(dead_channels=dead), "fourier") < 0.01


def test_one_rotation_gives_the_projection_along_its_lines():
    grid = scaled_grid((-0.6, 0.6, 41), (-0.4, 0.5, 33))
    quarter_turn = [(y, z, s, h * s * RADIUS * np.sqrt(2 * np.pi)) for _, y, z, s, h in BLOBS_3D]
    found = pa.reconstruct(lines_scan().rotation(48), grid=grid).data
    assert relative_error(found, true_image(grid, quarter_turn)) < 1e-3


def packet(points, centre, k, width):
    """Ripples under a Gaussian are a Gaussian about a complex centre: its distance and gain."""
    offsets = points - centre - 1j * width**2 * k
    return np.sqrt((offsets**2).sum(axis=-1)), np.exp(-(width**2) * (k @ k) / 2)


@pytest.mark.parametrize("case", ["lattice", "dead", "tilted"])
def test_a_plane_is_exact_for_waves_that_all_reach_it(case):
    centre, k, width = np.array([0.05, -0.03, 0.4]), np.array([8.0, -5.0, 55.0]), 0.09
    plane, t = pa.Plane(60, 70, 0.025), 0.013 + np.arange(130) / 100
    d, gain = packet(plane.positions[:, None], centre, k, width)
    signals = (
        gain * sum(u * np.exp(-(u**2) / (2 * width**2)) for u in (d - t, d + t)) / (2 * d)
    ).real
    scan = pa.Scan(signals, plane, 100, 1, t[0], dead_channels=[2000, 2001] * (case == "dead"))
    grid = pa.Grid(x=(-0.2, 0.3, 21), y=(-0.3, 0.2, 17), z=(0.15, 0.7, 45))
    pixels = np.stack(np.meshgrid(*grid.coordinates, indexing="ij")[::-1], axis=-1)
    if case == "tilted":
        tilt = Rotation.from_euler("y", 0.2)
        scan = scan.replace(geometry=pa.Points(tilt.apply(plane.positions)))
        pixels = tilt.inv().apply(pixels.reshape(-1, 3)).reshape(pixels.shape)
    d, gain = packet(pixels, centre, k, width)
    truth = (gain * np.exp(-(d**2) / (2 * width**2))).real
    assert relative_error(pa.reconstruct(scan, "fourier", grid).data, truth) < 0.01


def test_a_volume_too_large_names_a_grid_that_fits(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 100_000_000)
    with pytest.raises(pa.InputError, match="GB of memory") as refusal:
        pa.reconstruct(sphere_scan(), "fourier", scaled_grid(*[(-0.5, 0.5, 900)] * 3))
    offered = eval(re.search(r"Grid\(.*\)", str(refusal.value))[0], {"Grid": pa.Grid})
    assert 100 < offered.shape[0] < 200


@pytest.mark.parametrize(
    ("scan", "method", "arguments", "message"),
    [
        (lines_scan, "delay-and-sum", {}, "needs point detectors.*Use fourier"),
        (lines_scan, "fourier", {"grid": pa.Grid(GRID_3D.x, GRID_3D.y)}, "pick one rotation"),
        (sphere_scan, "fourier", {"grid": pa.Grid(GRID_3D.x, GRID_3D.y)}, "no z axis"),
        (sphere_scan, "fbp", {"formula": "log"}, "only in 2D. Use adjoint"),
    ],
)
def test_what_does_not_fit_in_3d(scan, method, arguments, message):
    with pytest.raises(pa.InputError, match=message):
        pa.reconstruct(scan(), method, **{"grid": GRID_3D} | arguments)


def test_one_plane_from_rotating_lines_is_as_sharp_as_the_volume():
    source, whole = pa.Gaussian((0.0, 0.55, -0.1), 0.03), (-1, 1, 101)
    lines = pa.RotatingLines(96, 48, 1.0)
    scan = pa.simulate(source, lines, sampling_rate=50, speed_of_sound=1, samples=200)
    volume = pa.reconstruct(scan, "fourier", pa.Grid(whole, whole, whole))
    plane = pa.reconstruct(scan, "fourier", pa.Grid(whole, whole, (-0.1, -0.1, 1)))
    np.testing.assert_allclose(plane.data[0], volume.data[45], atol=1e-4)
