"""The folded products, against the plain ones."""

import numpy as np
import pytest

from napari_photoacoustic.numerics.parity import FoldedAnalysis, FoldedSynthesis, SeriesAnalysis
from napari_photoacoustic.numerics.spherical_harmonics import waves

DOUBLE = np.dtype(float)


@pytest.mark.parametrize("count", [1, 2, 7, 8])
@pytest.mark.parametrize("shift", [0, 0.3], ids=["mirrored", "shifted"])
def test_cosines_and_sines_at_any_points(count, shift):
    rng = np.random.default_rng(0)
    phases = np.outer(0.4 * np.arange(5), np.arange(count) - (count - 1) / 2 + shift)
    matrices = np.array([np.cos(phases), np.sin(phases)])
    values, terms = rng.normal(size=(count, 3)), np.empty((2, 4, 3))
    FoldedAnalysis(*matrices, DOUBLE)(values, terms)
    np.testing.assert_allclose(terms, matrices[:, :4] @ values, atol=1e-12)

    synthesis = FoldedSynthesis(*matrices.swapaxes(1, 2), DOUBLE)
    terms, summed, turned = rng.normal(size=(2, 4, 3)), np.empty((count, 3)), np.empty((3, count))
    synthesis(terms, summed)
    synthesis.transposed(terms, turned)
    expected = np.einsum("ptn,ptc->nc", matrices[:, :4], terms)
    np.testing.assert_allclose(summed, expected, atol=1e-12)
    np.testing.assert_allclose(turned.T, expected, atol=1e-12)


@pytest.mark.parametrize("count", [3, 12, 13, 14])
@pytest.mark.parametrize("first", [0, 0.2])
def test_a_series_in_angle(count, first):
    matrix = waves(first + 2 * np.pi * np.arange(count) / count, (count - 1) // 2).T
    values, series = np.random.default_rng(0).normal(size=(count, 3)), np.empty((len(matrix), 3))
    SeriesAnalysis(matrix, DOUBLE)(values, series)
    np.testing.assert_allclose(series, matrix @ values, atol=1e-12)
