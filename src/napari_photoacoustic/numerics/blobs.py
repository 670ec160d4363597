"""Images as sums of Kaiser-Bessel blobs on a square lattice."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..model.grid import Grid, square_grid
from .compiled import compiled
from .radial import KaiserBessel
from .threads import in_parallel

# Of radius 2 and order 2, these tapers put the first zero of the blob's spectrum on the
# lattice's own frequency, so that equal weights give a flat image.
_FLAT_TAPER = {2: 10.83, 3: 10.44}


@dataclass(frozen=True)
class Lattice:
    """Blobs centred on the pixels of ``grid``, which are ``pitch`` apart along every axis."""

    grid: Grid
    pitch: float
    blob: KaiserBessel

    @classmethod
    def over(
        cls, grid: Grid, pitch: float, margin: int = 0, around: Grid | None = None
    ) -> "Lattice":
        """Return the usual blobs on a `square_grid`."""
        blob = KaiserBessel(2 * pitch, _FLAT_TAPER[grid.ndim], 2)
        return cls(square_grid(grid, pitch, margin, around), pitch, blob)

    def stencil(self) -> np.ndarray:
        """Return one blob's values at the lattice points around it."""
        reach = math.ceil(self.blob.radius / self.pitch - 1e-9) - 1
        offsets = np.indices((2 * reach + 1,) * self.grid.ndim) - reach
        return self.blob(self.pitch * np.linalg.norm(offsets, axis=0))

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """Return the weights of the blobs whose sum has ``values`` at the lattice points."""
        stencil = self.stencil()
        shape = [fft.next_fast_len(n + 16, real=True) for n in values.shape]
        weights = fft.irfftn(fft.rfftn(values, shape) / abs(fft.rfftn(stencil, shape)), shape)
        return weights[tuple(slice(n) for n in values.shape)]


class BlobImage:
    """Evaluates a sum of blobs at the pixels of any grid."""

    def __init__(self, lattice: Lattice, grid: Grid, dtype: np.dtype) -> None:
        self.shape, self.reach = grid.shape, lattice.blob.radius / lattice.pitch
        # Tabulated against the squared distance, which spares the kernel a root.
        squares = np.linspace(0, 1 - 1e-12, 4097)
        self.profile = np.append(lattice.blob(lattice.blob.radius * np.sqrt(squares)), 0)
        offsets = zip(grid.coordinates, lattice.grid.origin, strict=True)
        axes = [(axis - origin) / lattice.pitch for axis, origin in offsets]
        self.axes = [np.zeros(1)] * (3 - grid.ndim) + axes
        self.dtype = dtype

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        z, y, x = self.axes
        blobs = np.ascontiguousarray(weights).reshape(-1, *weights.shape[-2:])
        image = np.empty((len(z) * len(y), len(x)), self.dtype)

        def work(first: int, stop: int) -> None:
            _sum_blobs(blobs, self.profile, self.reach, z, y, x, first, image[first:stop])

        in_parallel(work, len(image), image.size * (2 * self.reach) ** len(self.shape))
        return image.reshape(self.shape)


@compiled
def _within(at: float, reach: float, count: int) -> tuple[int, int]:
    return max(math.floor(at - reach) + 1, 0), min(math.ceil(at + reach), count)


@compiled
def _sum_blobs(
    blobs: np.ndarray,
    profile: np.ndarray,
    reach: float,
    z: np.ndarray,
    y: np.ndarray,
    x: np.ndarray,
    first: int,
    rows: np.ndarray,
) -> None:
    end = len(profile) - 2
    scale = end / reach**2
    for row in range(len(rows)):
        at_z, at_y = z[(first + row) // len(y)], y[(first + row) % len(y)]
        k0, k1 = _within(at_z, reach, blobs.shape[0])
        j0, j1 = _within(at_y, reach, blobs.shape[1])
        for column in range(len(x)):
            i0, i1 = _within(x[column], reach, blobs.shape[2])
            total = 0.0
            for k in range(k0, k1):
                for j in range(j0, j1):
                    across = (k - at_z) ** 2 + (j - at_y) ** 2
                    for i in range(i0, i1):
                        at = (across + (i - x[column]) ** 2) * scale
                        if at < end:
                            n = int(at)
                            value = profile[n] + (at - n) * (profile[n + 1] - profile[n])
                            total += blobs[k, j, i] * value
            rows[row, column] = total
