"""The resolution levels of a multiscale image, and the chunks that each is cut into."""

import math
from dataclasses import dataclass

import numpy as np

from ..model.grid import Grid

# Readers work out the chunks from these, so a change calls for a new format version.
SLAB = 16
_WIDEST_CHUNK = {2: 1024, 3: 256}

_COARSEST = 64
_SHORTEST_HALVED = 8


@dataclass(frozen=True)
class Level:
    """The means over blocks of ``factors`` pixels.

    Pixels that do not fill a block are left out, since their mean would lie off the grid.
    """

    grid: Grid
    factors: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n // f for n, f in zip(self.grid.shape, self.factors, strict=True))

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(step * f for step, f in zip(self.grid.spacing, self.factors, strict=True))

    @property
    def origin(self) -> tuple[float, ...]:
        """The centre of the first block."""
        spans = zip(self.grid.origin, self.grid.spacing, self.factors, strict=True)
        return tuple(first + step * (f - 1) / 2 for first, step, f in spans)

    @property
    def chunk(self) -> tuple[int, ...]:
        """Chunks thin out with the level, so that two slabs never share one."""
        widest = _WIDEST_CHUNK[self.grid.ndim]
        # Equal parts, because a chunk at the edge is padded to the full size.
        plane = tuple(math.ceil(n / math.ceil(n / widest)) for n in self.shape[-2:])
        if self.grid.ndim == 2:
            return plane
        return (min(SLAB // self.factors[0], self.shape[0]), *plane)


def levels(grid: Grid) -> list[Level]:
    """Return the levels, from the image itself down to one about 64 pixels across.

    >>> [level.shape for level in levels(Grid(x=(0, 1, 201), y=(0, 1, 100)))]
    [(100, 201), (50, 100), (25, 50)]
    """
    found = [Level(grid, (1,) * grid.ndim)]
    while True:
        shape, factors = found[-1].shape, found[-1].factors
        halved = [n >= _SHORTEST_HALVED for n in shape]
        if grid.ndim == 3 and factors[0] == SLAB:
            halved[0] = False
        if not any(halve and n > _COARSEST for halve, n in zip(halved, shape, strict=True)):
            return found
        doubled = (2 * f if halve else f for halve, f in zip(halved, factors, strict=True))
        found.append(Level(grid, tuple(doubled)))


def coarsen(values: np.ndarray, fine: Level, coarse: Level) -> np.ndarray:
    """Return the next level's values, in floating point."""
    values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
    for axis, (before, after) in enumerate(zip(fine.factors, coarse.factors, strict=True)):
        if after != before:
            along = values.swapaxes(0, axis)
            with np.errstate(invalid="ignore"):
                values = (along[:-1:2] / 2 + along[1::2] / 2).swapaxes(0, axis)
    return values
