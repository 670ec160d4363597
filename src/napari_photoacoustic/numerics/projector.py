"""The back-projection that all direct methods share."""

import math

import numpy as np

from ..model.grid import Grid, corners, distance_range
from ..model.progress import Progress, silent
from ..model.sampling import Sampling
from .compiled import compiled
from .pairs import add_pair, copy_pair
from .threads import in_parallel

# A tile's coordinates and sums stay in the first-level cache while every detector visits it.
_TILE_PIXELS = 1024


def needed_radii(sampling: Sampling, grid: Grid, positions: np.ndarray) -> tuple[Sampling, slice]:
    """Return the part of ``sampling`` that back-projection onto ``grid`` reads."""
    nearest, farthest = distance_range(grid, positions)
    return sampling.covering(nearest.min(), farthest.max())


class Projector:
    """Sums traces over detectors, each read at its distance from the pixel.

    ``image(x) = Σⱼ wⱼ(x) · traceⱼ(|x − yⱼ|)``, with linear interpolation between the radii
    of ``sampling`` and zero outside them. The weight is 1, or ``|areaⱼ · (x − yⱼ)|`` where
    vector ``areas`` are given.
    """

    def __init__(
        self,
        positions: np.ndarray,
        grid: Grid,
        sampling: Sampling,
        dtype: np.dtype,
        areas: np.ndarray | None = None,
    ) -> None:
        self.shape, self.dtype, self.samples = grid.shape, dtype, sampling.count
        # Lengths in samples, from the middle of the grid, make the most of single precision.
        middle = np.mean(corners(grid), axis=0)
        axes = [np.linspace(*span) - at for span, at in zip(grid.spans, middle, strict=True)]
        axes += [np.zeros(1)] * (3 - grid.ndim)
        self.axes = tuple((axis / sampling.step).astype(dtype) for axis in axes)
        self.detectors = np.zeros((len(positions), 6), dtype)
        self.detectors[:, : grid.ndim] = (positions - middle) / sampling.step
        if areas is not None:
            self.detectors[:, 3 : 3 + grid.ndim] = areas * sampling.step
        self.weighted = areas is not None
        self.first = dtype.type(sampling.start / sampling.step - 1)
        self.tiles = _tiles([len(axis) for axis in self.axes])

    def back(self, traces: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the image of ``(detector, radius)`` traces."""
        # Zeros on both sides let the kernel clamp an index instead of branching on it.
        table = np.zeros((len(self.detectors), self.samples + 3), self.dtype)
        table[:, 1:-2] = traces
        image = np.empty([len(axis) for axis in reversed(self.axes)], self.dtype)

        x, y, z = self.axes

        def work(first: int, stop: int) -> None:
            tiles = self.tiles[first:stop]
            _gather(table, self.first, self.detectors, self.weighted, x, y, z, tiles, image)

        in_parallel(work, len(self.tiles), image.size * len(table), progress)
        return image.reshape(self.shape)

    def forward(self, image: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the traces of an image: the adjoint of `back` with the weight 1."""
        values = np.ascontiguousarray(image, self.dtype).reshape([len(a) for a in self.axes[::-1]])
        sums = np.zeros((len(self.detectors), self.samples + 2, 2), self.dtype)

        x, y, z = self.axes

        def work(first: int, stop: int) -> None:
            some = slice(first, stop)
            _scatter(values, self.first, self.detectors[some], x, y, z, self.tiles, sums[some])

        in_parallel(work, len(sums), values.size * len(sums), progress)
        return sums[:, 1:-1, 0] - sums[:, 1:-1, 1] + sums[:, :-2, 1]


def _tiles(counts: list[int]) -> np.ndarray:
    """Cut a grid into compact boxes, as rows of first and stop indices along x, y and z."""
    sides = [1, 1, 1]
    while math.prod(sides) < _TILE_PIXELS:
        growing = [axis for axis in range(3) if sides[axis] < counts[axis]]
        if not growing:
            break
        sides[min(growing, key=sides.__getitem__)] *= 2
    starts = [np.arange(0, count, side) for count, side in zip(counts, sides, strict=True)]
    first = np.stack(np.meshgrid(*starts[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3)
    return np.hstack([first, np.minimum(first + sides, counts)])


@compiled
def _list_pixels(
    x: np.ndarray, y: np.ndarray, z: np.ndarray, tile: np.ndarray, points: np.ndarray
) -> int:
    n = 0
    for k in range(tile[2], tile[5]):
        for j in range(tile[1], tile[4]):
            for i in range(tile[0], tile[3]):
                points[0, n], points[1, n], points[2, n] = x[i], y[j], z[k]
                n += 1
    return n


@compiled
def _locate(
    px: np.ndarray,
    py: np.ndarray,
    pz: np.ndarray,
    n: int,
    dx: float,
    dy: float,
    dz: float,
    first: float,
    last: float,
    index: np.ndarray,
    share: np.ndarray,
) -> None:
    """Find the sample below each pixel's distance from a detector, and the share of the next."""
    real = share.dtype.type
    for p in range(n):
        at = math.sqrt((px[p] - dx) ** 2 + (py[p] - dy) ** 2 + (pz[p] - dz) ** 2) - first
        at = min(max(at, real(0)), last)
        index[p] = np.int32(at)
        share[p] = at - real(np.int32(at))


@compiled
def _gather(
    table: np.ndarray,
    first: float,
    detectors: np.ndarray,
    weighted: bool,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    tiles: np.ndarray,
    image: np.ndarray,
) -> None:
    real = table.dtype.type
    points = np.empty((3, _TILE_PIXELS), table.dtype)
    px, py, pz = points[0], points[1], points[2]
    index = np.zeros(_TILE_PIXELS, np.uint32)
    share = np.empty(_TILE_PIXELS, table.dtype)
    total = np.empty(_TILE_PIXELS, table.dtype)
    pairs = np.empty(2 * _TILE_PIXELS, table.dtype)
    last = real(table.shape[1] - 2)
    for t in range(len(tiles)):
        tile = tiles[t]
        n = _list_pixels(x, y, z, tile, points)
        total[:] = 0
        for d in range(len(detectors)):
            dx, dy, dz = detectors[d, 0], detectors[d, 1], detectors[d, 2]
            # Three loops, so that only the table look-up is scalar. One fused loop compiles
            # to gather instructions and runs three times slower.
            _locate(px, py, pz, n, dx, dy, dz, first, last, index, share)
            row = table[d]
            for p in range(0, n, 4):
                for lane in range(4):
                    copy_pair(pairs, 2 * (p + lane), row, index[p + lane])
            if weighted:
                ax, ay, az = detectors[d, 3], detectors[d, 4], detectors[d, 5]
                for p in range(n):
                    weight = abs(ax * (px[p] - dx) + ay * (py[p] - dy) + az * (pz[p] - dz))
                    total[p] += weight * (
                        pairs[2 * p] + share[p] * (pairs[2 * p + 1] - pairs[2 * p])
                    )
            else:
                for p in range(n):
                    total[p] += pairs[2 * p] + share[p] * (pairs[2 * p + 1] - pairs[2 * p])
        p = 0
        for k in range(tile[2], tile[5]):
            for j in range(tile[1], tile[4]):
                for i in range(tile[0], tile[3]):
                    image[k, j, i] = total[p]
                    p += 1


@compiled
def _scatter(
    image: np.ndarray,
    first: float,
    detectors: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    tiles: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each pixel to the sample below it, and beside that the part due to the next."""
    points = np.empty((3, _TILE_PIXELS), image.dtype)
    px, py, pz = np.empty_like(points[0]), np.empty_like(points[0]), np.empty_like(points[0])
    index = np.zeros(_TILE_PIXELS, np.uint32)
    share, values = np.empty_like(px), np.empty_like(px)
    pairs = np.empty(2 * _TILE_PIXELS, image.dtype)
    last = image.dtype.type(sums.shape[1] - 1)
    for t in range(len(tiles)):
        tile = tiles[t]
        listed = _list_pixels(x, y, z, tile, points)
        block = image[tile[2] : tile[5], tile[1] : tile[4], tile[0] : tile[3]].copy().ravel()
        # Neighbours hit the same sample, and each sum would wait for the last: shuffle them.
        n = 0
        for q in range(_TILE_PIXELS):
            p = q * 421 % _TILE_PIXELS
            if p < listed and block[p] != 0:
                px[n], py[n], pz[n], values[n] = points[0, p], points[1, p], points[2, p], block[p]
                n += 1
        for d in range(len(detectors)):
            dx, dy, dz = detectors[d, 0], detectors[d, 1], detectors[d, 2]
            _locate(px, py, pz, n, dx, dy, dz, first, last, index, share)
            for p in range(n):
                pairs[2 * p], pairs[2 * p + 1] = values[p], values[p] * share[p]
            row = sums[d]
            for p in range(n):
                add_pair(row, np.uint64(2) * index[p], pairs, 2 * p)
