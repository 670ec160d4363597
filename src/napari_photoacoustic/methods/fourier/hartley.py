"""A volume from its spectrum, for the geometries that give it in spherical coordinates.

A real image is ``f(x) = ∫ H(k) cas(k · x) dk``, with ``cas = cos + sin`` and a real ``H``, so
everything stays real. The sum over k is three matrix products, which serve any grid.
"""

import numpy as np

from ...model.progress import Progress
from ...numerics.polar_interpolation import TAPS
from ...numerics.time_operators import along_axes
from ..base import Problem
from ..coverage import surrounding

# A coarse grid still samples detail this fine, in cycles per radius over 2π.
_LEAST_BAND = 100.0


def cas(phase: np.ndarray) -> np.ndarray:
    return np.cos(phase) + np.sin(phase)


def degree_signs(count: int) -> np.ndarray:
    """Return the column of signs that stands for ``(−i)ⁿ`` when cas stands for the exponential."""
    return np.where(np.arange(count) % 4 < 2, 1.0, -1.0)[:, None]


class HartleyVolume:
    """Says at which ``frequencies`` and ``axes`` (in steps of those) the spectrum is needed."""

    def __init__(self, problem: Problem) -> None:
        shape, grid, dtype = surrounding(problem), problem.grid, problem.dtype
        finest = np.pi / problem.sampling.step
        least = _LEAST_BAND / shape.radius
        limits = [min(finest, max(np.pi / pixel, least)) for pixel in grid.spacing[::-1]]
        step = np.pi / (2 * shape.radius)
        count = min(int(max(limits) / step) + TAPS // 2, int(finest / step))
        self.frequencies = step * (np.arange(max(count, 1)) + 0.5)
        self.axes, self.sums = [], []
        for offsets, limit in zip(shape.offsets(grid), limits, strict=True):
            x = offsets.ravel()
            # The object repeats at this period, and no copy of it may reach the grid.
            spacing = 2 * np.pi / (1.01 * (shape.radius + min(abs(x).max(), shape.radius)))
            k = spacing * np.arange(-int(limit / spacing), int(limit / spacing) + 1)
            self.axes.append(k / step)
            self.sums.append((cas(np.outer(x, k)) * spacing / step).astype(dtype))
        self.cell = step**3 / 2
        x, y, z = shape.offsets(grid)
        self.across, self.room = (x**2 + y**2)[0], shape.radius**2 - z.ravel() ** 2

    @property
    def size(self) -> int:
        """The number of values in the Cartesian spectrum."""
        return int(np.prod([len(axis) for axis in self.axes]))

    def __call__(self, spectrum: np.ndarray, progress: Progress) -> np.ndarray:
        """Take ``cell · H`` as ``(ky, kx, kz)`` to the image as ``(z, y, x)``."""
        # cas(a + b + c) is half this combination of products cas · cas · cas.
        mixed = spectrum[::-1] + spectrum[:, ::-1]
        mixed += spectrum[:, :, ::-1]
        mixed -= spectrum[::-1, ::-1, ::-1]
        x, y, z = self.sums
        image = along_axes([z, y, x], mixed.transpose(2, 0, 1), progress)
        for plane, room in zip(image, self.room, strict=True):
            plane *= self.across <= room
        return image
