"""The Fourier method on a ring (Kunyansky, section 2.1).

With the speed of sound 1, and ``Pₖ(λ)`` the signals' transform in time and series in angle,
the image's spectrum at the wave vector ``λ (cos φ, sin φ)`` is::

    F(λ, φ) = (2 / πλ) Σₖ (−i)^|k| Pₖ(λ) exp(ikφ) / H⁽¹⁾_|k|(λR)

The code works with the complex conjugate, which matches the sign of the FFT. A non-uniform
FFT sums the polar samples on the grid, in place of the paper's interpolation.

An absorber at a distance r from the centre has orders up to λr, but N detectors tell only N / 2
of them apart. A series that ended there would smear the absorber around the centre. So it goes
on as if there were silent detectors between the real ones, which is what back-projection does.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...model.geometry.surfaces import Circle
from ...model.grid import describe_shape
from ...model.memory import require_memory
from ...model.progress import Progress
from ...numerics import fft
from ...numerics.detectors.angular_series import DetectorSeries, EvenAngles, even_angles
from ...numerics.detectors.quadrature import angle_shares
from ...numerics.hankel import inverse_hankel
from ...numerics.nufft import Nufft2dType1, complex_type
from ...numerics.parallel import parallel_for
from ...numerics.time_operators import ramp
from ..base import Plan, Problem
from ..coverage import grid_reach, short_record
from .arc import ArcCompletion, Openings, RayCompletion
from .time_spectrum import RecordSpectrum

_BANDS = 12
# Where the continued orders begin and end fading, as shares of half the sampling rate.
_FADE = 0.35, 0.9
# Wave vectors that are transformed at once. More would not stay in the processor's cache.
_BAND_POINTS = 2**16
# Interpolation in angle reproduces orders up to this share of the highest that it resolves.
_FAITHFUL = 0.8


@dataclass(frozen=True)
class _Band:
    """Frequencies that share a highest order. Low ones need fewer."""

    columns: slice
    order: int

    @property
    def angles(self) -> int:
        return 2 * int(fft.next_fast_len(self.order + 1))

    @property
    def directions(self) -> np.ndarray:
        """The first half of the angles, from zero."""
        return 2 * np.pi * np.arange(self.angles // 2) / self.angles

    @property
    def points(self) -> int:
        return self.angles // 2 * (self.columns.stop - self.columns.start)


class _HighOrders:
    """The series of a band that has orders beyond those that unevenly placed detectors resolve."""

    def __init__(
        self,
        angles: np.ndarray,
        shares: np.ndarray,
        even: EvenAngles,
        multiplier: np.ndarray,
        openings: Openings | None,
    ) -> None:
        real, order = multiplier.real.dtype, len(multiplier) - 1
        self.series = DetectorSeries(angles, shares, even.first, order, real)
        highest = min(even.resolved_order - 1, order)
        self.low = np.arange(-highest, highest + 1)
        share = ramp((1 - abs(self.low) / even.resolved_order) / (1 - _FAITHFUL))
        self.share = share[:, None].astype(real)
        self.completion = None
        if openings is not None:
            self.completion = RayCompletion(openings, even.first, self.series.count, multiplier)

    def __call__(self, spectra: np.ndarray, interpolated: np.ndarray) -> np.ndarray:
        series = self.series(spectra)
        series[self.low] += self.share * (interpolated[self.low] - series[self.low])
        if self.completion is not None:
            series += self.completion(series)
        return series


class RingPlan(Plan):
    def __init__(self, problem: Problem, arc_correction: bool) -> None:
        circle, grid, dtype = problem.layout.shape, problem.grid, problem.dtype
        assert isinstance(circle, Circle)
        self.cautions = short_record(problem, "fourier")
        distances, angles = circle.polar(problem.layout.positions)
        radius = circle.radius
        self.spectrum = RecordSpectrum(problem, radius)
        self.even = even_angles(angles, dtype)
        frequencies = self.spectrum.frequencies

        self.bands = _bands(frequencies, grid_reach(problem))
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

        # On an even ring the series simply repeats, so its high orders need no transform.
        resolved = sum(
            self.even.matrix is None or band.order <= self.even.resolved_order
            for band in self.bands
        )
        openings, shares = Openings.of(angles) if arc_correction else None, angle_shares(angles)
        self.ends = np.cumsum([0] + [band.points for band in self.bands])
        self.multipliers: dict[int, np.ndarray] = {}
        self.high: dict[int, _HighOrders] = {}

        def plan_band(i: int) -> None:
            band = self.bands[i]
            multiplier = self._multiplier(band.order, band.columns, radius, dtype)
            if i >= resolved:
                self.high[i] = _HighOrders(angles, shares, self.even, multiplier, openings)
            self._fade(multiplier, band, problem.sampling.step)
            multiplier *= 1 / band.angles  # for the mean over directions
            self.multipliers[i] = multiplier

        parallel_for(plan_band, len(self.bands), 30 * self.ends[-1])
        self.low = slice(self.bands[resolved - 1].columns.stop if resolved else 0)
        self.completion = None
        if openings is not None and resolved:
            multiplier = self._multiplier(self.even.highest_order, self.low, radius, dtype)
            phases = frequencies[self.low] * radius
            self.completion = ArcCompletion(openings, self.even, multiplier, phases)

        fans = [
            (np.exp(1j * (self.even.first + band.directions)), frequencies[band.columns])
            for band in self.bands
        ]
        self.waves = Nufft2dType1(fans, circle.centre, grid, dtype)
        self.on_circle = special.j0(frequencies * radius)
        self.outside = ~circle.covers(grid)

    def _fade(self, multiplier: np.ndarray, band: _Band, step: float) -> None:
        """Fade the continued orders towards the samples' limit.

        There they add more streaks than detail. Back-projection's interpolation fades them too.
        """
        of_limit = self.spectrum.frequencies[band.columns] * step / np.pi
        lost = ramp((of_limit - _FADE[0]) / (_FADE[1] - _FADE[0]))
        continued = multiplier[self.even.resolved_order :]
        continued[:1] *= 1 - lost / 2
        continued[1:] *= (1 - lost).astype(multiplier.dtype)

    def _multiplier(self, order: int, columns: slice, radius: float, dtype: np.dtype) -> np.ndarray:
        """Return what takes the signals' orders 0 to ``order`` to the spectrum's."""
        spectrum, frequencies = self.spectrum, self.spectrum.frequencies[columns]
        weights = (spectrum.factor * spectrum.radial_weights)[columns] * (2 / np.pi / frequencies)
        multiplier = inverse_hankel(order + 1, frequencies * radius).astype(complex_type(dtype))
        np.conjugate(multiplier, out=multiplier)
        for k in range(4):
            multiplier[k::4] *= (1j**k * weights).astype(multiplier.dtype)
        return multiplier

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        spectra = self.spectrum(signals)
        if self.onto_circle is not None:
            spectra *= self.onto_circle
        progress(0.2)
        if self.completion is not None:
            low = self._series(spectra[:, self.low])
            low += self.completion(low)
        amplitudes, on_circle = np.empty(self.ends[-1], spectra.dtype), np.empty(len(self.bands))

        def sum_band(i: int) -> None:
            band, multiplier = self.bands[i], self.multipliers[i]
            if self.completion is not None and i not in self.high:
                series = low[:, band.columns]
            else:
                series = self._series(spectra[:, band.columns])
            if i in self.high:
                series = self.high[i](spectra[:, band.columns], series)
            mean = band.angles * (series[0] * multiplier[0]).real
            on_circle[i] = mean @ self.on_circle[band.columns]
            _half_plane(series, multiplier, band, amplitudes[self.ends[i] : self.ends[i + 1]])

        parallel_for(sum_band, len(self.bands), 30 * self.ends[-1])
        progress(0.4)
        # The zero frequency is a constant, fixed by the image's being zero on the detector circle.
        constant = float(on_circle.sum())

        def finish(part: np.ndarray, rows: slice) -> None:
            part -= constant
            np.copyto(part, 0, where=self.outside[rows])

        return self.waves(amplitudes, finish)

    def _series(self, spectra: np.ndarray) -> np.ndarray:
        """Return the series in angle of some frequencies."""
        return fft.fft(self.even(spectra), axis=0, norm="forward", overwrite_x=True)


def _half_plane(series: np.ndarray, multiplier: np.ndarray, band: _Band, half: np.ndarray) -> None:
    """Sum the series, which repeats beyond its rows.

    The image is real, so opposite wave vectors can share one sample.
    """
    polar = np.zeros((band.angles, series.shape[1]), series.dtype)
    for first in range(0, band.order + 1, len(series)):
        some = multiplier[first : first + len(series)]
        np.multiply(series[: len(some)], some, out=polar[first : first + len(some)])
        some = multiplier[first + 1 : first + 1 + len(series)]
        np.multiply(series[::-1][: len(some)], some, out=polar[::-1][first : first + len(some)])
    polar = fft.ifft(polar, axis=0, norm="forward", overwrite_x=True)
    ahead, behind = polar.reshape(2, band.angles // 2, -1)
    np.add(ahead, np.conjugate(behind, out=behind), out=half.reshape(ahead.shape))


def _bands(frequencies: np.ndarray, reach: float) -> list[_Band]:
    # Beyond these orders, Jₖ(λr) is negligible within reach of the centre.
    phases = frequencies * reach
    orders = (phases + 4 * phases ** (1 / 3)).astype(int) + 4
    count = min(max(_BANDS, int(orders.sum()) // _BAND_POINTS), len(frequencies))
    return [
        _Band(slice(int(some[0]), int(some[-1]) + 1), int(orders[some[-1]]))
        for some in np.array_split(np.arange(len(frequencies)), count)
    ]
