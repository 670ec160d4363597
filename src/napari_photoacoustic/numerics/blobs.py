"""Images as sums of Kaiser-Bessel blobs on a square lattice."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..model.grid import Grid
from .radial import KaiserBessel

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
    def over(cls, grid: Grid, pitch: float, margin: int = 0) -> "Lattice":
        """Return a lattice from the grid's first pixel past its last, ``margin`` more all round."""
        spans = []
        for first, last, _ in grid.spans:
            steps = math.ceil((last - first) / pitch - 1e-6) + 2 * margin
            spans.append((first - margin * pitch, first + (steps - margin) * pitch, steps + 1))
        return cls(Grid(*spans), pitch, KaiserBessel(2 * pitch, _FLAT_TAPER[grid.ndim], 2))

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
