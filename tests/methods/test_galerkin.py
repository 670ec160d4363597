import numpy as np
import pytest
from closed_forms import (
    BLOBS_2D,
    GRID_2D,
    RADIUS,
    image_error,
    reference_scan,
    relative_error,
    scaled_grid,
    true_image,
)
from scipy import sparse, special
from scipy.sparse.linalg import spsolve

import napari_photoacoustic as pa
from napari_photoacoustic.methods.galerkin.bases import saturation_error
from napari_photoacoustic.methods.galerkin.plan import Gram
from napari_photoacoustic.numerics.kaiser_bessel import KaiserBessel


@pytest.mark.parametrize(
    ("basis", "limit"), [("kaiser-bessel", 3e-3), ("bilinear", 0.01), ("pixel", 0.05)]
)
def test_each_basis(basis, limit):
    assert image_error(reference_scan(), "galerkin", basis=basis) < limit


def kaiser_bessel(x, y, m=3, gamma=8.0, a=2.0):
    w = np.sqrt((1 - (x**2 + y**2) / a**2).clip(0))
    return w**m * special.iv(m, gamma * w) / special.iv(m, gamma)


@pytest.mark.parametrize("solver", ["cg", "direct"])
@pytest.mark.parametrize(
    ("options", "function"),
    [
        ({"order": 3, "taper": 8.0}, kaiser_bessel),
        ({"basis": "bilinear"}, lambda x, y: (1 - abs(x)).clip(0) * (1 - abs(y)).clip(0)),
        ({"basis": "pixel"}, lambda x, y: 1.0 * ((abs(x) < 0.5) & (abs(y) < 0.5))),
    ],
    ids=["kaiser-bessel", "bilinear", "pixel"],
)
def test_the_result_is_the_orthogonal_projection(options, function, solver):
    # Functions so coarse that the projection is far from the phantom, sampled 9 times a pitch.
    pitch, n = 0.09, 9
    grid = scaled_grid((-0.72, 0.72, 16 * n + 1), (-0.72, 0.72, 16 * n + 1))
    y, x = np.mgrid[: 16 * n + 1, : 16 * n + 1] / n
    columns = [
        sparse.csr_array(function(x - i, y - j).reshape(1, -1))
        for i in range(17)
        for j in range(17)
    ]
    basis, truth = sparse.vstack(columns).T, true_image(grid, BLOBS_2D).ravel()
    projection = basis @ spsolve((basis.T @ basis).tocsc(), basis.T @ truth)
    assert relative_error(projection, truth) > 0.1
    found = pa.reconstruct(
        reference_scan(), "galerkin", grid, scale=pitch * RADIUS, solver=solver, **options
    )
    assert relative_error(found.data.ravel(), projection) < 0.01


@pytest.mark.parametrize(("order", "taper", "shift"), [(1, 2.0, 1.0), (2, 7.0, 1.3), (2, 0.0, 1.0)])
def test_saturation_error_is_the_ripple_of_equal_weights(order, taper, shift):
    y, x = np.mgrid[:60, :60] * shift / 60
    blob = KaiserBessel(2.0, taper, order)
    flat = sum(
        blob(np.hypot(x - i * shift, y - j * shift))
        for i, j in np.mgrid[-3:4, -3:4].reshape(2, -1).T
    )
    assert saturation_error(blob, shift, 2) == pytest.approx(
        flat.var() / np.mean(flat**2), rel=0.01
    )


def test_the_default_taper_has_the_least_saturation_error():
    recipe = pa.reconstruct(reference_scan(), "galerkin", GRID_2D).recipe
    # Published optima for m = 2 and a = 2 lie between 10.4 and 11.
    assert 10.4 < recipe["options"]["taper"] < 11
    assert recipe["findings"]["saturation_error"] < 1e-8


def test_the_gram_operator_is_its_own_adjoint():
    random = np.random.default_rng(0)
    gram = Gram(np.outer([1, 4, 1], [1, 4, 1.0]), random.random((7, 9)) > 0.2, np.dtype(float))
    u, v = (gram.pack(random.normal(size=(7, 9))) * gram.used for _ in range(2))
    assert u @ gram(v) == pytest.approx(gram(u) @ v)


def test_blobs_too_alike_for_the_direct_solver_are_warned_of():
    options = {"shift": 0.25, "support": 4, "scale": 0.2 * RADIUS, "solver": "direct"}
    with pytest.warns(pa.PhotoacousticWarning, match="magnifies small errors"):
        pa.reconstruct(reference_scan(), "galerkin", GRID_2D, **options)


def test_a_solver_that_stops_short_says_so():
    with pytest.warns(pa.PhotoacousticWarning, match="did not converge in 1 iteration:"):
        pa.reconstruct(reference_scan(), "galerkin", GRID_2D, iterations=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"basis": "pixel", "taper": 3.0}, "taper shapes Kaiser-Bessel"),
        ({"solver": "direct", "iterations": 5}, "no iterations"),
        ({"scale": 0.1}, "check its unit"),
        ({"scale": 1e-8}, "GB of memory"),
    ],
)
def test_options_that_do_not_fit(options, message):
    with pytest.raises(pa.InputError, match=message):
        pa.reconstruct(reference_scan(), "galerkin", GRID_2D, **options)
