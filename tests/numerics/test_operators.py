"""The building blocks against plain statements of what they compute."""

from itertools import islice

import numpy as np
import pytest
from closed_forms import RADIUS, fibonacci_sphere, gaussian_scan, relative_error
from scipy import optimize

import napari_photoacoustic as pa
from napari_photoacoustic.model.geometry.layout import place
from napari_photoacoustic.model.sampling import Recorded, Sampling
from napari_photoacoustic.numerics import solvers
from napari_photoacoustic.numerics.detectors.quadrature import vector_areas
from napari_photoacoustic.numerics.kaiser_bessel import BlobImage, Lattice
from napari_photoacoustic.numerics.nufft import Nufft2dType1
from napari_photoacoustic.numerics.time_operators import from_means, from_slice, to_means

DOUBLE = np.dtype(np.float64)


@pytest.fixture
def random():
    return np.random.default_rng(1)


def pixels(grid):
    return np.stack(np.meshgrid(*grid.coordinates, indexing="ij")[::-1], axis=-1)


@pytest.mark.parametrize("shape", [(41, 67), (64, 2), (1, 30), (1, 1)])
@pytest.mark.parametrize("band", [20, 3000])
def test_the_non_uniform_fft_is_the_sum_of_its_waves(shape, band, random):
    y, x = ((0.1, 0.1 + 0.013 * (n - 1), n) for n in shape)
    fans = [
        (np.exp(1j * random.uniform(0, 7, count)), random.uniform(0, 1.4 * band, 10))
        for count in (31, 19)
    ]
    grid, vectors = pa.Grid(x, y), np.vstack([np.outer(*fan) for fan in fans])
    vectors = vectors.view(float).reshape(500, 2)
    amplitudes = random.normal(size=(500, 2)) @ [1, 1j]
    expected = (np.exp(-1j * (pixels(grid) - [0.3, -0.2]) @ vectors.T) @ amplitudes).real
    transform = Nufft2dType1(fans, (0.3, -0.2), grid, DOUBLE)
    found, image = transform(amplitudes), random.normal(size=shape)
    assert abs(found - expected).max() < 5e-4 * np.linalg.norm(amplitudes)
    assert np.vdot(transform.adjoint(image), amplitudes).real == pytest.approx(
        np.vdot(image, found)
    )


@pytest.mark.parametrize("start", [0.0, 0.2013, -0.2013])
@pytest.mark.parametrize("ndim", [2, 3])
def test_conversions_match_the_closed_forms_both_ways(ndim, start):
    geometry = pa.Ring(5, RADIUS) if ndim == 2 else pa.Points(fibonacci_sphere(5))
    blobs = [(*(0.3, 0.1, -0.2)[:ndim], 0.05, 1.0)]
    pressure, means = (
        gaussian_scan(geometry, blobs, start=start, end=2.5, quantity=q)
        for q in ("pressure", "means")
    )
    sampling, recorded = Sampling.of(pressure), Recorded("pressure", ndim)
    found = means.signals @ from_means(sampling, sampling, recorded).T
    assert relative_error(found, pressure.signals) < 5e-4
    found = pressure.signals @ to_means(sampling, sampling.radii, recorded).T
    assert relative_error(found, means.signals) < 5e-4


def test_vector_areas_add_up_to_the_surface():
    sphere = place(pa.Points(fibonacci_sphere(3000, 2.0)))
    areas = np.linalg.norm(vector_areas(sphere, np.zeros(3)), axis=1)
    assert areas.sum() == pytest.approx(16 * np.pi, rel=0.01)
    upper = sphere.positions[sphere.positions[:, 2] > 0]
    areas = np.linalg.norm(vector_areas(place(pa.Points(upper)), np.zeros(3)), axis=1)
    assert areas.sum() == pytest.approx(8 * np.pi, rel=0.05)


def test_blob_image_is_the_sum_of_its_blobs(random):
    grid = pa.Grid(x=(-0.5, 0.7, 19), y=(0.1, 0.6, 13), z=(-0.2, 0.3, 11))
    lattice = Lattice.over(grid, 0.11, margin=1)
    weights = random.normal(size=lattice.grid.shape)
    apart = pixels(grid).reshape(-1, 1, 3) - pixels(lattice.grid).reshape(-1, 3)
    expected = lattice.blob(np.linalg.norm(apart, axis=-1)) @ weights.ravel()
    np.testing.assert_allclose(
        BlobImage(lattice, grid, DOUBLE)(weights).ravel(), expected, atol=1e-5
    )


def last(steps, count):
    return list(islice(steps, count))[-1][0]


def test_solvers_match_dense_solutions(random):
    matrix, data = random.normal(size=(30, 12)), random.normal(size=30)
    matrix /= np.linalg.norm(matrix, 2)

    def normal(x):
        return matrix.T @ (matrix @ x)

    found = last(solvers.conjugate_gradients(normal, matrix.T @ data), 14)
    np.testing.assert_allclose(found, np.linalg.lstsq(matrix, data)[0], atol=1e-8)
    found = last(solvers.proximal_gradient(normal, matrix.T @ data, lambda x: x.clip(0)), 300)
    np.testing.assert_allclose(found, optimize.nnls(matrix, data)[0], atol=1e-8)
    assert solvers.operator_norm(normal, random.normal(size=12), 2000) == pytest.approx(1)


@pytest.mark.parametrize("start", [0.0, -0.33, 2.5])
def test_slice_waves_become_2d_waves_through_their_means(start):
    given, wanted = Sampling(start, 0.1, 90), Sampling(start, 0.1, 150)
    means = to_means(given, given.radii, Recorded("pressure", 2, 0.3))
    # After the record, the means fade from their last value over the length of a record.
    faded = np.vstack([means, np.outer(np.cos(np.arange(90) * np.pi / 180) ** 2, means[-1])])
    expected = from_means(Sampling(start, 0.1, 180), wanted, Recorded("pressure", 2)) @ faded
    found = from_slice(given, wanted.count, DOUBLE) * given.step / 0.3
    np.testing.assert_allclose(found, expected, atol=1e-9)
