"""The Fourier method for a line of detectors.

With the speed of sound 1, x along the line, y the depth and ``P(kx, ω)`` the signals'
Fourier transform in x and cosine transform in time::

    f(x, y) = (1 / π²) ∬ (|ky| / ω) P(kx, ω) exp(i kx x + i ky y) dkx dky,   ω = |k|

This is exact for an endless line. A real one misses the edges that face past its ends.
"""

import numpy as np
from scipy import fft

from ...model.grid import corners, describe_shape
from ...model.memory import require_memory
from ...model.progress import Progress
from ...model.shapes import Straight
from ...numerics.quadrature import usual_gap, vector_areas
from ...numerics.synthesis import PlaneWaves, complex_type
from ...numerics.threads import product
from ..declaration import Plan, Problem
from .depth import DepthSpectrum


class LinePlan(Plan):
    def __init__(self, problem: Problem) -> None:
        line, grid, dtype = problem.layout.shape, problem.grid, problem.dtype
        assert isinstance(line, Straight)
        frame = np.array([line.direction, line.normal])
        along = (problem.layout.positions - line.centre) @ frame[0]
        box = np.array(np.meshgrid(*zip(*corners(grid), strict=True))).reshape(2, -1).T
        lateral, depths = abs((box - line.centre) @ frame.T).T
        self.depth = DepthSpectrum(problem, depths.max())

        pitch = usual_gap(np.append(np.diff(np.sort(along)), np.inf)) or problem.sampling.step
        # Each sample spreads over an arc as wide as its radius, which must not wrap onto the grid.
        period = abs(along).max() + self.depth.farthest + lateral.max()
        count = fft.next_fast_len(int(period / pitch) + 2) | 1
        self.kx = 2 * np.pi / (count * pitch) * np.arange(count // 2 + 1)
        ky = self.depth.wavenumbers
        require_memory(
            200 * len(self.kx) * len(ky) + 12 * dtype.itemsize * grid.size,
            f"fourier on {describe_shape(grid)}",
            "Use fewer pixels, a smaller field of view or a lower sampling rate.",
        )
        lengths = np.linalg.norm(vector_areas(problem.layout, box.mean(axis=0)), axis=1)
        transform = np.exp(1j * np.outer(self.kx, along)) * lengths
        transform[1:] *= 2  # stands for the negative frequency too
        self.transform = np.vstack([transform.real, transform.imag]).astype(dtype)

        both = np.concatenate([ky, -ky[1:]])
        vectors = np.stack(np.meshgrid(self.kx, both, indexing="ij"), axis=-1).reshape(-1, 2)
        weight = 2 * np.pi / (count * pitch) * ky[1] / np.pi**2
        self.waves = PlaneWaves(vectors @ frame, weight, line.centre, grid, dtype)
        self.behind = ~line.covers(grid)

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        real, imaginary = np.split(product(self.transform, self.depth.cosine_transform(signals)), 2)
        progress(0.2)
        spectrum = (real + 1j * imaginary).astype(complex_type(real.dtype), copy=False)
        mapped = self.depth.map(spectrum, self.kx)
        image = self.waves(np.hstack([mapped, mapped[:, 1:]]).ravel())
        image[self.behind] = 0
        return image
