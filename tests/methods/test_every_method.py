"""What holds for every method: the same scan gives the same image, in the same place."""

import json

import h5py
import numpy as np
import pytest
from closed_forms import (
    BLOBS_2D,
    CLOCKWISE,
    RADIUS,
    SPEED,
    gaussian_scan,
    image_error,
    peak_position,
    reference_scan,
    relative_error,
    scaled_grid,
    true_image,
)
from scipy import ndimage

import napari_photoacoustic as pa
from napari_photoacoustic.methods.registry import METHODS

LIMITS = {
    "fourier": 1e-3,
    "backprojection": 0.01,
    "fbp": 0.01,
    "kernel": 0.04,
    "galerkin": 0.01,
    "model-based": 0.05,
    "time-reversal": 0.05,
}
every_exact_method = pytest.mark.parametrize(("method", "limit"), LIMITS.items())
COARSE = scaled_grid((-0.5, 0.62, 57), (-0.58, 0.66, 48))
RING_METHODS = [name for name, method in METHODS.items() if "ring" in method.geometries]


def test_every_quantitative_ring_method_has_a_limit_here():
    assert set(LIMITS) == {name for name in RING_METHODS if METHODS[name].quantitative}


@every_exact_method
@pytest.mark.parametrize(
    "changes",
    [{}, {"quantity": "means", "end": 2.0}, {"start": 0.2013, "end": 4.0}, {"start": -0.2013}],
    ids=["pressure", "means", "late start", "early start"],
)
def test_gaussians_come_back_without_rescaling(method, limit, changes):
    assert image_error(reference_scan(**changes), method) < limit


@every_exact_method
def test_a_small_grid_that_cuts_through_the_object(method, limit):
    grid = scaled_grid((0.26, 0.37, 12), (0.09, 0.2, 9))
    assert image_error(reference_scan(), method, grid) < 1.5 * limit


@every_exact_method
def test_shuffled_points_around_another_centre_in_units_of_the_radius(method, limit):
    order = np.random.default_rng(0).permutation(300)
    points = pa.Points(CLOCKWISE.positions[order] / RADIUS + [5, -3])
    scan = pa.Scan(reference_scan().signals[order], points, sampling_rate=150, speed_of_sound=1)
    moved = pa.Grid(x=(4.5, 5.62, 57), y=(-3.58, -2.34, 48))
    found = pa.reconstruct(scan, method, moved).data
    assert relative_error(found, true_image(COARSE, BLOBS_2D)) < limit


@every_exact_method
def test_point_detectors_around_a_thin_slice(method, limit):
    # A 3D Gaussian much thinner than wide is a slice of thickness √(2π) times its height.
    x, y, width, height = 0.2, -0.1, 0.08, 0.004
    radii = np.arange(301) / 150
    d = np.linalg.norm(CLOCKWISE.positions / RADIUS - [x, y], axis=1)[:, None, None]
    angles = np.linspace(-0.6, 0.6, 121)
    # Kirchhoff's formula, with the sphere's integral as its equator's times the thickness.
    squares = d**2 + radii[:, None] ** 2 - 2 * d * radii[:, None] * np.cos(angles)
    along = np.trapezoid(np.exp(-squares / (2 * width**2)), angles)
    thickness = np.sqrt(2 * np.pi) * height
    pressure = np.gradient(thickness * along / (4 * np.pi), radii, axis=1)
    scan = pa.Scan(
        pressure, CLOCKWISE, 150 * SPEED / RADIUS, SPEED, slice_thickness=thickness * RADIUS
    )
    assert image_error(scan, method, COARSE, [(x, y, width, 1.0)]) < limit + 0.002


@pytest.mark.parametrize("method", LIMITS)
def test_an_arc_shows_a_source_in_its_place_and_on_the_same_scale(method):
    blob = [(0.2, -0.12, 0.05, 1.0)]
    arc = pa.Ring(200, RADIUS, first_angle=2.5, step=-1.5 * np.pi / 200)
    image = pa.reconstruct(gaussian_scan(arc, blob, end=3), method, COARSE)
    np.testing.assert_allclose(peak_position(image) / RADIUS, [0.2, -0.12], atol=0.015)
    assert image.data.max() == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("method", RING_METHODS)
def test_frames_are_independent_and_the_input_is_untouched(method):
    single = gaussian_scan(pa.Ring(64, RADIUS), end=3, step=1 / 50)
    signals = (single.signals * np.array([[1, 0, -2]])[..., None, None]).astype(np.float32)
    axes = ("frame", pa.Axis("wavelength", (7e-7, 8e-7, 9e-7), "m"))
    stack, before, shares = single.replace(signals=signals, axes=axes), signals.copy(), []
    image = pa.reconstruct(stack, method, COARSE, progress=shares.append)
    assert (image.data.shape, image.data.dtype) == ((1, 3, 48, 57), np.float32)
    assert (image.axes, image.grid) == (stack.axes, COARSE)
    assert relative_error(image.data[0, 2], -2 * image.data[0, 0]) < 1e-4
    assert not image.data[0, 1].any()
    np.testing.assert_array_equal(signals, before)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert json.loads(json.dumps(image.recipe)) == image.recipe

    again = pa.reconstruct(single, method, COARSE, dtype=np.float64, **image.recipe["options"])
    assert again.data.dtype == np.float64
    assert relative_error(again.data, image.data[0, 0]) < 0.01


@pytest.mark.parametrize("method", RING_METHODS)
def test_raising_from_progress_cancels(method):
    def cancel(done):
        if 0 < done < 1:
            raise KeyboardInterrupt

    grid = scaled_grid((-0.6, 0.6, 200), (-0.6, 0.6, 200))
    with pytest.raises(KeyboardInterrupt):
        pa.reconstruct(reference_scan(), method, grid, progress=cancel)


@pytest.mark.filterwarnings("ignore:galerkin needs a record")
@pytest.mark.parametrize("method", LIMITS)
def test_the_mouse_has_the_edges_of_patatos_image(method, shared_data):
    path = shared_data / "mouse-patato" / "test_data.hdf5"
    with h5py.File(path) as file:
        stored = file["recons/Reference Backprojection/0"][0, 0, 0, 1::3, 1::3]
    scan = pa.preprocess(pa.read(path), band=(None, 2e6))
    scan = scan.replace(
        signals=scan.signals[0, 0, :, ::4], sampling_rate=10e6, slice_thickness=1e-3
    )
    grid = pa.Grid(x=(-0.01241, 0.01241, 111), y=(-0.01241, 0.01241, 111))
    found = pa.reconstruct(scan, method, grid).data

    def likeness(image):
        a, b = (
            ndimage.gaussian_filter(x, 1) - ndimage.gaussian_filter(x, 4) for x in (image, stored)
        )
        return np.corrcoef(a.ravel(), b.ravel())[0, 1]

    assert likeness(found) > 0.6
    assert max(likeness(wrong) for wrong in (found.T, found[::-1], found[:, ::-1])) < 0.25
