"""The angle that an array subtends, against the sum over its detectors."""

import numpy as np
import pytest
from closed_forms import fibonacci_sphere

import napari_photoacoustic as pa
from napari_photoacoustic.methods.coverage import subtended_gain
from napari_photoacoustic.methods.reconstruct import Task

BOWL = fibonacci_sphere(24, 40.0)[:12]


@pytest.mark.parametrize("z", [(-2, 1, 40), (3, 3, 1)])
@pytest.mark.parametrize("edge_on", [False, True])
def test_the_gain_is_one_over_the_solid_angle_of_a_distant_bowl(edge_on, z):
    grid, areas = pa.Grid((-1, 4, 37), (2, 5, 21), z), BOWL * np.resize([1, -2], (12, 1))
    if edge_on:
        areas[0] = 50 * np.cross(BOWL[0] - [1, 3, z[0]], [0, 1, 0])
    scan = pa.Scan(np.ones((12, 3000)), pa.Points(BOWL), 50, 1)
    problem = Task.of(scan, "backprojection", grid, {}).problem
    rays = np.stack(np.meshgrid(*grid.coordinates, indexing="ij")[::-1], -1)[..., None, :] - BOWL
    angle = (abs((rays * areas).sum(axis=-1)) / np.linalg.norm(rays, axis=-1) ** 3).sum(axis=-1)
    np.testing.assert_allclose(subtended_gain(problem, areas), 1 / angle, rtol=5e-6)
