import numpy as np
import pytest
from closed_forms import (
    BLOBS_2D,
    GRID_2D,
    RADIUS,
    SPEED,
    gaussian_scan,
    image_error,
    scaled_grid,
    true_image,
)
from scipy import ndimage

import napari_photoacoustic as pa

RING = pa.Ring(200, RADIUS, 0.3)
GRID = scaled_grid((-0.6, 0.7, 66), (-0.6, 0.66, 64))


def inclusion(grid):
    y, x = (axis / RADIUS for axis in grid.coordinates)
    return 1 + 0.025 * (1 - np.tanh((np.hypot(x - 0.15, y[:, None] - 0.05) - 0.42) / 0.02))


@pytest.fixture(scope="module")
def through_inclusion():
    """Fourth-order finite differences, in a box so large that no echo returns in time."""
    box, h, dt = scaled_grid((-2.2, 2.2, 353), (-2.2, 2.2, 353)), 0.0125, 0.004
    stencil = np.array([-1, 16, -30, 16, -1]) / 12 * (dt / h) ** 2
    squared = inclusion(box) ** 2

    def change(u):
        return squared * sum(ndimage.correlate1d(u, stencil, axis) for axis in (0, 1))

    now = true_image(box, BLOBS_2D)
    before, traces = now + change(now) / 2, []
    at = (RING.positions[:, ::-1].T / RADIUS + 2.2) / h
    for step in range(680):
        if step % 2 == 0:
            traces.append(ndimage.map_coordinates(now, at, order=1))
        now, before = 2 * now - before + change(now), now
    return pa.Scan(np.transpose(traces), RING, SPEED / (2 * dt * RADIUS), SPEED)


def test_default_options():
    assert image_error(gaussian_scan(RING, end=4), "time-reversal", GRID_2D) < 0.025


def test_the_right_map_removes_the_blur_of_a_faster_inclusion(through_inclusion):
    without = image_error(through_inclusion, "time-reversal", GRID)
    on_grid = image_error(
        through_inclusion, "time-reversal", GRID, speed_map=SPEED * inclusion(GRID)
    )
    assert on_grid < without / 3
    finer = scaled_grid((-0.4, 0.7, 300), (-0.5, 0.6, 170))
    own = pa.Image(SPEED * inclusion(finer), finer)
    assert image_error(through_inclusion, "time-reversal", GRID, speed_map=own) < without / 3


@pytest.mark.parametrize(
    ("speed_map", "message"),
    [
        (np.full((66, 64), SPEED), r"shape \(66, 64\)"),
        (np.full((64, 66), 1.48), "same unit"),
        (np.full((64, 66), np.nan), "NaN"),
        (pa.Image(np.full((2, 2), SPEED), pa.Grid(x=(5, 6, 2), y=(5, 6, 2))), "away from"),
    ],
)
def test_maps_that_do_not_fit(through_inclusion, speed_map, message):
    with pytest.raises(pa.InputError, match=message):
        pa.reconstruct(through_inclusion, "time-reversal", GRID, speed_map=speed_map)
