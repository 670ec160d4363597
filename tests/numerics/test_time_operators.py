"""The quick forms of the matrices that act on a trace, against the plain products."""

import numpy as np
import pytest
from scipy import sparse

from napari_photoacoustic.model.sampling import Recorded, Sampling
from napari_photoacoustic.numerics import time_operators as ops

DOUBLE = np.dtype(float)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 9])
def test_the_derivative_is_exact_for_a_line_and_inside_for_a_quartic(count):
    sampling = Sampling(0.3, 0.2, count)
    t, matrix = sampling.radii, ops.derivative(sampling)
    np.testing.assert_allclose(matrix @ (5 - 3 * t), -3)
    np.testing.assert_allclose((matrix @ t**4)[2:-2], 4 * t[2:-2] ** 3)


@pytest.mark.parametrize("shape", [(2, 2), (70, 33), (33, 70), (64, 64)])
@pytest.mark.parametrize("offsets", [(-1, 0), (1,), (-1, 0, 1)])
def test_a_product_with_a_band_is_the_dense_one(shape, offsets):
    random = np.random.default_rng(0)
    band = sparse.dia_array((random.normal(size=(len(offsets), shape[1])), offsets), shape)
    matrix = random.normal(size=(3, shape[0]))
    expected = matrix @ band.toarray()
    np.testing.assert_allclose(ops.times_banded(matrix, band), expected, atol=1e-13)


def test_a_slice_is_converted_at_its_own_speed_and_thickness_whatever_came_before():
    for speed, thickness, count in (1.0, 0.3, 70), (1.07, 0.3, 65), (0.9, 0.5, 38), (1.0, 0.3, 70):
        given, wanted = (Sampling(-0.33 * speed, 0.1 * speed, n) for n in (40, count))
        means = ops.to_means(given, given.radii, Recorded("pressure", 2, thickness))
        faded = np.vstack([means, np.outer(np.cos(np.arange(40) * np.pi / 80) ** 2, means[-1])])
        longer = Sampling(given.start, given.step, 80)
        expected = ops.from_means(longer, wanted, Recorded("pressure", 2)) @ faded
        found = ops.from_slice(given, count, thickness, DOUBLE)
        np.testing.assert_allclose(found, expected, atol=1e-9)
        found[:] = 0


@pytest.mark.parametrize("start", [0.0, -0.73, 2.5])
@pytest.mark.parametrize("given", ["slice", "2D means", "3D means"])
def test_converting_skips_only_zeros(given, start):
    random = np.random.default_rng(0)
    sampling, signals = Sampling(start, 0.1, 300), random.integers(-99, 99, (3, 300), np.int16)
    if given == "slice":
        matrix = ops.from_slice(sampling, 530, 0.3, DOUBLE)
    else:
        matrix = ops.from_means(sampling, sampling, Recorded("pressure", int(given[0])))
    np.testing.assert_allclose(
        ops.convert(signals, matrix[7:], 7), signals @ matrix[7:].T, atol=1e-9
    )
