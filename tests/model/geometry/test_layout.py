import numpy as np
import pytest
from closed_forms import fibonacci_sphere, on_circle
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import napari_photoacoustic as pa
from napari_photoacoustic.model.geometry.fitting import simplest_geometry
from napari_photoacoustic.model.geometry.layout import place


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(2.0, 6.2), st.floats(0, 7), st.integers(0, 99))
def test_a_scattered_arc_is_recognised_in_any_order_and_place(span, first, seed):
    random = np.random.default_rng(seed)
    angles = random.permutation(first + np.linspace(0, span, 200))
    positions = on_circle(angles, 2 + random.uniform(-0.02, 0.02, 200)) + np.array([30, -7])
    circle = place(pa.Points(positions)).shape
    assert circle.kind == "ring"
    np.testing.assert_allclose([*circle.centre, circle.radius], [30, -7, 2], atol=0.02)


def test_a_tilted_line_is_recognised():
    line = place(pa.Points(np.outer([3, 0, 1, 2, 7], [0.8, 0.6]) + 5)).shape
    assert line.kind == "line"
    np.testing.assert_allclose(line.normal, [-0.6, 0.8])


def test_an_ellipse_is_no_ring():
    assert place(pa.Points(pa.Ring(64, 1.0).positions * [1, 1.1])).kind == "points"


def test_a_ring_in_the_xz_plane_images_x_and_z():
    x, z = pa.Ring(16, 1.0, 0.3).positions.T
    layout = place(pa.Points(np.column_stack([x, np.full(16, 4.0), z])))
    np.testing.assert_allclose(layout.positions, np.column_stack([x, z]))
    assert layout.plane == ((1, 0, 0), (0, 0, 1))


def test_a_tilted_ring_is_laid_flat_without_mirroring():
    flat = pa.Ring(16, 1.0, 0.3).positions
    tilted = Rotation.from_euler("x", 0.5).apply(np.pad(flat, [(0, 0), (0, 1)]))
    np.testing.assert_allclose(place(pa.Points(tilted)).positions, flat, atol=1e-12)


def test_an_outline_images_its_plane_and_a_filled_array_a_volume():
    x, y = np.mgrid[:12, :12].reshape(2, -1)
    filled = np.column_stack([x, y, 0 * x])
    outline = filled[(x % 11 == 0) | (y % 11 == 0)]
    assert (place(pa.Points(outline)).ndim, place(pa.Points(filled)).ndim) == (2, 3)


def test_detectors_in_space_need_a_z_axis():
    with pytest.raises(pa.InputError, match="no z axis"):
        place(pa.Points(fibonacci_sphere(50)), (), 2)


@pytest.mark.parametrize("geometry", [pa.Ring(9, 2.0, 1.0, -0.3), pa.Ring(9, 2.0), pa.Line(9, 0.5)])
def test_bare_positions_get_their_class_only_in_its_own_order(geometry):
    found = simplest_geometry(geometry.positions)
    assert type(found) is type(geometry)
    np.testing.assert_allclose(found.positions, geometry.positions, atol=1e-12)
    assert isinstance(simplest_geometry(geometry.positions[[1, 0, *range(2, 9)]]), pa.Points)


def test_an_arc_is_not_called_a_ring():
    ring = pa.Ring(256, 0.04, first_angle=2.0)
    assert place(ring).describe() == "256 detectors on a ring"
    arc = pa.Ring(256, 0.04, first_angle=2.0, step=-1.5 * np.pi / 256)
    assert place(arc).describe() == "256 detectors on an arc of 270°"
