"""The filters of fbp and kernel on a ring, against quadrature of their integrals."""

import numpy as np
import pytest
from scipy import integrate

from napari_photoacoustic.methods.fbp.formulas import log
from napari_photoacoustic.methods.summability_kernel.filters import ring_filter
from napari_photoacoustic.model.sampling import Sampling
from napari_photoacoustic.numerics.time_operators import derivative

DOUBLE = np.dtype(float)


def integral(kernel, values, means):
    """Integrate a kernel times a function that is linear between its values."""
    t = means.radii
    pieces = (
        integrate.quad(lambda r: kernel(r) * np.interp(r, t, values), *t[i : i + 2])[0]
        for i in range(len(t) - 1)
    )
    return sum(pieces)


@pytest.mark.parametrize(("start", "count"), [(-0.02, 24), (0.31, 3), (0.31, 2)])
def test_the_logarithmic_filter(start, count):
    random = np.random.default_rng(0)
    means, values = Sampling(start, 0.05, count), random.normal(size=count)
    table, _ = means.covering(0.2, 0.42)
    flux = (means.radii[1:] - 0.025) * np.diff(values) / 0.05
    divergence = np.diff(flux, prepend=0, append=0) / 0.05
    expected = [
        integral(lambda r, rho=rho: np.log(abs(r**2 - rho**2)), divergence, means)
        for rho in table.radii
    ]
    found = log(table, means, DOUBLE) @ np.diff(values, prepend=0)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("start", [-0.02, 0.31])
@pytest.mark.parametrize("epsilon", [0.01, 0.9])
def test_the_summability_filter(start, epsilon):
    random = np.random.default_rng(0)
    means, values = Sampling(start, 0.05, 30), random.normal(size=30)
    radii, slope = np.array([-0.1, 0.0, 0.333, 0.9, 1.77]), derivative(means) @ values
    expected = [
        integral(lambda t, a=a: (2 / (a - t**2)).real, slope, means)
        for a in radii**2 + 1j * epsilon
    ]
    found = ring_filter(radii, means, epsilon, DOUBLE) @ np.diff(values, prepend=0)
    np.testing.assert_allclose(found, expected, rtol=1e-7)
