"""Arrays whose detectors are over half a wavelength apart."""

import numpy as np
import pytest
from closed_forms import (
    RADIUS,
    fibonacci_sphere,
    gaussian_scan,
    on_circle,
    scaled_grid,
    sphere_scan,
    volume_error,
)
from scipy import signal

import napari_photoacoustic as pa
from napari_photoacoustic.methods.fourier import undersampling
from napari_photoacoustic.numerics.detectors.angular_series import DetectorSeries
from napari_photoacoustic.numerics.signal_statistics import bandwidth

EVEN = 2 * np.pi * np.arange(48) / 48
RANDOM = np.random.default_rng(0).uniform(-1, 1, 48)
POINTS_2D = [(0.0, 0.0, 0.01, 1.0), (0.25, 0.05, 0.01, 1.0), (-0.45, -0.15, 0.01, 1.0)]
POINTS_3D = [(x, y, z, 0.01, 1.0) for x, y, z in [(0, 0, 0), (0.2, 0.05, 0), (-0.3, 0.1, -0.1)]]
SPACE = scaled_grid((-0.3, 0.2, 11), (0, 0.1, 3), (-0.1, 0, 3))
FINE = {"end": 2.2, "step": 1 / 250}


def values_at(image, blobs):
    """Return the image at the centres of blobs, which lie on pixels."""
    found = []
    for *centre, _, _ in blobs:
        pairs = zip(image.grid.coordinates, centre[::-1], strict=True)
        found.append(image.data[(..., *(abs(axis / RADIUS - at).argmin() for axis, at in pairs))])
    return np.array(found)


def measured(scan, noise=0.03):
    """Return the scan through a causal band-pass, with offsets and noise."""
    heard = signal.lfilter(*signal.butter(2, [0.03, 0.4], "band"), scan.signals)
    rng = np.random.default_rng(1)
    faults = noise * rng.normal(size=heard.shape) + 0.1 * rng.normal(size=(len(heard), 1))
    return scan.replace(signals=heard + abs(heard).max() * faults)


@pytest.mark.parametrize(
    "angles",
    [
        pytest.param(EVEN, id="even"),
        pytest.param(2 * np.pi * np.arange(37) / 37, id="odd"),
        pytest.param(np.radians(np.linspace(-40, 230, 48)), id="270 degrees"),
        pytest.param(np.delete(EVEN, [3, 9, 10, 30]), id="dead"),
        pytest.param(EVEN + 0.4 * EVEN[1] * RANDOM, id="uneven"),
        pytest.param(np.tile(EVEN, 3) + 1e-3 * np.repeat(RANDOM, 3), id="three turns"),
    ],
)
def test_equal_points_stay_equal_on_a_ring(angles):
    scan = gaussian_scan(pa.Points(on_circle(angles)), POINTS_2D, **FINE)
    image = pa.reconstruct(scan, grid=scaled_grid((-0.5, 0.3, 17), (-0.2, 0.1, 7)))
    assert image.recipe["method"] == "fourier"
    np.testing.assert_allclose(values_at(image, POINTS_2D), 1, atol=0.07)


def test_a_point_before_a_short_arc_has_the_share_of_its_edges_that_the_arc_hears():
    angles = np.radians(np.linspace(-150, -25, 40))
    scan = gaussian_scan(pa.Points(on_circle(angles)), POINTS_2D, **FINE)
    image = pa.reconstruct(scan, "fourier", scaled_grid((-0.5, 0.3, 17), (-0.2, 0.1, 7)))
    ends = np.exp(1j * (angles[[0, -1]] + np.diff(angles)[0] * np.array([-0.5, 0.5])))
    heard = [np.angle((ends[1] - x - 1j * y) / (ends[0] - x - 1j * y)) for x, y, *_ in POINTS_2D]
    np.testing.assert_allclose(values_at(image, POINTS_2D), np.divide(heard, np.pi), atol=0.05)


def test_the_series_of_point_detectors_is_their_plain_sum():
    spectra = np.exp(1j * np.outer(RANDOM, [3, 40]))
    orders = np.arange(-200, 201)
    shares = np.full(48, 2 * np.pi / 48)
    found = DetectorSeries(EVEN + 0.3, shares, 0.1, 200, np.dtype(float))(spectra)[orders]
    np.testing.assert_allclose(
        found, np.exp(-1j * np.outer(orders, EVEN + 0.2)) @ spectra / 48, atol=1e-4
    )


@pytest.mark.parametrize("dead", [[], [4, 17, 18]])
def test_points_below_a_line_are_those_of_a_dense_one(dead):
    points = [(x, y, 0.01, 1.0) for x, y in [(0.0, 0.3), (0.35, 0.4), (-0.2, 0.5)]]
    grid = scaled_grid((-0.3, 0.45, 16), (0.25, 0.55, 7))
    dense = gaussian_scan(pa.Line(256, RADIUS / 128), points, **FINE)
    sparse = gaussian_scan(pa.Line(32, RADIUS / 16), points, **FINE).replace(dead_channels=dead)
    wanted, found = (pa.reconstruct(scan, grid=grid) for scan in (dense, sparse))
    assert found.recipe["method"] == "fourier"
    np.testing.assert_allclose(values_at(found, points), values_at(wanted, points), rtol=0.06)


BELOW = [(0.0, 0.0, 0.2, 0.01, 1.0), (0.1, -0.05, 0.25, 0.01, 1.0)]
UNDER_PLANE = scaled_grid((-0.05, 0.15, 5), (-0.1, 0.05, 4), (0.2, 0.25, 2))


def plane_scan(count=1, jitter=0.0):
    positions = pa.Plane(12 * count, 14 * count, 0.05 * RADIUS / count).positions
    moved = jitter * RADIUS * np.random.default_rng(0).uniform(-1, 1, positions.shape) * [1, 1, 0]
    return gaussian_scan(pa.Points(positions + moved), BELOW, end=0.7, step=1 / 250)


def test_points_below_a_plane_are_those_of_a_dense_one():
    wanted, found = (pa.reconstruct(plane_scan(count), grid=UNDER_PLANE) for count in (5, 1))
    assert found.recipe["method"] == "fourier"
    np.testing.assert_allclose(values_at(found, BELOW), values_at(wanted, BELOW), rtol=0.06)


def test_a_plane_too_costly_to_keep_sharp_is_back_projected(monkeypatch):
    monkeypatch.setattr(undersampling, "_AFFORDABLE", 1e4)
    assert "take longer" in pa.reconstruct(plane_scan(), grid=UNDER_PLANE).recipe["findings"]["why"]
    monkeypatch.setattr(undersampling, "_LARGEST", 1e5)
    with pytest.warns(pa.PhotoacousticWarning, match="smear.*Use backprojection"):
        pa.reconstruct(plane_scan(), "fourier", UNDER_PLANE)


def test_a_sparse_plane_without_rows_is_back_projected():
    image = pa.reconstruct(plane_scan(jitter=0.02), grid=UNDER_PLANE)
    assert "not in rows" in image.recipe["findings"]["why"]
    np.testing.assert_allclose(values_at(image, BELOW), 1, atol=0.06)


@pytest.mark.parametrize(
    "positions",
    [
        pytest.param(pa.Sphere(12, 24, RADIUS).positions, id="sphere"),
        pytest.param(fibonacci_sphere(600)[300:], id="hemisphere"),
        pytest.param(fibonacci_sphere(2000)[1750:], id="shallow bowl"),
    ],
)
def test_a_sparse_sphere_is_back_projected_and_fourier_warns(positions):
    scan = gaussian_scan(pa.Points(positions), POINTS_3D, **FINE)
    image = pa.reconstruct(scan, grid=SPACE, arc_correction=True)
    assert image.recipe["method"] == "backprojection"
    assert "smear" in image.recipe["findings"]["why"]
    # Each point also gets a few percent from the streaks of the others.
    np.testing.assert_allclose(values_at(image, POINTS_3D), 1, atol=0.05)
    assert "smear" in pa.reconstruct(measured(scan), grid=SPACE).recipe["findings"]["why"]
    with pytest.warns(pa.PhotoacousticWarning, match="smear.*Use backprojection"):
        pa.reconstruct(scan, "fourier", SPACE)
    # The plan is shared, and the caution is not.
    pa.reconstruct(scan.replace(signals=0 * scan.signals), "fourier", SPACE)


def test_one_frame_with_fine_detail_decides_for_all():
    sphere = pa.Sphere(16, 32, RADIUS)
    broad = gaussian_scan(sphere, [(0.1, 0.05, 0, 0.15, 1.0)], **FINE)
    fine = gaussian_scan(sphere, POINTS_3D, **FINE)
    assert pa.reconstruct(broad, grid=SPACE).recipe["method"] == "fourier"
    both = broad.replace(signals=np.stack([broad.signals, fine.signals]))
    assert pa.reconstruct(both, grid=SPACE).recipe["method"] == "backprojection"


def test_a_dense_sphere_keeps_fourier_in_spite_of_noise_or_a_fine_point_at_its_centre():
    noise = np.random.default_rng(0).normal(size=sphere_scan().signals.shape)
    noisy = sphere_scan().replace(signals=sphere_scan().signals + 1e-3 * noise)
    assert volume_error(noisy, "auto") == volume_error(noisy, "fourier")
    central = gaussian_scan(pa.Sphere(16, 32, RADIUS), POINTS_3D[:1], **FINE)
    assert pa.reconstruct(central, grid=SPACE).recipe["method"] == "fourier"


def test_equal_balls_stay_equal_in_a_dense_hemisphere():
    balls = [(0.2, 0.1, 0.3, 0.08, 1.0), (-0.3, -0.2, -0.3, 0.08, 1.0)]
    scan = gaussian_scan(pa.Points(fibonacci_sphere(3000)[1500:]), balls, end=2, step=1 / 60)
    image = pa.reconstruct(scan, grid=scaled_grid((-0.3, 0.2, 6), (-0.2, 0.1, 4), (-0.3, 0.3, 7)))
    assert "of a sphere" in image.recipe["findings"]["why"]
    np.testing.assert_allclose(values_at(image, balls), 1, atol=0.05)


def test_back_projection_keeps_the_value_of_a_ball_four_samples_wide():
    ball = [(0.2, 0.05, 0, 0.01, 1.0)]
    scan = gaussian_scan(pa.Sphere(12, 24, RADIUS), ball, end=2, step=0.006)
    assert values_at(pa.reconstruct(scan, "backprojection", SPACE), ball) > 0.95


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("width", [2.0, 6.0, 40.0])
def test_the_bandwidth_of_a_ball(width, noise):
    rng = np.random.default_rng(0)
    u = (np.arange(1000) - rng.uniform(300, 700, (256, 1))) / width
    traces = u * np.exp(-(u**2) / 2) + noise * rng.normal(size=u.shape)
    # 95% of the integral of k² exp(−k²/2) lies below 2.8.
    assert bandwidth(traces, 1) * width == pytest.approx(2.8, rel=0.15)


def test_pulses_of_one_sample_are_not_taken_for_noise():
    assert bandwidth(np.eye(400)[100:300], 1) > 3
