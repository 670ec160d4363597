import numpy as np
import pytest
from closed_forms import BLOBS_2D, GRID_2D, RADIUS, image_error, reference_scan

import napari_photoacoustic as pa
from napari_photoacoustic.methods.fbp import FbpOptions

FORMULAS = FbpOptions.specs()[0].choices


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("quantity", ["pressure", "means"])
def test_each_formula(formula, quantity):
    assert len(FORMULAS) == 7
    assert image_error(reference_scan(quantity=quantity), "fbp", formula=formula) < 0.01


@pytest.mark.parametrize("formula", ["log", "hilbert"])
def test_second_order_convergence(formula):
    errors = [
        image_error(reference_scan(quantity="means", end=2.0, step=1 / n), "fbp", formula=formula)
        for n in (75, 150, 300)
    ]
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.15)


def test_finite_time_needs_no_more_than_one_crossing():
    assert image_error(reference_scan(end=2.0), "fbp", formula="finite-time") < 0.01


def test_a_short_record_names_a_formula_that_would_do():
    with pytest.warns(pa.PhotoacousticWarning, match="adjoint needs .* 3 radii.*formula log"):
        pa.reconstruct(reference_scan(end=2.0), "fbp", GRID_2D, formula="adjoint")
    with pytest.warns(pa.PhotoacousticWarning, match="ends at 1.2.*model-based"):
        pa.reconstruct(reference_scan(end=1.2), "fbp", GRID_2D)


def test_smoothing_is_a_gaussian_blur_of_that_width():
    blurred = [(x, y, np.hypot(s, 0.03), h * s**2 / (s**2 + 0.03**2)) for x, y, s, h in BLOBS_2D]
    assert image_error(reference_scan(), "fbp", blobs=blurred, smoothing=0.03 * RADIUS) < 0.01
