"""The spectrum in time of a record of 2D waves, which has ended before they have."""

import numpy as np
from scipy import fft

from ...model.sampling import Sampling
from ...numerics.threads import product, thread_count
from ..declaration import Problem
from ..quantities import after, as_pressure

# In ring radii: later samples add noise and nothing else.
_LONGEST = 8.0
_SHORTEST_TAPER = 0.02


class RecordSpectrum:
    """Transforms traces from a ring of ``radius``, at the angular ``frequencies`` above zero.

    The result times ``factor`` is ``∫ p(t) exp(−iλt) dt``.
    """

    def __init__(self, problem: Problem, radius: float) -> None:
        pressure, conversion = as_pressure(problem)
        sampling, self.kept = pressure.covering(0, _LONGEST * radius)
        self.conversion = None
        if conversion is not None:
            self.conversion = conversion[self.kept].T.astype(problem.dtype)
        # Once sound has crossed the ring, only smooth tails are left: fade them into a model.
        spare = (sampling.end - 2 * radius) / 2
        fade = max(spare, _SHORTEST_TAPER * (sampling.end - sampling.start)) + sampling.step
        left = np.minimum((sampling.end + sampling.step - sampling.radii) / fade, 1)
        self.taper = (np.sin(np.pi / 2 * left) ** 2).astype(problem.dtype)

        period = max(sampling.end, 4 * radius) / sampling.step + 2
        self.length = fft.next_fast_len(int(period), real=True)
        count = (self.length - 1) // 2
        self.frequencies = 2 * np.pi / (self.length * sampling.step) * np.arange(1, count + 1)
        self.factor = sampling.step * np.exp(-1j * self.frequencies * sampling.start)
        self.sampling, self.samples = sampling, problem.sampling.count
        self.unwrapped = _tail(sampling, self.taper, self.length, radius)
        wrapped = self.unwrapped.reshape(-1, self.length).sum(axis=0)
        self.tail = (wrapped + (1 - wrapped.sum()) / self.length).astype(problem.dtype)

    def matrix(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the matrix of ``∫ p(t) exp(+iλt) dt`` at other frequencies."""
        step, start = self.sampling.step, self.sampling.start
        later = start + step * np.arange(len(self.unwrapped))
        tail = np.array(
            [np.exp(1j * frequency * later) @ self.unwrapped for frequency in frequencies]
        )
        waves = np.exp(1j * np.outer(frequencies, self.sampling.radii)) - tail[:, None]
        conversion = self.kept if self.conversion is None else self.conversion.T
        return after(step * waves * self.taper, conversion, self.samples)

    def __call__(self, signals: np.ndarray) -> np.ndarray:
        padded = np.zeros((len(signals), self.length), self.taper.dtype)
        if self.conversion is None:
            pressure = signals[:, self.kept]
        else:
            pressure = product(signals, self.conversion)
        np.multiply(pressure, self.taper, out=padded[:, : len(self.taper)], casting="same_kind")
        # Pressure sums to zero over all time, which tells the size of the tail that is missing.
        padded -= padded.sum(axis=1, keepdims=True) * self.tail
        return fft.rfft(padded, workers=thread_count())[:, 1 : len(self.frequencies) + 1]


def _tail(sampling: Sampling, taper: np.ndarray, length: int, radius: float) -> np.ndarray:
    """Return what a central source sends after the taper, as shares of its endless sum."""
    periods = 16
    t = np.maximum(sampling.start + sampling.step * np.arange(periods * length), 1.5 * radius)
    tail = t / (t**2 - radius**2) ** 1.5
    tail[: sampling.count] *= 1 - taper
    still_later = 1 / (t[-1] * sampling.step)
    return tail / (tail.sum() + still_later)
