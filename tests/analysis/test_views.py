"""Profiles, projections and views of the signals."""

import closed_forms as cf
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.projections import depth_projection, maximum_projection
from napari_photoacoustic.analysis.signals import arrival_samples, detector_trace

GRID = pa.Grid(x=(0, 4, 5), y=(10, 13, 4), z=(-2, 2, 3))


def test_a_profile_keeps_the_part_of_the_line_within_the_image():
    z, y, x = np.meshgrid(*GRID.coordinates, indexing="ij")
    image = pa.Image([0 * x, x + 10 * y + 100 * z], GRID)
    profile = pa.line_profile(image, (-3, 11.5, 1), (4, 11.5, 1), frame=1)
    assert profile.distances[[0, -1]] == pytest.approx([2.5, 7])
    assert_allclose(profile.values, np.maximum(profile.distances - 3, 0) + 215)
    assert profile.fwhm is None
    with pytest.raises(pa.InputError, match="misses"):
        pa.line_profile(image, (0, 20, 0), (4, 20, 0))


def test_projections_find_each_maximum_and_its_depth():
    data = np.zeros((2, *GRID.shape))
    data[1, 0, 1, 3], data[1, 2, 1, 3], data[1, 2, 3, 0] = 4, 1, 2
    image = pa.Image(data, GRID, axes=["time"])
    side = maximum_projection(image, "x")
    assert (side.grid, side.axes) == (pa.Grid(GRID.y, GRID.z), image.axes)
    assert_array_equal(side.data[1], [[0, 4, 0, 0], [0, 0, 0, 0], [0, 1, 0, 2]])
    coloured, spots = depth_projection(image), (1, [1, 3], [3, 0])
    assert_array_equal(coloured.depth.data[spots], [-2, 2])
    assert_allclose(coloured.rgb[spots], [[255, 51, 26], [51, 51, 128]], atol=1)
    assert not coloured.rgb[0].any()
    with pytest.raises(pa.InputError, match="needs a volume"):
        maximum_projection(side)


def test_the_arrival_curve_follows_a_source_through_the_sinogram():
    blob = (0.31, -0.12, 0.01, 1.0)
    scan = cf.gaussian_scan(cf.CLOCKWISE, [blob], start=0.3, end=2, quantity="means")
    curve = arrival_samples(scan.replace(dead_channels=[4]), np.multiply(blob[:2], cf.RADIUS))
    assert_allclose(curve, scan.signals.argmax(axis=1), atol=0.55)


def test_line_detectors_hear_a_point_at_its_distance_from_the_line():
    scan = pa.Scan(np.zeros((8, 9)), pa.RotatingLines(2, 4, 10.0), 1, 1)
    assert_allclose(arrival_samples(scan, (3, 6, 0))[::2], [7, 13, 4, 16])


def test_the_spectrum_gives_a_sine_its_frequency_and_amplitude():
    signals = np.zeros((2, 4, 400))
    signals[1, 2] = 900 + 3 * np.sin(2 * np.pi * 5e6 * np.arange(400) / 40e6)
    trace = detector_trace(pa.Scan(signals, pa.Ring(4, 0.01), 40e6), 2, frame=1)
    assert trace.frequencies[trace.amplitudes.argmax()] == pytest.approx(5e6)
    assert trace.amplitudes.max() == pytest.approx(3)
