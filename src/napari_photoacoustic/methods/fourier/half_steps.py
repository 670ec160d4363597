"""The transform in time at the frequencies of a `WaveLattice`.

They are ``λₙ = π (n + ½) / H`` for a half period of H samples. Samples that are H apart differ in
phase by a quarter of a turn at every even n. So a real record can be wrapped into H complex
values, whose FFT holds the even n going up, and the conjugates of the odd n going down.
"""

import numpy as np

from ...model.sampling import Sampling
from ...numerics import fft
from ...numerics.time_operators import without_subnormals
from .hartley import WaveLattice

# A point of the FFT costs about as much as so many pairs of a sample and a frequency in a matrix.
_FFT_COST = 110


class HalfStepFilter:
    """Gives ``Re(filter(λ) · Σ taper(t) p(t) (exp(iλt) − tail(λ)))`` for each trace p.

    ``filters`` is complex ``(row, frequency)``. A matrix stands in for the FFT where the samples
    or the frequencies are few.
    """

    def __init__(
        self,
        lattice: WaveLattice,
        sampling: Sampling,
        taper: np.ndarray,
        filters: np.ndarray,
        dtype: np.dtype,
        tail: np.ndarray | None = None,
    ) -> None:
        self.length, frequencies = lattice.half_period, lattice.frequencies
        self.complex = np.result_type(dtype, np.complex64)
        taper = taper[: np.flatnonzero(taper).max(initial=0) + 1]
        self.taper, self.matrix = taper.astype(dtype), None
        self.tail = None if tail is None else (filters * tail).real.astype(dtype)
        if len(taper) * len(frequencies) < _FFT_COST * self.length:
            waves = np.exp(1j * np.outer(sampling.radii[: len(taper)], frequencies))
            self.matrix = without_subnormals((waves * taper[:, None]).view(float), dtype)
            self.filters = filters.astype(self.complex)
            return
        turns = np.exp(-0.5j * np.pi / self.length * np.arange(len(taper)))
        self.turns = (turns * taper).astype(self.complex)
        shifted = filters * np.exp(1j * frequencies * sampling.start)
        self.even = shifted[:, ::2].conj().astype(self.complex)
        self.odd = np.ascontiguousarray(shifted[:, 1::2][:, ::-1], self.complex)

    def __call__(self, traces: np.ndarray, rows: slice, out: np.ndarray) -> None:
        """Fill ``(trace, frequency)`` on the calling thread. Each trace has one of ``rows``."""
        traces = traces[:, : len(self.taper)]
        if self.matrix is None:
            spectra = self._wrapped(traces)
            fft.fft(spectra, out=spectra)
            up, down = spectra[:, : self.even.shape[1]], spectra[:, -self.odd.shape[1] :]
            out[:, ::2] = (up * self.even[rows]).real
            out[:, 1::2][:, ::-1] = (down * self.odd[rows]).real
        else:
            out[...] = ((traces @ self.matrix).view(self.complex) * self.filters[rows]).real
        if self.tail is not None:
            out -= (traces @ self.taper)[:, None] * self.tail[rows]

    def _wrapped(self, traces: np.ndarray) -> np.ndarray:
        length, samples = self.length, traces.shape[1]
        wrapped = np.empty((len(traces), length), self.complex)
        np.multiply(traces[:, :length], self.turns[:length], out=wrapped[:, :samples])
        wrapped[:, samples:] = 0
        for first in range(length, samples, length):
            later = traces[:, first : first + length] * self.turns[first : first + length]
            wrapped[:, : later.shape[1]] += later
        return wrapped
