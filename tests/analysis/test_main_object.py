"""Where the viewer looks: at every absorber, and not at the scanner."""

import numpy as np
import pytest
from closed_forms import RADIUS, gaussian_scan, scaled_grid, true_image

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.main_object import main_object

WHOLE = scaled_grid((-1, 1, 301), (-1, 1, 281))
RING = {"scan": {"geometry": {"type": "Ring", "count": 64, "radius": RADIUS}}}


def ends(image):
    """Return the lowest and the highest (x, y[, z]) in view, in m."""
    shown = [
        axis[part] for axis, part in zip(image.grid.coordinates, main_object(image), strict=True)
    ]
    return np.array([(axis[0], axis[-1]) for axis in shown[::-1]]).T


def holds(image, blobs):
    low, high = ends(image) / RADIUS
    return all(
        (low < blob[:-2]).all() and (blob[:-2] < high).all() for blob in map(np.array, blobs)
    )


@pytest.mark.parametrize(
    "blobs",
    [
        [(0, 0, 0.02, 1), (0.3, 0.1, 0.02, 0.05), (-0.2, -0.3, 0.07, 0.1)],
        [(0, 0, 0.03, 1), (0.8, 0, 0.02, 0.3)],
        [(0, 0, 0.03, 1), (0, -0.93, 0.02, 0.5)],
        [(0.93, 0, 0.02, 1)],
    ],
    ids=["faint and broad", "far out", "at the rim", "alone at the rim"],
)
def test_no_absorber_is_left_out_but_empty_space_is(blobs):
    scan = gaussian_scan(pa.Ring(400, RADIUS), blobs, end=3)
    noise = np.random.default_rng(0).normal(0, 0.005 * scan.signals.max(), scan.signals.shape)
    image = pa.reconstruct(scan.replace(signals=scan.signals + noise), grid=WHOLE)
    assert holds(image, blobs)
    assert np.prod(np.ptp(ends(image), axis=0) / (2 * RADIUS)) < 0.4


@pytest.mark.parametrize("ndim", [2, 3])
def test_random_absorbers_in_any_frame_are_in_view(ndim):
    random = np.random.default_rng(ndim)
    grid = WHOLE if ndim == 2 else scaled_grid((-1, 1, 70), (-1, 1, 60), (-1, 1, 50))
    for _ in range(10):
        blobs = [
            (*random.uniform(-0.6, 0.6, ndim), random.uniform(0.03, 0.1), random.uniform(0.1, 1))
            for _ in range(4)
        ]
        data = np.stack([true_image(grid, blobs[:2]), true_image(grid, blobs[2:])])
        data += random.normal(0, 0.003, data.shape)
        assert holds(pa.Image(data, grid, RING if ndim == 2 else None), blobs)


def test_a_bright_spot_does_not_hide_the_body_around_it():
    y, x = np.meshgrid(*WHOLE.coordinates, indexing="ij")
    body = 0.3 * (np.hypot(x, y) < 0.7 * RADIUS) + true_image(WHOLE, [(0.1, 0, 0.03, 1)])
    body += np.random.default_rng(0).normal(0, 0.1, body.shape)
    assert abs(ends(pa.Image(body, WHOLE, RING))).min() > 0.7 * RADIUS


def test_a_loud_rim_sets_neither_the_view_nor_the_threshold_of_so2():
    y, x = np.meshgrid(*WHOLE.coordinates, indexing="ij")
    rim = 30 * np.exp(-(((np.hypot(x, y) / RADIUS - 0.98) / 0.015) ** 2))
    data = (true_image(WHOLE, [(0.1, 0, 0.08, 1)]) + rim) * np.ones((2, 1, 1))
    image = pa.Image(data, WHOLE, RING, axes=[pa.Axis("wavelength", (7e-7, 8.5e-7), "m")])
    assert abs(ends(image)).max() < 0.5 * RADIUS
    assert np.isfinite(pa.unmix(image).so2.data[140, 165])


@pytest.mark.parametrize("value", [0, -1, 1, np.nan])
@pytest.mark.parametrize("count", [1, 2, 40])
def test_an_image_without_an_object_is_shown_whole(value, count):
    grid = pa.Grid(*[(0, 1e-4 * (count - 1), count)] * 2)
    image = pa.Image(np.full(grid.shape, value, "f4"), grid, RING)
    assert main_object(image) == (slice(0, count),) * 2


@pytest.mark.filterwarnings("ignore::napari_photoacoustic.PhotoacousticWarning")
@pytest.mark.parametrize(
    "name", ["mouse-patato/test_data.hdf5", "mouse-ithera/Scan_9", "mouse-bare/mouse.npy"]
)
def test_each_mouse_is_found_in_the_whole_ring(shared_data, name):
    arc = pa.Ring(256, 0.0405, np.radians(-44.47265625), np.radians(1.0546875))
    bare = {"geometry": arc, "sampling_rate": 4e7, "speed_of_sound": 1535, "waves": "3d"}
    scan = pa.read(shared_data / name, **bare if "bare" in name else {})
    image = pa.reconstruct(pa.preprocess(scan), grid=pa.Grid(*[(-0.0405, 0.0405, 500)] * 2))
    low, high = ends(image)
    assert ((low > -0.02) & (low < -0.009)).all()
    assert ((high > 0.009) & (high < 0.02)).all()
