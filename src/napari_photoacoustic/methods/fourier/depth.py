"""From frequency in time to frequency in depth, for a flat array."""

import math

import numpy as np

from ...numerics.calculus import flushed, ramp
from ...numerics.compiled import compiled
from ...numerics.pairs import copy_pair
from ...numerics.threads import in_parallel, product
from ..declaration import Problem
from ..quantities import after, as_pressure
from .lattice import farthest_heard

_OVERSAMPLING = 3


class DepthSpectrum:
    """Gives ``(k / ω) P(ω)`` at ``ω = √(lateral² + k²)``, for evenly spaced ``wavenumbers`` k.

    ``P`` is the cosine transform in time. It is sampled finely and read off a cubic B-spline,
    whose blur the traces are weighted to cancel.
    """

    def __init__(self, problem: Problem, deepest: float) -> None:
        pressure, conversion = as_pressure(problem)
        step, times = pressure.step, pressure.radii
        self.farthest = min(pressure.end, farthest_heard(problem)) + step
        self.spacing = 2 * np.pi / (_OVERSAMPLING * self.farthest)
        frequencies = self.spacing * np.arange(int(np.pi / step / self.spacing) + 3)
        fade = ramp((self.farthest - times) / (0.03 * self.farthest + step))
        weights = step * np.clip(times / step + 0.5, 0, 1) * fade
        weights /= np.sinc(np.clip(times / self.farthest, 0, 1) / _OVERSAMPLING) ** 4
        matrix = np.cos(np.outer(frequencies, times)) * weights
        self.transform = flushed(after(matrix, conversion, problem.sampling.count).T, problem.dtype)
        # The image is mirrored in the array, and that mirror image must not wrap onto the grid.
        period = self.farthest + deepest + 4 * step
        self.wavenumbers = 2 * np.pi / period * np.arange(int(period / (2 * step)))

    def cosine_transform(self, signals: np.ndarray) -> np.ndarray:
        return product(signals, self.transform)

    def map(self, spectrum: np.ndarray, lateral: np.ndarray) -> np.ndarray:
        """Take ``(lateral, ω)`` to ``(lateral, k)``."""
        mapped = np.empty((len(lateral), len(self.wavenumbers)), spectrum.dtype)
        across, down = (
            (k / self.spacing).astype(spectrum.dtype) for k in (lateral, self.wavenumbers)
        )

        def work(first: int, stop: int) -> None:
            _map(spectrum[first:stop], across[first:stop], down, mapped[first:stop])

        in_parallel(work, len(lateral), 4 * mapped.size)
        return mapped


@compiled
def _map(spectrum: np.ndarray, across: np.ndarray, down: np.ndarray, mapped: np.ndarray) -> None:
    real = down.dtype.type
    count, last = len(down), real(spectrum.shape[1] - 3)
    index, share, gain = np.empty(count, np.uint32), np.empty_like(down), np.empty_like(down)
    taps, even = np.empty(4 * count, down.dtype), np.empty(spectrum.shape[1] + 1, down.dtype)
    for row in range(len(across)):
        even[0] = spectrum[row, 1]  # the cosine transform is even
        for i in range(spectrum.shape[1]):
            even[i + 1] = spectrum[row, i]
        for i in range(count):
            at = math.sqrt(across[row] ** 2 + down[i] ** 2)
            gain[i] = real(at < last) * (down[i] + real(1e-9)) / (at + real(1e-9)) / real(6)
            at = min(at, last)
            index[i] = np.int32(at)
            share[i] = at - real(np.int32(at))
        for i in range(count):
            copy_pair(taps, 4 * i, even, index[i])
            copy_pair(taps, 4 * i + 2, even, index[i] + np.uint64(2))
        for i in range(count):
            s, r = share[i], real(1) - share[i]
            mapped[row, i] = gain[i] * (
                r * r * r * taps[4 * i]
                + (real(4) - real(3) * s * s * (real(1) + r)) * taps[4 * i + 1]
                + (real(4) - real(3) * r * r * (real(1) + s)) * taps[4 * i + 2]
                + s * s * s * taps[4 * i + 3]
            )
