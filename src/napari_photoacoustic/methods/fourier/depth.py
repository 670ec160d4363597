"""From time to depth before a flat array: two cosine transforms, and the mapping between them."""

import math

import numpy as np

from ...numerics import fft
from ...numerics.jit import compiled, njit_no_alloc
from ...numerics.time_operators import ramp, without_subnormals
from ..base import Problem
from ..filter_backproject import as_pressure
from .lattice import LateralAxis, farthest_heard

_OVERSAMPLING = 3
# A real FFT costs about as much for each of its points as so many steps of a matrix product.
_FFT_COST = 100


class TimeCosines:
    """The traces' cosine transform ``P(ω)``, at ``count`` multiples of ``spacing`` from −1 up.

    It is sampled finely, to be read off a cubic B-spline whose blur the traces are weighted
    to cancel. ``nyquist`` is the highest frequency to read, in multiples of ``spacing``.
    A short record is multiplied by a matrix, and a long one takes an FFT.
    """

    def __init__(self, problem: Problem) -> None:
        pressure, conversion = as_pressure(problem)
        self.step, times = pressure.step, pressure.radii
        self.farthest = min(pressure.end, farthest_heard(problem)) + self.step
        least = math.ceil(_OVERSAMPLING * self.farthest / self.step / 2)
        self.nyquist = fft.next_fast_len(max(least, 2), real=True)
        self.spacing, self.count = np.pi / (self.nyquist * self.step), self.nyquist + 3

        first = min(int(np.searchsorted(times, -self.step / 2)), len(times) - 1)
        self.kept = slice(first, max(int(np.searchsorted(times, self.farthest)), first + 1))
        times = times[self.kept]
        fade = ramp((self.farthest - times) / (0.03 * self.farthest + self.step))
        weights = self.step * np.clip(times / self.step + 0.5, 0, 1) * fade
        weights /= np.sinc(np.clip(times, 0, self.farthest) * self.spacing / (2 * np.pi)) ** 4
        self.weights = weights.astype(problem.dtype)
        self.matrix: np.ndarray | None = None
        self.conversion: np.ndarray | None = None
        if len(times) < 2 * _FFT_COST:
            matrix = np.cos(np.outer(self.spacing * np.arange(-1, self.count - 1), times)) * weights
            if conversion is not None:
                matrix, self.kept = matrix @ conversion[self.kept], slice(None)
            self.matrix = without_subnormals(matrix.T, problem.dtype)
            return
        if conversion is not None:
            self.conversion = without_subnormals(conversion[self.kept].T, problem.dtype)
        # Whole samples of delay are made up by the place in the FFT, and the rest by a phase.
        self.delay = max(round(times[0] / self.step), 0)
        rest = times[0] - self.delay * self.step
        self.phases = None
        if abs(rest) > 1e-9 * self.step:
            phases = np.exp(-1j * rest * self.spacing * np.arange(-1, self.count - 1))
            self.phases = phases.astype(np.result_type(problem.dtype, np.complex64))

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """Take ``(trace, sample)`` to ``(trace, ω)``, on the calling thread."""
        if self.matrix is not None:
            return traces[:, self.kept] @ self.matrix
        pressure = traces[:, self.kept] if self.conversion is None else traces @ self.conversion
        padded = np.zeros((len(traces), 2 * self.nyquist), self.weights.dtype)
        place = padded[:, self.delay : self.delay + len(self.weights)]
        np.multiply(pressure[:, : place.shape[1]], self.weights[: place.shape[1]], out=place)
        spectrum = fft.rfft(padded)
        ends = spectrum[:, [1, -2]].conj()
        if self.phases is not None:
            spectrum *= self.phases[1:-1]
            ends *= self.phases[[0, -1]]
        cosines = np.empty((len(traces), self.count), padded.dtype)
        cosines[:, 1:-1], cosines[:, [0, -1]] = spectrum.real, ends.real
        return cosines


class DepthSpectrum:
    """Reads ``(k / ω) P(ω)`` at ``ω = √(κ² + k²)`` for evenly spaced k, and sums it at ``depths``.

    Where the depths are multiples of their spacing, the period is made one too. Wavenumbers that
    are alike at all depths then share one of the ``count`` terms, and an FFT can sum those.
    """

    def __init__(
        self, time: TimeCosines, depths: np.ndarray, one_sided: bool, dtype: np.dtype
    ) -> None:
        self.time = time
        # The image is mirrored in the array, and that mirror image must not wrap onto the grid.
        period = time.farthest + abs(depths).max() + 4 * time.step
        pixel = np.ptp(depths) / max(len(depths) - 1, 1)
        self.length = 0
        if pixel > period / 2**20 and abs(depths / pixel - np.rint(depths / pixel)).max() < 1e-6:
            self.length = fft.next_fast_len(math.ceil(period / pixel), real=True)
            period = self.length * pixel
        multiples = np.arange(max(int(period / (2 * time.step)), 1))
        self.down = (2 * np.pi / period / time.spacing * multiples).astype(dtype)
        self.terms = self._alike(multiples).astype(np.uint32)
        self.count = int(self.terms.max()) + 1

        self.gains = (8 / period * ((depths >= 0) | (not one_sided)))[:, None].astype(dtype)
        self.cosines = None
        if 0 < _FFT_COST * self.length < self.count * len(depths):
            self.places = self._alike(np.rint(depths / pixel).astype(int))
        else:
            phases = np.outer(depths, 2 * np.pi / period * np.arange(self.count))
            self.cosines = (np.cos(phases) * self.gains).astype(dtype)

    def _alike(self, multiples: np.ndarray) -> np.ndarray:
        if not self.length:
            return multiples
        return np.minimum(multiples % self.length, -multiples % self.length)

    def reach(self, other: float, axis: LateralAxis) -> tuple[int, int]:
        """Return how many wavenumbers of an axis, and how many terms, go with an ``other`` one.

        Beyond them, ω is higher than the samples hold.
        """
        room = math.sqrt(max(self.time.nyquist**2 - (other / self.time.spacing) ** 2, 0))
        across = int(np.searchsorted(axis.wavenumbers, room * self.time.spacing, "right"))
        return across, min(int(np.searchsorted(self.down, room, "right")), self.count)

    def map(
        self,
        spectrum: np.ndarray,
        sources: np.ndarray,
        lateral: np.ndarray,
        turns: np.ndarray,
        out: np.ndarray,
        mixing: np.ndarray | None = None,
    ) -> None:
        """Take ``(parity, row, channel, ω)`` to ``(parity, lateral, channel, term)``.

        Each of the ascending ``lateral`` wavenumbers reads the row in ``sources``, and its parities
        are mixed by its matrix in ``turns``. The spectrum may lack low frequencies that none reads,
        and ``out`` the terms beyond their `reach`. Two channels are mixed by ``mixing``.
        """
        across = (lateral / self.time.spacing).astype(out.dtype)
        skipped = self.time.count - spectrum.shape[-1]
        down = self.down if out.shape[-1] == self.count else self.down[: out.shape[-1]]
        mixing = np.eye(2, dtype=out.dtype) if mixing is None else mixing
        _map(spectrum, skipped, sources, across, turns, mixing, down, self.terms, out)

    def summed(self, terms: np.ndarray) -> np.ndarray:
        """Take ``(row, term)`` to ``(depth, row)``, on the calling thread."""
        if self.cosines is not None:
            return self.cosines @ terms.T
        values = fft.rfft(terms, self.length).real.T[self.places]
        values *= self.gains
        return values


@compiled
def _map(
    spectrum: np.ndarray,
    skipped: int,
    sources: np.ndarray,
    across: np.ndarray,
    turns: np.ndarray,
    mixing: np.ndarray,
    down: np.ndarray,
    terms: np.ndarray,
    out: np.ndarray,
) -> None:
    real = down.dtype.type
    last = real(spectrum.shape[3] + skipped - 3)
    index, taps = np.empty(len(down), np.uint32), np.empty((4, len(down)), down.dtype)
    w0, w1, w2, w3 = taps[0], taps[1], taps[2], taps[3]
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    count = len(down)
    for row in range(len(across)):
        square = across[row] ** 2
        # The rows ascend, so each has no more wavenumbers below the last frequency than the former.
        while count and square + down[count - 1] ** 2 >= last * last:
            count -= 1
        for i in range(count):
            at = math.sqrt(square + down[i] ** 2)
            # At ω = 0 the gain is 1, and halved as the end of the sum.
            gain = (down[i] + real(0.5e-9)) / (real(6) * (at + real(1e-9)))
            whole = np.int32(min(at, last - real(1)))
            index[i] = whole - skipped
            s = at - real(whole)
            r = real(1) - s
            w0[i], w3[i] = gain * r * r * r, gain * s * s * s
            w1[i] = gain * (real(4) - real(3) * s * s * (real(1) + r))
            w2[i] = gain * (real(4) - real(3) * r * r * (real(1) + s))
        for channel in range(spectrum.shape[2]):
            a, b = spectrum[0, sources[row], channel], spectrum[1, sources[row], channel]
            evens, odds = out[0, row, channel], out[1, row, channel]
            for i in range(len(evens)):
                evens[i] = odds[i] = 0
            for i in range(count):
                j, term = np.uint64(index[i]), terms[i]
                u, v, w, x = w0[i], w1[i], w2[i], w3[i]
                even = u * a[j] + v * a[j + one] + w * a[j + two] + x * a[j + three]
                odd = u * b[j] + v * b[j + one] + w * b[j + two] + x * b[j + three]
                evens[term] += even
                odds[term] += odd
            _mix(turns[row], evens, odds)
        if spectrum.shape[2] == 2:
            for parity in range(2):
                _mix(mixing, out[parity, row, 0], out[parity, row, 1])


@njit_no_alloc
def _mix(matrix: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    a, b, c, d = matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1]
    for i in range(len(first)):
        first[i], second[i] = a * first[i] + b * second[i], c * first[i] + d * second[i]
