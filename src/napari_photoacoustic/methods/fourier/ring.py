"""The Fourier method on a ring (Kunyansky, section 2.1).

With the speed of sound 1, and ``Pₖ(λ)`` the signals' transform in time and series in angle,
the image's spectrum at the wave vector ``λ (cos φ, sin φ)`` is::

    F(λ, φ) = (2 / πλ) Σₖ (−i)^|k| Pₖ(λ) exp(ikφ) / H⁽¹⁾_|k|(λR)

The code works with the complex conjugate, which matches the sign of the FFT. A non-uniform
FFT sums the polar samples on the grid, in place of the paper's interpolation.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from ...model.grid import describe_shape
from ...model.memory import require_memory
from ...model.progress import Progress
from ...model.shapes import Circle
from ...numerics.angular import EvenAngles
from ...numerics.hankel import inverse_hankel
from ...numerics.synthesis import PlaneWaves, complex_type
from ...numerics.threads import each, thread_count
from ..coverage import grid_reach, short_record
from ..declaration import Plan, Problem
from .arc import ArcCompletion, has_openings
from .record import RecordSpectrum

_BANDS = 12


@dataclass(frozen=True)
class _Band:
    """Frequencies that share a number of angles. Low ones need fewer."""

    columns: slice
    order: int
    angles: int

    @property
    def points(self) -> int:
        return self.angles // 2 * (self.columns.stop - self.columns.start)


class RingPlan(Plan):
    def __init__(self, problem: Problem, arc_correction: bool) -> None:
        circle, grid, dtype = problem.layout.shape, problem.grid, problem.dtype
        assert isinstance(circle, Circle)
        self.cautions = short_record(problem, "fourier")
        distances, angles = circle.polar(problem.layout.positions)
        radius = circle.radius
        self.spectrum = RecordSpectrum(problem, radius)
        self.even = EvenAngles(angles, dtype)
        frequencies = self.spectrum.frequencies

        self.bands = _bands(frequencies, grid_reach(problem), self.even.highest_order)
        require_memory(
            100 * sum(band.points for band in self.bands) + 12 * dtype.itemsize * grid.size,
            f"fourier on {describe_shape(grid)}",
            "Use fewer pixels, a smaller field of view or a lower sampling rate.",
        )

        self.onto_circle: np.ndarray | None = None
        if abs(distances - radius).max() > 1e-3 * problem.sampling.step:
            # A shift in time, with the gain that makes it exact for a source at the centre.
            shift = np.exp(1j * np.outer(distances - radius, frequencies))
            shift *= np.sqrt(distances / radius)[:, None]
            self.onto_circle = shift.astype(complex_type(dtype))

        orders = np.arange(self.even.highest_order + 1)[:, None]
        multiplier = 1j ** (orders % 4) * inverse_hankel(len(orders), frequencies * radius).conj()
        multiplier *= (
            self.spectrum.factor * self.spectrum.radial_weights * (2 / np.pi / frequencies)
        )
        multiplier[2 * orders[:, 0] == self.even.count] /= 2  # shared by this order and minus it
        self.multiplier = multiplier.astype(complex_type(dtype))

        self.completion = None
        if arc_correction and has_openings(angles):
            self.completion = ArcCompletion(
                angles, self.even, self.multiplier, frequencies * radius
            )

        vectors = np.concatenate(
            [
                np.outer(
                    np.exp(
                        1j
                        * (self.even.first + 2 * np.pi * np.arange(band.angles // 2) / band.angles)
                    ),
                    frequencies[band.columns],
                ).ravel()
                for band in self.bands
            ]
        )
        self.waves = PlaneWaves(vectors.real, vectors.imag, circle.centre, grid, dtype)
        self.on_circle = special.j0(frequencies * radius)
        self.outside = ~circle.covers(grid)

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        spectra = self.spectrum(signals)
        if self.onto_circle is not None:
            spectra *= self.onto_circle
        series = fft.fft(
            self.even(spectra), axis=0, norm="forward", overwrite_x=True, workers=thread_count()
        )
        if self.completion is not None:
            series += self.completion(series)
        progress(0.2)
        ends = np.cumsum([band.points for band in self.bands])
        amplitudes = np.empty(ends[-1], series.dtype)
        halves = np.split(amplitudes, ends[:-1])
        each(
            lambda i: self._half_plane(series, self.bands[i], halves[i]), len(halves), 30 * ends[-1]
        )
        progress(0.4)
        image = self.waves(amplitudes)
        # The zero frequency is a constant, fixed by the image's being zero on the detector circle.
        image -= float(((series[0] * self.multiplier[0]).real * self.on_circle).sum())
        image[self.outside] = 0
        return image

    def _half_plane(self, series: np.ndarray, band: _Band, half: np.ndarray) -> None:
        """Sum the series. The image is real, so opposite wave vectors can share one sample."""
        given, multiplier = series[:, band.columns], self.multiplier[:, band.columns]
        k = band.order
        polar = np.zeros((band.angles, given.shape[1]), series.dtype)
        np.multiply(given[: k + 1], multiplier[: k + 1], out=polar[: k + 1])
        np.multiply(given[: -k - 1 : -1], multiplier[1 : k + 1], out=polar[: -k - 1 : -1])
        polar = fft.ifft(polar, axis=0, overwrite_x=True)
        ahead, behind = np.split(polar, 2)
        np.add(ahead, np.conjugate(behind, out=behind), out=half.reshape(ahead.shape))


def _bands(frequencies: np.ndarray, reach: float, highest_order: int) -> list[_Band]:
    bands = []
    for indices in np.array_split(np.arange(len(frequencies)), min(_BANDS, len(frequencies))):
        # Beyond this order, Jₖ(λr) is negligible within reach of the centre.
        phase = frequencies[indices[-1]] * reach
        visible = int(phase + 4 * phase ** (1 / 3)) + 4
        order = min(highest_order, visible)
        angles = 2 * fft.next_fast_len((order + visible) // 2 + 1)
        bands.append(_Band(slice(indices[0], indices[-1] + 1), order, angles))
    return bands
