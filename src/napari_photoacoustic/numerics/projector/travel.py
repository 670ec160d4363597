"""Travel times through a medium, for the loops of `Projector`.

The mean excess slowness of a ray changes slowly with its end. So it is kept only for the rays to
the corners of coarse cells, and interpolated as the pixels are visited. Each block of pixels lies
in one cell.
"""

from typing import NamedTuple

import numpy as np

from ...model.grid import Grid
from ..medium import Medium
from .tiles import Tiles, compact_box

# The most cells to a side, and the most values in the table.
_CELLS, _VALUES = 96, 2**24


class Travel(NamedTuple):
    """``table[detector, node] * factor`` is a ray's mean excess slowness.

    It varies along the kernels' ``axes``, with ``strides`` from one node to the next. For each
    place of `Tiles`, ``nodes`` is its part of the cell's first node, and ``fractions`` say how far
    into the cell each lane lies.
    """

    table: np.ndarray
    factor: float
    axes: tuple[int, ...]
    strides: np.ndarray
    nodes: np.ndarray
    fractions: np.ndarray

    @property
    def arguments(self) -> dict[str, np.ndarray | int]:
        """What the kernels read."""
        lookup = {"strides": self.strides, "nodes": self.nodes, "fractions": self.fractions}
        return {"excess": self.table, "node_count": self.table.shape[1], **lookup}


def travel_times(medium: Medium, positions: np.ndarray, grid: Grid, tiles: Tiles) -> Travel:
    """Return the table for the rays from ``positions`` to the ``tiles`` of a grid."""
    # Cells fit the largest block that any processor uses here, so that all give the same image.
    block = compact_box(tiles.counts, tiles.pixel, 16)
    cell, strides, ndim = np.ones(3, np.int64), np.zeros(3, np.int64), medium.ndim
    counts, pixel = np.array(grid.shape[::-1][:ndim]), np.array(grid.spacing[::-1][:ndim])
    side = (counts * pixel).max() / _CELLS
    while True:
        cell[:ndim] = block[:ndim] * np.ceil(side / (block[:ndim] * pixel))
        nodes = (counts - 1) // cell[:ndim] + 2
        if nodes.prod() * len(positions) <= _VALUES or nodes.max() <= 9:
            break
        side *= 1.1
    first = np.array(grid.origin[::-1][:ndim])
    spans = zip(first, first + (nodes - 1) * cell[:ndim] * pixel, nodes, strict=True)
    table, factor = medium.ray_means(positions, Grid(*spans))
    strides[:ndim] = np.append(1, nodes[:-1].cumprod())
    cells, within = zip(
        *(np.divmod(np.arange(tiles.counts[k]), cell[k]) for k in range(3)), strict=True
    )
    return Travel(
        np.ascontiguousarray(table).reshape(len(positions), nodes.prod()),
        float(factor),
        tuple(k for k in range(3) if tiles.order[k] < ndim),
        strides[tiles.order],
        tiles.by_place([cells[k] * strides[k] for k in range(3)])[:, 0].copy(),
        tiles.by_place([within[k] / cell[k] for k in range(3)]).astype(tiles.coordinates.dtype),
    )
