"""From time to depth before a flat array: two cosine transforms, and the mapping between them."""

import math
from collections.abc import Callable

import numpy as np
from scipy.fft import dct, dst, next_fast_len

from ...numerics.jit import compiled, njit_no_alloc
from ...numerics.time_operators import ramp, without_subnormals
from ..base import Problem
from ..filter_backproject import as_pressure
from .lattice import LateralAxis, farthest_heard

_OVERSAMPLING = 3
# A real FFT costs about as much for each of its points as so many steps of a matrix product.
_FFT_COST = 100


class TimeCosines:
    """The traces' cosine transform ``P(ω)``, at ``count`` frequencies ``spacing`` apart.

    It is sampled finely, to be read off a cubic B-spline whose blur the traces are weighted
    to cancel. ``nyquist`` is the highest frequency to read, in multiples of ``spacing``.
    A short record is multiplied by a matrix, and a long one takes an FFT. The frequencies start
    at ``−1.5 · spacing``: halfway between the multiples, that FFT is half as long.
    """

    def __init__(self, problem: Problem) -> None:
        pressure, conversion = as_pressure(problem)
        self.step, times = pressure.step, pressure.radii
        self.farthest = min(pressure.end, farthest_heard(problem)) + self.step
        least = math.ceil(_OVERSAMPLING * self.farthest / self.step / 2)
        self.nyquist = next_fast_len(max(least, 2), real=True)
        self.spacing, self.count = np.pi / (self.nyquist * self.step), self.nyquist + 4
        self.frequencies = self.spacing * (np.arange(self.count) - 1.5)

        first = min(int(np.searchsorted(times, -self.step / 2)), len(times) - 1)
        self.kept = slice(first, max(int(np.searchsorted(times, self.farthest)), first + 1))
        times = times[self.kept]
        fade = ramp((self.farthest - times) / (0.03 * self.farthest + self.step))
        weights = self.step * np.clip(times / self.step + 0.5, 0, 1) * fade
        weights /= np.sinc(np.clip(times, 0, self.farthest) * self.spacing / (2 * np.pi)) ** 4
        self.matrix: np.ndarray | None = None
        self.conversion: np.ndarray | None = None
        if len(times) < _FFT_COST:
            matrix = np.cos(np.outer(self.frequencies, times)) * weights
            if conversion is not None:
                matrix, self.kept = matrix @ conversion[self.kept], slice(None)
            self.matrix = without_subnormals(matrix.T, problem.dtype)
            return
        if conversion is not None:
            self.conversion = without_subnormals(conversion[self.kept].T, problem.dtype)
        # Whole samples of delay are made up by the place in the FFT, and the rest by a phase.
        self.delay = max(round(times[0] / self.step), 0)
        rest = times[0] - self.delay * self.step
        self.turns = None
        if abs(rest) > 1e-9 * self.step:
            phases = rest * self.frequencies
            self.turns = np.array([np.cos(phases), -np.sin(phases)], problem.dtype)
        # SciPy's transforms count every sample twice but the one at time zero.
        weights[0 if self.delay else 1 :] /= 2
        self.weights = weights[: self.nyquist - self.delay].astype(problem.dtype)

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """Take ``(trace, sample)`` to ``(trace, ω)``, on the calling thread."""
        if self.matrix is not None:
            return traces[:, self.kept] @ self.matrix
        pressure = traces[:, self.kept] if self.conversion is None else traces @ self.conversion
        cosines = np.zeros((len(traces), self.count), self.weights.dtype)
        place = cosines[:, 2 + self.delay :][:, : len(self.weights)]
        np.multiply(pressure[:, : len(self.weights)], self.weights, out=place)
        if self.turns is None:
            return _transformed(cosines, dct, 1)
        sines = np.zeros_like(cosines)
        sines[:, 2:-3] = cosines[:, 3:-2]  # the sine transform starts one sample later
        sines = _transformed(sines, dst, -1) * self.turns[1]
        return np.add(sines, _transformed(cosines, dct, 1) * self.turns[0], out=sines)


def _transformed(rows: np.ndarray, transform: Callable[..., np.ndarray], sign: int) -> np.ndarray:
    """Transform all but two columns at each end in place, and fill those by the symmetry."""
    rows[:, 2:-2] = transform(rows[:, 2:-2], 3, overwrite_x=True)
    rows[:, :2], rows[:, -2:] = sign * rows[:, 3:1:-1], sign * rows[:, -3:-5:-1]
    return rows


class DepthSpectrum:
    """Reads ``(k / ω) P(ω)`` at ``ω = √(κ² + k²)`` for evenly spaced k, and sums it at ``depths``.

    The k lie halfway between the multiples of ``2π / period``. Where the depths are multiples of
    their spacing, the period is made ``2 · length`` of those. Wavenumbers that are alike at all
    depths then share one of the ``count`` terms, and an FFT can sum those.
    """

    def __init__(
        self, time: TimeCosines, depths: np.ndarray, one_sided: bool, dtype: np.dtype
    ) -> None:
        self.time = time
        # The image is mirrored in the array, and that mirror image must not wrap onto the grid.
        deepest = abs(depths).max()
        period = max(time.farthest, deepest) + deepest + 4 * time.step
        pixel = np.ptp(depths) / max(len(depths) - 1, 1)
        self.length = 0
        if pixel > period / 2**20 and abs(depths / pixel - np.rint(depths / pixel)).max() < 1e-6:
            self.length = next_fast_len(math.ceil(period / pixel / 2), real=True)
            self.places = np.rint(abs(depths) / pixel).astype(int)
            period = 2 * self.length * pixel
        terms = np.arange(int(period / (2 * time.step)))
        wavenumbers = 2 * np.pi / period * (terms + 0.5)
        self.down = (wavenumbers / time.spacing).astype(dtype)
        if self.length:
            terms = np.minimum(terms % (2 * self.length), (-1 - terms) % (2 * self.length))
        self.terms, self.count = terms.astype(np.uint32), int(terms.max()) + 1

        self.gains = (4 / period * ((depths >= 0) | (not one_sided)))[:, None].astype(dtype)
        self.cosines = None
        if not 0 < _FFT_COST * self.length < self.count * len(depths):
            phases = np.outer(depths, wavenumbers[: self.count])
            self.cosines = (2 * np.cos(phases) * self.gains).astype(dtype)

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
        """Take ``(term, column)``, which may be overwritten, to ``(depth, column)``."""
        if self.cosines is not None:
            return self.cosines @ terms
        values = dct(terms, 2, self.length, axis=0, overwrite_x=True)[self.places]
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
    last = real(spectrum.shape[3] + skipped - 4)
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
            gain = down[i] / (real(6) * at)
            whole = np.int32(at + real(0.5))
            index[i] = whole - skipped
            s = at + real(0.5) - real(whole)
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
