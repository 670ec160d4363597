"""From frequency in time to frequency in depth, for a flat array."""

import math

import numpy as np
from scipy import fft

from ...model.grid import distance_range
from ...numerics.compiled import compiled
from ...numerics.threads import in_parallel, product, thread_count
from ..declaration import Problem
from ..quantities import as_pressure

_OVERSAMPLING = 4


class DepthSpectrum:
    """Gives ``(k / ω) P(ω)`` at ``ω = √(lateral² + k²)``, for evenly spaced ``wavenumbers`` k.

    ``P`` is the cosine transform in time. It is sampled finely and read off a cubic B-spline,
    whose blur the traces are weighted to cancel.
    """

    def __init__(self, problem: Problem, deepest: float) -> None:
        pressure, conversion = as_pressure(problem)
        across = distance_range(problem.grid, problem.layout.positions)[1].max()
        sampling, self.kept = pressure.covering(
            0, (2 if problem.layout.ndim == 2 else 1.1) * across
        )
        self.conversion = None
        if conversion is not None:
            self.conversion = conversion[self.kept].T.astype(problem.dtype)
        step, times = sampling.step, sampling.radii
        self.farthest = sampling.end
        self.length = fft.next_fast_len(int(_OVERSAMPLING * sampling.end / step) + 8, real=True)
        self.spacing = 2 * np.pi / (self.length * step)
        frequencies = self.spacing * np.arange(self.length // 2 + 1)
        self.phase = np.exp(-1j * frequencies * sampling.start).astype(
            np.result_type(problem.dtype, np.complex64)
        )
        fade = np.minimum((sampling.end + step - times) / (0.03 * sampling.end + step), 1)
        after_pulse = np.clip(times / step + 0.5, 0, 1)
        weights = step * after_pulse * np.sin(np.pi / 2 * fade) ** 2
        self.weights = (weights / np.sinc(times / (self.length * step)) ** 4).astype(problem.dtype)
        # The image is mirrored in the array, and that mirror image must not wrap onto the grid.
        period = 1.02 * (sampling.end + deepest) + 4 * step
        self.wavenumbers = 2 * np.pi / period * np.arange(int(period / (2 * step)))

    def cosine_transform(self, signals: np.ndarray) -> np.ndarray:
        signals = signals.astype(self.weights.dtype, copy=False)
        pressure = (
            signals[:, self.kept] if self.conversion is None else product(signals, self.conversion)
        )
        spectrum = fft.rfft(pressure * self.weights, self.length, workers=thread_count())
        spectrum *= self.phase
        return np.ascontiguousarray(spectrum.real)

    def map(self, spectrum: np.ndarray, lateral: np.ndarray) -> np.ndarray:
        """Take ``(lateral, ω)`` to ``(lateral, k)``."""
        mapped = np.zeros((len(lateral), len(self.wavenumbers)), spectrum.dtype)
        real = self.weights.dtype
        across, down = ((k / self.spacing).astype(real) for k in (lateral, self.wavenumbers))

        def work(first: int, stop: int) -> None:
            _map(spectrum[first:stop], across[first:stop], down, mapped[first:stop])

        in_parallel(work, len(lateral), 10 * mapped.size)
        return mapped


@compiled
def _map(spectrum: np.ndarray, across: np.ndarray, down: np.ndarray, mapped: np.ndarray) -> None:
    real = down.dtype.type
    for row in range(len(across)):
        for column in range(len(down)):
            at = math.sqrt(across[row] ** 2 + down[column] ** 2)
            i = int(at)
            if i + 2 >= spectrum.shape[1]:
                break
            s = at - real(i)
            r = real(1) - s
            value = (
                r**3 * spectrum[row, abs(i - 1)]
                + (real(4) - real(3) * s**2 * (real(1) + r)) * spectrum[row, i]
                + (real(4) - real(3) * r**2 * (real(1) + s)) * spectrum[row, i + 1]
                + s**3 * spectrum[row, i + 2]
            )
            mapped[row, column] = value * ((down[column] / at if at > 0 else real(1)) / real(6))
