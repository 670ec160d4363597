import h5py
import numpy as np
import pytest
from closed_forms import (
    BLOBS_3D,
    GRID_3D,
    RADIUS,
    fibonacci_sphere,
    gaussian_scan,
    image_error,
    on_circle,
    peak_position,
    scaled_grid,
)

import napari_photoacoustic as pa

ANGLES = np.random.default_rng(0).permutation(np.linspace(0, 2 * np.pi, 300, endpoint=False))


def test_an_uneven_ellipse_in_any_order():
    positions = on_circle(ANGLES + 0.3 * np.sin(ANGLES)) * [1.3, 0.95]
    assert image_error(gaussian_scan(pa.Points(positions)), "backprojection") < 0.01


@pytest.mark.parametrize("quantity", ["pressure", "means"])
def test_an_ellipsoid(quantity):
    points = pa.Points(fibonacci_sphere(3000) * [1.2, 1, 0.9])
    scan = gaussian_scan(points, BLOBS_3D, end=2.2, quantity=quantity)
    assert image_error(scan, "backprojection", GRID_3D, BLOBS_3D) < 0.01


def open_arrays():
    x, y = RADIUS * np.mgrid[-1:1:40j, -1:1:36j].reshape(2, -1)
    bowl = fibonacci_sphere(3000)
    return [np.column_stack([x, y, 0 * x - 0.5 * RADIUS]), bowl[bowl[:, 2] < 0]]


@pytest.mark.parametrize("positions", open_arrays(), ids=["plane", "bowl"])
def test_open_arrays_keep_the_place_and_value_of_a_small_source(positions):
    scan = gaussian_scan(pa.Points(positions), [(0.2, -0.1, 0.05, 0.06, 1.0)], end=2.2)
    grid = scaled_grid((0.0, 0.3, 7), (-0.3, 0.2, 11), (-0.1, 0.3, 9))
    image = pa.reconstruct(scan, "backprojection", grid)
    np.testing.assert_allclose(peak_position(image) / RADIUS, [0.2, -0.1, 0.05], atol=1e-6)
    assert image.data.max() == pytest.approx(1, abs=0.02)


def test_a_line_shows_no_mirror_image_behind_it():
    scan = gaussian_scan(pa.Line(128, RADIUS / 50), [(0.1, 0.3, 0.04, 1.0)], end=3)
    data = pa.reconstruct(scan, "backprojection", scaled_grid((0, 0.2, 21), (-0.4, 0.4, 81))).data
    assert data[70, 10] == pytest.approx(1, abs=0.03)
    assert not data[:40].any()


def test_delay_and_sum_reads_each_trace_at_its_time_of_flight_in_3d():
    ramp = np.arange(100.0)
    scan = pa.Scan([ramp, 10 * ramp], pa.Points([[3, 0, 4], [0, 12, 5]]), 4, 2, start_time=1.125)
    grid = pa.Grid(x=(0, 0, 1), y=(0, 0, 1), z=(0, 0, 1))
    assert pa.reconstruct(scan, "delay-and-sum", grid).data.item() == pytest.approx(5.5 + 215)


def test_the_envelope_of_delay_and_sum_has_no_ripples():
    line, t = pa.Line(64, 0.01), np.arange(600) / 400
    delay = t - np.linalg.norm(line.positions - [0.05, 0.6], axis=1)[:, None]
    scan = pa.Scan(np.exp(-((delay / 0.04) ** 2)) * np.sin(200 * delay), line, 400, 1)
    grid = pa.Grid(x=(0.05, 0.05, 1), y=(0.55, 0.65, 41))
    profile = pa.reconstruct(scan, "delay-and-sum", grid, envelope=True).data[:, 0]
    assert (np.diff(profile[:21]) > 0).all()
    assert (np.diff(profile[20:]) < 0).all()
    assert profile[20] == pytest.approx(64, rel=0.03)


@pytest.mark.parametrize("path", ["mouse-patato/test_data.hdf5", "mouse-ithera/Scan_9"])
def test_delay_and_sum_agrees_with_patatos_image(path, shared_data):
    with h5py.File(shared_data / "mouse-patato" / "test_data.hdf5") as file:
        stored = file["recons/Reference Backprojection/0"][0, 0, 0]
    scan = pa.read(shared_data / path, speed_of_sound=1468)
    scan = pa.preprocess(scan, band=(50e3, 7e6), deconvolve=True, hilbert=True)
    span = (-0.024975 / 2, 0.024975 / 2, 333)
    image = pa.reconstruct(scan, "delay-and-sum", pa.Grid(x=span, y=span))
    assert np.corrcoef(image.data[0, 0].ravel(), stored.ravel())[0, 1] >= 0.95
