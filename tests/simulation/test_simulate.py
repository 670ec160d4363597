import numpy as np
import pytest
from closed_forms import (
    BLOBS_2D,
    BLOBS_3D,
    RADIUS,
    fibonacci_sphere,
    gaussian_scan,
    relative_error,
    scaled_grid,
    true_image,
)

import napari_photoacoustic as pa
from napari_photoacoustic.simulation import phantoms
from napari_photoacoustic.simulation.samples import SAMPLES

RING = pa.Ring(12, RADIUS, 0.3)
CASES = {
    "2D": (RING, BLOBS_2D, scaled_grid((-0.6, 0.7, 130), (-0.7, 0.7, 101))),
    "3D": (pa.Points(fibonacci_sphere(12)), BLOBS_3D, scaled_grid(*[(-0.8, 0.8, 65)] * 3)),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("quantity", ["pressure", "means"])
def test_sources_and_images_give_the_closed_form(case, quantity):
    geometry, blobs, grid = CASES[case]
    exact = gaussian_scan(geometry, blobs, start=0.1, end=3, quantity=quantity)
    names = "sampling_rate", "speed_of_sound", "start_time", "quantity"
    options = {name: getattr(exact, name) for name in names} | {"samples": exact.signals.shape[1]}
    sources = [pa.Gaussian(np.multiply(c, RADIUS), s * RADIUS, v) for *c, s, v in blobs]
    assert relative_error(pa.simulate(sources, geometry, **options).signals, exact.signals) < 1e-4
    image = pa.Image(true_image(grid, blobs), grid)
    assert relative_error(pa.simulate(image, geometry, **options).signals, exact.signals) < 5e-3


@pytest.mark.parametrize(
    "source",
    [
        pa.Disc((0.1, 0.2), 0.3, 2.0),
        pa.Ellipse((0.1, 0.2), 0.5, 0.15, angle=0.6, value=2.0),
        pa.Bump((0.1, 0.2), 0.4, 2.0),
        pa.Disc((0.1, 0.2, -0.1), 0.3, 2.0),
        pa.Bump((0.1, 0.2, -0.1), 0.4, 2.0, power=2),
    ],
    ids=repr,
)
def test_means_are_averages_of_the_rendered_values_from_outside_and_inside(source):
    ndim = len(source.centre)
    around = pa.Ring(40_000, 1.0).positions if ndim == 2 else fibonacci_sphere(40_000, 1.0)
    positions, radii = np.array([[0.9, -0.3, 0.2], [0.15, 0.25, 0.0]])[:, :ndim], np.arange(40) / 27
    expected = [
        [source.at(list((at + r * around - source.centre).T)).mean() for r in radii]
        for at in positions
    ]
    np.testing.assert_allclose(source.means(positions, radii), expected, atol=1.5e-3)


def test_an_ellipse_lies_along_its_angle():
    grid = pa.Grid(x=(-0.3, 0.3, 3), y=(-0.3, 0.3, 3))
    assert (
        phantoms.render([pa.Ellipse((0, 0), 0.5, 0.1, np.pi / 4)], grid).data == np.eye(3)
    ).all()


def test_a_thin_slice_sends_the_3d_waves_of_a_flat_object():
    grid = scaled_grid((-0.2, 0.5, 71), (-0.3, 0.4, 71), (-0.03, 0.03, 7))
    flat = true_image(pa.Grid(grid.x, grid.y), [(0.15, 0.05, 0.08, 1.0)])
    profile = np.exp(-((np.arange(-3, 4) / 1.0) ** 2) / 2)
    volume = pa.simulate(pa.Image(profile[:, None, None] * flat, grid), RING, samples=600)
    source = pa.Gaussian((0.15 * RADIUS, 0.05 * RADIUS), 0.08 * RADIUS)
    thin = pa.simulate(source, RING, samples=600, slice_thickness=profile.sum() * 0.01 * RADIUS)
    assert relative_error(thin.signals, volume.signals) < 0.01


def test_noise_is_seeded_and_a_share_of_the_signal():
    clean, first, again, other = (
        pa.simulate(phantoms.gaussians(RADIUS), RING, noise=noise, seed=seed).signals
        for noise, seed in [(0, 0), (0.1, 3), (0.1, 3), (0.1, 4)]
    )
    np.testing.assert_array_equal(first, again)
    assert relative_error(first, clean) == pytest.approx(0.1, rel=0.03)
    assert relative_error(first, other) > 0.1


def test_the_detector_band_removes_other_frequencies():
    wide, narrow = (
        abs(
            np.fft.rfft(
                pa.simulate(
                    phantoms.discs(RADIUS), RING, sampling_rate=1e7, samples=1000, band=band
                ).signals
            )
        ).mean(0)
        for band in (None, (5e5, 2e6))
    )
    np.testing.assert_allclose((narrow / wide)[[10, 100, 400]], [0, 1, 0], atol=0.03)


@pytest.mark.parametrize("name", ["shepp-logan", "discs", "vessels"])
def test_each_sample_reconstructs_to_its_true_image(name):
    scan, truth = SAMPLES[name]()
    found = pa.reconstruct(pa.preprocess(scan), grid=truth.grid).data
    assert abs(found - truth.data).mean() < 0.02 * truth.data.max()
    assert relative_error(found, truth.data) < 0.2


@pytest.mark.parametrize(
    ("phantom", "options", "message"),
    [
        (np.ones((4, 4)), {}, "Wrap an array"),
        ([], {}, "one or more sources"),
        ([pa.Disc((0, 0), 0.01), pa.Disc((0, 0, 0), 0.01)], {}, "mixes 2D and 3D"),
        (pa.Disc((5, 8), 2), {}, "mm instead of m"),
        (pa.Disc((0, 0), 0.01), {"samples": 10}, "Record more samples"),
        (pa.Disc((0, 0), 0.01), {"noise": -1}, "at least 0"),
        (pa.Disc((0, 0), 0.01), {"samples": 10**11}, "GB of memory"),
    ],
)
def test_bad_input_is_refused(phantom, options, message):
    with pytest.raises(pa.InputError, match=message):
        pa.simulate(phantom, RING, **options)
