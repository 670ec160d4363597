"""The value and sign of an image do not depend on the side of an open array that the grid is on."""

import numpy as np
import pytest
from closed_forms import RADIUS, gaussian_scan, image_error, scaled_grid

import napari_photoacoustic as pa

LINE = pa.Line(121, RADIUS / 30)
BLOBS = [(0.1, 0.3, 0.05, 1.0), (-0.2, 0.45, 0.06, 0.7)]
MIRRORED = [(x, -y, width, height) for x, y, width, height in BLOBS]
# Time reversal lacks the edges that face past the ends of the line.
LIMITS = {"model-based": 0.05, "time-reversal": 0.32}


def scan_of(geometry, blobs):
    return gaussian_scan(geometry, blobs, end=3, step=1 / 50)


@pytest.mark.parametrize("method", LIMITS)
@pytest.mark.parametrize("wobble", [0.0, 0.01])
@pytest.mark.parametrize("y", [(-0.7, -0.1, 21), (-0.7, 0.7, 41)])
def test_either_side_of_points_on_a_line_shows_the_full_value(method, wobble, y):
    off = np.random.default_rng(0).uniform(-1, 1, (121, 1)) * [0, wobble * RADIUS]
    scan = scan_of(pa.Points(LINE.positions + off), MIRRORED if y[1] < 0 else BLOBS)
    grid = scaled_grid((-0.4, 0.35, 31), y)
    assert image_error(scan, method, grid, BLOBS + MIRRORED) < LIMITS[method]


@pytest.mark.parametrize("method", LIMITS)
def test_a_tilted_line_mirrors_the_object(method):
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    blobs = [(*(turn @ blob[:2]), *blob[2:]) for blob in BLOBS + MIRRORED]
    scan = scan_of(pa.Points(LINE.positions @ turn.T), blobs[:2])
    grid = scaled_grid((-0.65, 0.5, 41), (-0.6, 0.55, 38))
    assert image_error(scan, method, grid, blobs) < LIMITS[method]


@pytest.mark.parametrize(
    ("geometry", "depth", "y"),
    [(LINE, 0.3, (-0.9, 0.7, 33)), (pa.Ring(40, RADIUS, -2.17, 1.2 / 39), -0.6, (-1.9, -0.3, 33))],
)
def test_time_reversal_keeps_its_sign_on_a_grid_mostly_behind_the_array(geometry, depth, y):
    scan = scan_of(geometry, [(0.0, depth, 0.05, 1.0)])
    wide, near = (
        pa.reconstruct(scan, "time-reversal", scaled_grid((-0.4, 0.4, 17), span)).data.max()
        for span in (y, (depth - 0.2, depth + 0.2, 9))
    )
    assert wide == pytest.approx(near, rel=0.03)
