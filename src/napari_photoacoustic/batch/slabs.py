"""Cutting a volume into slabs that are computed apart."""

import numpy as np

from ..io.images.ome_zarr import SLAB
from ..methods.base import Method, Problem
from ..model.geometry.fitting import FLAT_TOLERANCE, principal_axes
from ..model.grid import Grid
from ..model.options import Options

# These methods compute each voxel independently, so slabs add no work.
_VOXEL_BY_VOXEL = ("backprojection", "delay-and-sum", "fbp")
# More frames than this keep workers busy by themselves, and are filtered only once.
_FEW_FRAMES = 16
_LARGE_VOLUME = 2**24


def splits(method: Method, options: Options, problem: Problem, frames: int) -> bool:
    """Tell whether to work in slabs. The number of workers is ignored, so results do not vary."""
    grid = problem.grid
    if grid.ndim == 2 or grid.shape[0] <= SLAB:
        return False
    if method.name not in _VOXEL_BY_VOXEL and getattr(options, "scheme", None) != "direct":
        return False
    # Detectors along a line have no normals, and are taken to face the middle of the grid.
    extents = principal_axes(problem.layout.positions)[1]
    has_normals = extents[1] > FLAT_TOLERANCE * extents[0]
    return bool(has_normals) and (frames <= _FEW_FRAMES or grid.size > _LARGE_VOLUME)


def slab_of(grid: Grid, first_plane: int) -> Grid:
    """Return the grid of the slab that starts at a plane.

    >>> slab_of(Grid((0, 1, 2), (0, 1, 2), (0, 19, 20)), 16).z
    (16.0, 19.0, 4)
    """
    heights: np.ndarray = grid.coordinates[0][first_plane : first_plane + SLAB]
    return Grid(grid.x, grid.y, (heights[0], heights[-1], len(heights)))
