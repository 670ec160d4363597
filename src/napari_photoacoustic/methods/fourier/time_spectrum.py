"""The spectrum in time of a record of 2D waves, which has ended before they have."""

import numpy as np
from scipy import special

from ...model.sampling import Sampling
from ...numerics import fft
from ...numerics.nufft import complex_type
from ...numerics.parallel import parallel_for
from ...numerics.time_operators import TraceFilter, ramp
from ..base import Problem
from ..filter_backproject import as_unscaled_pressure, compose

# In ring radii: later samples add noise and nothing else.
_LONGEST = 8.0
_SHORTEST_TAPER = 0.02
_BRIEF = 2.2
_ROWS = 32


class RecordSpectrum:
    """Transforms traces from a ring of ``radius``, at the angular ``frequencies`` above zero.

    The result times ``factor`` is ``∫ p(t) exp(−iλt) dt``. ``radial_weights`` are those of
    ``∫ λ F dλ`` over the same frequencies.
    """

    def __init__(self, problem: Problem, radius: float) -> None:
        pressure, conversion, self.scale = as_unscaled_pressure(problem)
        sampling, self.kept = pressure.covering(0, _LONGEST * radius)
        self.conversion = None
        if conversion is not None:
            self.conversion = TraceFilter(conversion[self.kept].astype(problem.dtype, copy=False))
        # Once sound has crossed the ring, only smooth tails are left: fade them into a model.
        spare = (sampling.end - 2 * radius) / 2
        fade = max(spare, _SHORTEST_TAPER * (sampling.end - sampling.start)) + sampling.step
        left = (sampling.end + sampling.step - sampling.radii) / fade
        self.taper = ramp(left).astype(problem.dtype)

        period = max(sampling.end, 4 * radius)
        brief = sampling.end < _BRIEF * radius
        needed = int((2 * _BRIEF * radius if brief else period) / sampling.step) + 2
        self.length = fft.next_fast_len(max(needed, sampling.count), real=True)
        multiples = np.arange(1, (self.length + 1) // 2)
        frequencies = 2 * np.pi / (self.length * sampling.step) * multiples
        weights = _radial_weights(frequencies)
        if brief:
            # Only low frequencies need so long a period. Higher up, the even multiples take over.
            weights *= 1 + (-1.0) ** multiples * (1 + special.erf((multiples - 80) / 20)) / 2
        used = weights > 1e-7 * weights[0]
        self.multiples, self.frequencies = multiples[used], frequencies[used]
        self.radial_weights = weights[used]
        self.factor = self.scale * sampling.step * np.exp(-1j * self.frequencies * sampling.start)
        self.sampling, self.samples = sampling, problem.sampling.count
        self.unwrapped = _tail(sampling, self.taper, self.length, radius)
        wrapped = self.unwrapped.reshape(-1, self.length).sum(axis=0)
        self.tail = fft.rfft(wrapped)[self.multiples].astype(complex_type(problem.dtype))

    def matrix(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the matrix of ``∫ p(t) exp(+iλt) dt`` at other frequencies."""
        step, start = self.sampling.step, self.sampling.start
        # The tail is long, so its exponentials are split into one within a period and one between.
        periods = self.unwrapped.reshape(-1, self.length)
        within = np.exp(1j * np.outer(frequencies, start + step * np.arange(self.length)))
        between = np.exp(1j * np.outer(frequencies, step * self.length * np.arange(len(periods))))
        tail = ((within @ periods.T) * between).sum(axis=1)
        waves = np.exp(1j * np.outer(frequencies, self.sampling.radii)) - tail[:, None]
        conversion = self.kept if self.conversion is None else self.conversion.matrix
        return compose(self.scale * step * waves * self.taper, conversion, self.samples)

    def __call__(self, signals: np.ndarray) -> np.ndarray:
        pressure = signals[:, self.kept] if self.conversion is None else self.conversion(signals)
        spectra = np.empty((len(signals), len(self.multiples)), complex_type(self.taper.dtype))

        def transform(i: int) -> None:
            rows = slice(i * _ROWS, (i + 1) * _ROWS)
            padded = np.zeros((len(spectra[rows]), self.length), self.taper.dtype)
            tapered = padded[:, : len(self.taper)]
            np.multiply(pressure[rows], self.taper, out=tapered, dtype=padded.dtype)
            whole = fft.rfft(padded)
            np.take(whole, self.multiples, axis=1, out=spectra[rows], mode="clip")
            # Pressure sums to zero over all time, which tells the size of the tail that is missing.
            spectra[rows] -= whole[:, :1] * self.tail

        parallel_for(transform, -(-len(signals) // _ROWS), 10 * len(signals) * self.length)
        return spectra


def _tail(sampling: Sampling, taper: np.ndarray, length: int, radius: float) -> np.ndarray:
    """Return what a central source sends after the taper, as shares of its endless sum."""
    periods = 16
    t = np.maximum(sampling.start + sampling.step * np.arange(periods * length), 1.5 * radius)
    tail = t / (t**2 - radius**2) ** 1.5
    tail[: sampling.count] *= 1 - taper
    still_later = 1 / (t[-1] * sampling.step)
    return tail / (tail.sum() + still_later)


def _radial_weights(frequencies: np.ndarray) -> np.ndarray:
    """Return the weights of ``∫ λ F dλ`` at multiples of the first frequency.

    The trapezoid rule would suffer from the kink of ``|λ|`` at zero. These sample the
    transform of its kernel cut off at half the period, which is exact for an object and a
    grid that together are no wider than that.
    """
    step = frequencies[0]
    n = np.arange(1, len(frequencies) + 1)
    beyond = (-1.0) ** n / np.pi - n * (np.pi / 2 - special.sici(np.pi * n)[0])
    return step**2 * (n + 2 / np.pi * beyond)
