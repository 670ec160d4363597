"""The projector's travel times through a medium."""

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.model.geometry import polygons
from napari_photoacoustic.model.sampling import Sampling
from napari_photoacoustic.numerics.medium import Outlined
from napari_photoacoustic.numerics.projector import Projector
from napari_photoacoustic.numerics.projector.rays import shares_inside

# A U, which some rays cross twice. Its corners lie on nodes, and in line with detectors.
OUTLINE = np.array([(-4, -3), (5, -3), (5, 4), (2, 4), (2, 0), (-1, 0), (-1, 6), (-4, 6)], float)
DETECTORS = np.array([(10, 1.3), (-9, 2.5), (0.5, 12), (-7, -8), (8, -6), (1.2, -3)])
MEDIUM = Outlined(pa.Tissue(OUTLINE, 1.25), 1.0)
GRIDS = [
    pa.Grid((-6, 7, 53), (-5, 7, 75)),
    pa.Grid((-6, 7, 21), (-5, 7, 18), (-2, 1, 7)),
    pa.Grid((1, 1, 1), (-5, 7, 30)),
]


@pytest.mark.parametrize("order", [1, -1])
def test_the_share_of_each_ray_inside_a_polygon(order):
    nodes = pa.Grid((-6, 7, 14), (-5, 7, 13))
    ends = np.stack(np.meshgrid(*nodes.coordinates, indexing="ij")[::-1], -1).reshape(-1, 1, 2)
    along = (np.arange(1000)[:, None] + 0.5) / 1000
    found = shares_inside(OUTLINE[::order], DETECTORS[:-1], nodes)
    for start, shares in zip(DETECTORS, found, strict=False):
        points = (start + along * (ends - start)).reshape(-1, 2)
        counted = polygons.contains(OUTLINE, points).reshape(len(ends), -1).mean(axis=1)
        np.testing.assert_allclose(shares, counted, atol=3e-3)


def projector(grid, step, dtype):
    positions = np.pad(DETECTORS, [(0, 0), (0, grid.ndim - 2)], constant_values=3)
    return Projector(positions, grid, Sampling.spanning(1, 19, step), np.dtype(dtype), None, MEDIUM)


@pytest.mark.parametrize("grid", GRIDS)
def test_projection_through_a_medium_is_the_adjoint(grid):
    random, model = np.random.default_rng(0), projector(grid, 0.1, "f8")
    image, traces = random.normal(size=grid.shape), random.normal(size=(6, model.samples))
    assert np.vdot(model.forward(image), traces) == pytest.approx(
        np.vdot(image, model.back(traces)), rel=1e-10
    )


def test_the_table_does_not_grow_with_the_pixels():
    large = projector(pa.Grid((-6, 7, 3000), (-5, 7, 3000)), 0.1, "f4")
    assert large.travel.table.size < len(DETECTORS) * 100**2
