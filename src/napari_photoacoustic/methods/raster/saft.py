"""Synthetic aperture focusing, as migration about the focal plane.

With the speed of sound 1, the focus at depth F acts as a point detector that hears a cone of half
angle θ, and hears what lies before it at negative times. In Fourier terms, with κ across the
raster and the depth measured from the focus::

    image(κ, q) = −2iq F (1 − cos θ) exp(iωF) P(κ, ω),        ω = sign(q) √(κ² + q²)

Since ω keeps the sign of q, one mapping serves both sides of the focus. The image is the initial
pressure, less the waves that travel outside the cone.
"""

import math

import numpy as np

from ...model.grid import describe_shape
from ...model.memory import require_memory
from ...model.progress import Progress, subprogress
from ...model.sampling import Sampling
from ...numerics import fft
from ...numerics.jit import compiled
from ...numerics.parallel import parallel_for
from ..base import Plan, Problem
from .a_lines import magnitude
from .resampling import Pixels, resample

# Diffraction carries sound a little beyond the cone. The image fades out between these multiples
# of the aperture, past which there is only noise.
_KEPT, _DROPPED = 1.15, 1.5
_STEEPEST = 0.98
_OVERSAMPLING = 2
_MARGIN = 16


class SaftPlan(Plan):
    def __init__(self, problem: Problem, envelope: bool) -> None:
        raster, element, sampling = problem.raster, problem.element, problem.sampling
        assert raster is not None
        assert element is not None
        self.raster, self.pixels, self.parts = raster, Pixels(problem, smooth=True), 1 + envelope
        focus, aperture, step = element.focal_length, element.aperture, sampling.step
        assert focus is not None
        assert aperture is not None
        self.dropped = min(_DROPPED * aperture, (1 + aperture) / 2)
        self.kept = aperture + (self.dropped - aperture) * (_KEPT - 1) / (_DROPPED - 1)

        # Each sample moves along an arc about the focus. None may wrap round onto the image.
        ends = np.array([max(sampling.start, 0), sampling.end]) - focus
        nearer = ends * math.sqrt(1 - min(self.dropped, _STEEPEST) ** 2)
        before, after = (
            max(math.ceil(d / step), 0) for d in (ends[0] - nearer[0], nearer[1] - ends[1])
        )
        count = fft.next_fast_len(sampling.count + before + after + 2 * _MARGIN)
        nodes = Sampling(sampling.start - (before + _MARGIN) * step, step, count)
        self.depths = self.pixels.along_depth(nodes)
        reach = abs(ends).max() * self.kept
        wavenumbers = []
        for (_, _, places), pitch in zip(raster.spans, raster.pitches, strict=True):
            # From farther away than the raster is wide, too little is heard to come to a focus.
            padding = min(math.ceil(reach / pitch) + 4, max(places, 256))
            length = fft.next_fast_len(places + padding, real=True)
            wavenumbers.append(2 * np.pi * step * fft.fftfreq(length, pitch))
        self.across, self.down = (*wavenumbers, np.zeros(1))[:2]

        # The traces are differenced, so that their ends are no steps. The differences are centred
        # on sample zero, and weighted to cancel the blur of the B-spline that reads their spectrum.
        self.length = fft.next_fast_len(_OVERSAMPLING * sampling.count + 8)
        self.middle = (sampling.count - 1) // 2
        offsets = np.arange(sampling.count - 1) - self.middle
        scale = 2 * focus * (1 - math.sqrt(1 - aperture**2)) / step
        weights = -scale / np.sinc(offsets / self.length) ** 4
        self.weights = (weights * (sampling.radii[1:] > 0)).astype(problem.dtype)
        self.delay = (focus - sampling.start) / step - self.middle - 0.5
        self.first, self.count = (nodes.start - focus) / step, count

        columns = (len(self.across) // 2 + 1) * len(raster.detectors)
        depths = sampling.count + self.parts * len(self.pixels.depths)
        require_memory(
            problem.dtype.itemsize * (2 * columns * depths + 2 * problem.grid.size),
            f"saft on {describe_shape(problem.grid)}",
            "Read fewer samples, or use fewer pixels in depth.",
        )
        if problem.recorded.slice_thickness is not None:
            self.cautions = (
                "saft on a line cannot refocus across the slice, so what is small and far from "
                "the focus reads too low. Scan a plane to compare brightness between depths.",
            )

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        pixels, (n_rows, n_columns) = self.pixels, self.raster.detectors.shape
        image, view = pixels.blank()
        kind = np.result_type(pixels.dtype, np.complex64)
        spectra = np.empty((len(self.across) // 2 + 1, n_rows, len(self.weights)), kind)
        focused = np.empty((self.parts, len(view), len(spectra), view.shape[2]), kind)

        def transform(row: int) -> None:
            slopes = np.diff(self.raster.traces(signals, slice(row, row + 1), pixels.dtype)[0])
            spectra[:, row] = fft.rfft(slopes * self.weights, len(self.across), axis=0)

        def migrate(column: int) -> None:
            for part, values in zip(focused, self._migrated(spectra[column], column), strict=True):
                part[:, column] = values

        def transform_back(row: int) -> None:
            parts = fft.irfft(focused[:, row], len(self.across), axis=1)[:, :n_columns]
            parts = resample(pixels.columns, parts, 1)
            view[row] = parts[0] if self.parts == 1 else magnitude(*parts)

        cost = 20 * spectra.size
        parallel_for(transform, n_rows, cost, subprogress(progress, 0, 0.15))
        parallel_for(migrate, len(spectra), 6 * cost, subprogress(progress, 0.15, 0.85))
        parallel_for(transform_back, len(view), cost, subprogress(progress, 0.85, 1))
        return image

    def _migrated(self, slopes: np.ndarray, column: int) -> list[np.ndarray]:
        """Take ``(row, sample)`` to ``(pixel row, depth)``, at one wavenumber along the rows.

        For the envelope, the image's Hilbert transform in depth follows.
        """
        across = fft.fft(slopes, len(self.down), axis=0)
        padded = np.zeros((len(across), self.length), slopes.dtype)
        padded[:, : across.shape[1] - self.middle] = across[:, self.middle :]
        padded[:, self.length - self.middle :] = across[:, : self.middle]
        mapped = np.zeros((len(across), self.count), slopes.dtype)
        lateral = np.hypot(self.down, self.across[column])
        spectrum = fft.fft(padded, overwrite_x=True)
        _map(spectrum, lateral, self.kept, self.dropped, self.delay, self.first, mapped)
        parts = [mapped]
        if self.parts == 2:
            parts.append(mapped * (-1j * np.sign(fft.fftfreq(self.count))).astype(mapped.dtype))
        images = []
        for part in parts:
            values = resample(self.depths, fft.ifft(part, overwrite_x=True), 1)
            images.append(resample(self.pixels.rows, fft.ifft(values, axis=0)[: len(slopes)], 0))
        return images


@compiled
def _map(
    spectrum: np.ndarray,
    lateral: np.ndarray,
    kept: float,
    dropped: float,
    delay: float,
    first: float,
    mapped: np.ndarray,
) -> None:
    """Take ``(κ, ω)`` to ``(κ, q)``, in radians per sample. Opposite signs share their weights."""
    rows, length = spectrum.shape
    count = mapped.shape[1]
    for row in range(rows // 2 + 1):
        for j in range(1, (count + 1) // 2):
            q = 2 * np.pi * j / count
            omega = math.sqrt(q * q + lateral[row] ** 2)
            if omega >= np.pi:
                break
            fade = min((dropped - lateral[row] / omega) / (dropped - kept), 1.0)
            if fade <= 0:
                continue
            gain = fade * fade * (3 - 2 * fade) * q / (12 * math.sin(omega / 2))
            phase = omega * delay + q * first
            turn = complex(gain * math.cos(phase), gain * math.sin(phase))
            at = omega * length / (2 * np.pi)
            i = int(at)
            s = at - i
            r = 1 - s
            a, b, c, d = r**3, 4 - 3 * s * s * (1 + r), 4 - 3 * r * r * (1 + s), s**3
            for side in range(2):
                k = -row if side else row
                line = spectrum[k]
                up = a * line[i - 1] + b * line[i] + c * line[i + 1] + d * line[i + 2]
                down = a * line[1 - i] + b * line[-i] + c * line[-i - 1] + d * line[-i - 2]
                mapped[k, j], mapped[k, count - j] = up * turn, down * turn.conjugate()
