"""A volume from its spectrum, for the geometries that give it in spherical coordinates.

A real image is ``f(x) = ∫ H(k) cas(k · x) dk``, with ``cas = cos + sin`` and a real ``H``, so
everything stays real. ``H`` is the sum of eight parts that are each even or odd along each axis.
One octant tells all of a part, and along each axis it needs only cosines or only sines::

    f(x) = Σ ± ∫ Hₚ(k) (cos or sin)(kx x) (cos or sin)(ky y) (cos or sin)(kz z) dk

The sign is minus for the parts with two or three sines. The sums are matrix products, which
serve any grid. They leave out the corners of the lattice, where the spectrum is zero.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...model.grid import describe_shape
from ...model.memory import require_memory
from ...model.progress import Progress, subprogress
from ...numerics import fft
from ...numerics.parallel import parallel_for
from ...numerics.parity import FoldedSynthesis
from ...numerics.polar_interpolation import LANES, MARGIN, QuadrantInterpolation, quadrant_angles
from ...numerics.spherical_harmonics import orders, waves
from ...numerics.time_operators import without_subnormals
from ..base import Problem
from ..coverage import surrounding

# The parities along x and y, with 1 for odd. Each comes with both parities along z.
PARITIES = ((0, 0), (1, 0), (0, 1), (1, 1))
# The planes of constant kz that are interpolated together.
_PLANES = LANES // 2
# The sum along z takes so many pixels of a plane at a time.
_PIXELS = 1024
# A coarse grid still samples detail this fine, in cycles per radius over 2π.
_LEAST_BAND = 100.0


def cas(phase: np.ndarray) -> np.ndarray:
    return np.cos(phase) + np.sin(phase)


def degree_signs(count: int) -> np.ndarray:
    """Return the column of signs that stands for ``(−i)ⁿ`` when cas stands for the exponential."""
    return np.where(np.arange(count) % 4 < 2, 1.0, -1.0)[:, None]


def columns_with(parity: tuple[int, int], highest: int) -> np.ndarray:
    """Return the columns of `waves` in azimuth that have these parities along x and y."""
    columns = np.arange(2 * highest + 1)
    is_sine = (columns > 0) & (columns % 2 == 0)
    return columns[(is_sine == parity[1]) & ((orders(highest) + is_sine) % 2 == parity[0])]


def quadrant_waves(parity: tuple[int, int], highest: int) -> np.ndarray:
    """Return the ``(angle, column)`` values of those columns at the `quadrant_angles`."""
    return waves(quadrant_angles(highest), highest)[:, columns_with(parity, highest)]


class WaveLattice:
    """Says at which ``frequencies`` and ``axes`` (from zero, in steps of those) ``H`` is needed.

    The frequencies are the odd multiples of ``π / (2 · half_period)``, with the time in samples.
    """

    def __init__(self, problem: Problem) -> None:
        shape, grid, sample = surrounding(problem), problem.grid, problem.sampling.step
        least = _LEAST_BAND / shape.radius
        limits = [min(np.pi / sample, max(np.pi / pixel, least)) for pixel in grid.spacing[::-1]]
        diameter = math.ceil(2 * shape.radius / sample - 1e-6)
        self.half_period = fft.next_fast_len(max(diameter, MARGIN))
        self.step = np.pi / (self.half_period * sample)
        count = min(int(max(limits) / self.step) + MARGIN, self.half_period)
        self.frequencies = self.step * (np.arange(count) + 0.5)
        self.cell = self.step**3 / 2
        self.axes, self.spacings = [], []
        for x, limit in zip(shape.offsets(grid), limits, strict=True):
            # The object repeats at this period, and no copy of it may reach the grid.
            spacing = 2 * np.pi / (1.01 * (shape.radius + min(abs(x).max(), shape.radius)))
            self.axes.append(spacing / self.step * np.arange(int(limit / spacing) + 1))
            self.spacings.append(spacing / self.step)
        self.shape = tuple(2 * len(axis) - 1 for axis in self.axes[::-1])
        self.size = math.prod(self.shape)


class HartleyVolume:
    """Sums a spectrum on the grid, from its `parts` up to a ``degree`` in the polar angle.

    ``around`` has a matrix for each of the `PARITIES`, which takes a part's columns to the
    `quadrant_angles` of ``order`` in azimuth.
    """

    def __init__(
        self,
        problem: Problem,
        lattice: WaveLattice,
        degree: int,
        order: int,
        around: Sequence[np.ndarray],
    ) -> None:
        self.dtype, self.radii = problem.dtype, len(lattice.frequencies)
        self.polar = quadrant_angles(degree)
        self.columns = -(-max(matrix.shape[1] for matrix in around) // _PLANES) * _PLANES
        planes = len(lattice.axes[2]) * math.prod(problem.grid.shape[1:])
        self.size = 8 * (self.radii + MARGIN) * len(self.polar) * self.columns + 2 * planes
        require_memory(
            self.dtype.itemsize * (3 * self.size // 2 + problem.grid.size),
            f"fourier on {describe_shape(problem.grid)}",
            "Use larger pixels.",
        )
        self.around = [
            without_subnormals(matrix * (-2 if all(parity) else 2), self.dtype)
            for parity, matrix in zip(PARITIES, around, strict=True)
        ]
        self.axes = x, y, z = [axis[axis < self.radii] for axis in lattice.axes]
        self.rings = min(int(np.hypot(x[-1], y[-1])) + MARGIN + 1, self.radii)
        self.distances = np.hypot(x, y[:, None]).ravel()
        self.across = QuadrantInterpolation(x, y[:, None], self.rings, order, self.dtype, True)
        rings = np.arange(self.rings)[:, None] + 0.5
        padded = np.pad(z, (0, -len(z) % _PLANES), constant_values=self.radii)
        self.upright = [
            QuadrantInterpolation(some, rings, self.radii, degree, self.dtype)
            for some in padded.reshape(-1, _PLANES)
        ]

        shell = surrounding(problem)
        offsets = shell.offsets(problem.grid)
        self.sums = []
        for at, axis, spacing in zip(offsets, self.axes, lattice.spacings, strict=True):
            phases = np.outer(at, lattice.step * axis)
            weights = np.where(axis > 0, 2, 1) * spacing
            self.sums.append(
                FoldedSynthesis(np.cos(phases) * weights, np.sin(phases) * weights, self.dtype)
            )
        # A pixel is inside the sphere if its square distance from the z axis fits in the room.
        self.squares = (offsets[0] ** 2 + offsets[1] ** 2).ravel()
        self.room = shell.radius**2 - offsets[2].reshape(-1, 1) ** 2
        self.shape = problem.grid.shape

    def empty_part(self) -> np.ndarray:
        """Return room for one of the `PARITIES`, as ``(radius, polar angle, z parity, column)``.

        The first `MARGIN` radii are negative, and need not be filled. Nor need spare columns.
        """
        shape = self.radii + MARGIN, len(self.polar), 2, self.columns
        return _aligned(np.zeros, shape, self.dtype)

    def __call__(self, parts: list[np.ndarray], progress: Progress) -> np.ndarray:
        """Take ``cell · H`` to the image. The list is emptied, so that the parts can be freed."""
        for parity, part in zip(PARITIES, parts, strict=True):
            signs = (-1) ** sum(parity) * np.array([[1], [-1]], self.dtype)
            part[:MARGIN] = signs * part[2 * MARGIN - 1 : MARGIN - 1 : -1]
        count, depth = 2 * _PLANES * len(self.upright), len(self.room)
        # The sum along z may overwrite its terms, unless the image would then hold much spare room.
        in_place = count <= 1.15 * depth
        planes = np.empty((max(count, depth * in_place), len(self.squares)), self.dtype)
        slabs = planes[:count].reshape(len(self.upright), -1, self.shape[2])
        parallel_for(
            lambda i: self._sum_planes(parts, i, slabs[i]),
            len(slabs),
            8 * self.size + slabs.size * len(self.axes[0]) / 10,
            subprogress(progress, 0, 0.7),
        )
        parts.clear()
        terms = planes[: 2 * len(self.axes[2])].reshape(-1, 2, len(self.squares)).swapaxes(0, 1)
        image = planes[:depth] if in_place else np.empty((depth, len(self.squares)), self.dtype)

        def sum_along_z(i: int) -> None:
            some = slice(i * _PIXELS, (i + 1) * _PIXELS)
            squares, out = self.squares[some], image[:, some]
            inside = np.flatnonzero(self.room >= squares.min())
            ends = int(min(inside[0], depth - 1 - inside[-1])) if len(inside) else depth
            if ends < depth:
                self.sums[2](terms[..., some], out, ends)
            out[:ends] = out[depth - ends :] = 0
            if self.room.min() < squares.max():
                kept = slice(ends, depth - ends)
                np.copyto(out[kept], 0, where=squares > self.room[kept])

        cost = image.size * (2 + terms.shape[1] / 20)
        parallel_for(
            sum_along_z, -(-len(self.squares) // _PIXELS), cost, subprogress(progress, 0.7, 1)
        )
        return image.reshape(self.shape)

    def _sum_planes(self, parts: list[np.ndarray], slab: int, out: np.ndarray) -> None:
        """Sum some planes of constant kz along x and y, to ``(plane · z parity · y, x)``."""
        x, y, z = self.axes
        reach = math.sqrt(self.radii**2 - z[slab * _PLANES] ** 2)
        rings = min(int(reach) + MARGIN + 1, self.rings)
        points = np.flatnonzero(self.distances < min(reach, self.rings))
        wide, high = np.searchsorted(x, reach), np.searchsorted(y, reach)

        series = _aligned(np.empty, (MARGIN + rings, _PLANES, 2, self.columns), self.dtype)
        polar = _aligned(np.empty, (len(self.around[0]), MARGIN + self.rings, LANES), self.dtype)
        by_angle = polar.reshape(len(polar), -1)
        lattice = np.zeros((2, len(y), len(x), LANES), self.dtype)
        along_y = np.empty((2, wide * LANES, self.shape[1]), self.dtype)
        for odd_x in (0, 1):
            for odd_y in (0, 1):
                i = PARITIES.index((odd_x, odd_y))
                self.upright[slab](
                    parts[i].reshape(-1, 2 * self.columns),
                    np.arange(rings * _PLANES),
                    series[MARGIN:].reshape(-1, 2 * self.columns),
                )
                if odd_x != odd_y:
                    series[MARGIN:, :, 1] *= -1
                mirrored = series[2 * MARGIN - 1 : MARGIN - 1 : -1]
                series[:MARGIN] = (-1) ** (odd_x + odd_y) * mirrored
                given = series.reshape(-1, self.columns)[:, : self.around[i].shape[1]]
                np.matmul(self.around[i], given.T, out=by_angle[:, : len(given)])
                self.across(polar, points, lattice[odd_y])
            used = lattice.reshape(2, len(y), -1)[:, :high, : wide * LANES]
            self.sums[1].transposed(used, along_y[odd_x])
        self.sums[0].transposed(along_y.reshape(2, wide, -1), out)


def _aligned(
    make: Callable[..., np.ndarray], shape: tuple[int, ...], dtype: np.dtype
) -> np.ndarray:
    """Return an array that starts on a cache line, where NumPy's own need not."""
    size = math.prod(shape)
    spare = make(size + LANES, dtype)
    first = -spare.ctypes.data % 64 // dtype.itemsize
    return spare[first : first + size].reshape(shape)
