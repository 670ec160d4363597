"""Summing plane waves of any wave vectors on a grid, with a non-uniform FFT."""

import threading

import finufft
import numpy as np

from ..model.grid import Grid
from .threads import thread_count


def complex_type(dtype: np.dtype) -> np.dtype:
    return np.result_type(dtype, np.complex64)


class PlaneWaves:
    """Evaluates ``Re Σₙ aₙ wₙ exp(−i kₙ · (x − origin))`` at every pixel.

    ``vectors`` are the rows ``kₙ``, as (x, y[, z]). Nothing wraps around, so the grid may be
    of any size and anywhere.
    """

    def __init__(
        self,
        vectors: np.ndarray,
        weights: np.ndarray | float,
        origin: tuple[float, ...],
        grid: Grid,
        dtype: np.dtype,
    ) -> None:
        spacing = np.array(grid.spacing[::-1])
        middle = np.array(grid.origin[::-1]) + spacing * (np.array(grid.shape[::-1]) // 2)
        self.weights = (weights * np.exp(-1j * (vectors @ (middle - origin)))).astype(
            complex_type(dtype)
        )
        # Wrapped in double precision, so that rounding loses nothing on a coarse grid.
        turns = vectors * (spacing / (2 * np.pi))
        self.points = np.ascontiguousarray(2 * np.pi * (turns - np.rint(turns)).T[::-1], dtype)
        single = dtype == np.float32
        self.transform = finufft.Plan(
            1,
            grid.shape,
            eps=1e-4 if single else 1e-9,
            isign=-1,
            dtype=self.weights.dtype.name,
            upsampfac=1.25 if single else 2.0,
            nthreads=thread_count(),
        )
        self.transform.setpts(*self.points)
        self.lock = threading.Lock()

    def __call__(self, amplitudes: np.ndarray) -> np.ndarray:
        """Return the image. ``amplitudes`` is overwritten."""
        amplitudes *= self.weights
        with self.lock:
            return np.ascontiguousarray(self.transform.execute(amplitudes).real)
