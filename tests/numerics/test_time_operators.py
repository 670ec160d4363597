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
        found = ops.from_slice(given, count, DOUBLE)
        np.testing.assert_allclose(found * given.step / thickness, expected, atol=1e-9)
        assert not found.flags.writeable


@pytest.mark.parametrize(("below", "above"), [(999, 999), (999, 4), (-40, 50), (3, 3)])
def test_a_filter_skips_only_zeros(below, above):
    random = np.random.default_rng(0)
    matrix = np.tril(np.triu(random.normal(size=(530, 300)), -below), above)
    signals = random.integers(-99, 99, (3, 300), np.int16)
    np.testing.assert_allclose(ops.TraceFilter(matrix)(signals), signals @ matrix.T, atol=1e-9)
