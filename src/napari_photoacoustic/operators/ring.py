"""Projection onto the detectors of a ring or arc in O(n² log n), by Fourier transforms.

For a detector at the angle θ on a ring of radius R, Graf's addition theorem gives::

    Σₓ f(x) Z₀(k |x − y|) = Σₘ Zₘ(kR) fₘ(k) exp(imθ)

``Z`` is the Bessel function J or the Hankel function H, and ``iᵐ fₘ`` the series in angle of the
image's spectrum on the circle of radius k. These sums are the coefficients. Any trace, as a
function of distance, is a combination of the ``Z₀``.

Hankel functions need only as many wavenumbers as the range of distances holds half waves. But at
low wavenumbers their high orders are huge, so Bessel functions serve there, at a finer spacing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, sparse, special

from ..model.geometry.surfaces import Circle
from ..model.grid import distance_range
from ..model.progress import Progress, heartbeat, silent
from ..model.sampling import Sampling
from ..numerics.filters import apply_response, padded_length
from ..numerics.kaiser_bessel import Lattice
from ..numerics.nufft import Nufft2dType1, complex_type, window, window_gains
from ..numerics.parallel import matmul, parallel_for
from ..numerics.simd import WIDTH
from ..numerics.time_operators import ramp
from .faces import Face, face_of
from .projection import Projection
from .recording import Recording
from .traces import highest_wavenumber

# Waves fade out between these multiples of the highest wavenumber that the lattice holds.
_FADE = 0.75, 1.0
_MIRRORED = 32
# With fewer points on the ring, sorting by distance is quicker.
_FEWEST = 64
# Wavenumbers in a band, which share their highest order.
_BAND = 32
# The series in angle is summed at more angles than it needs, and interpolated from a few. So is
# the spectrum.
_OVERSAMPLING = 1.25


def suits_ring(recording: Recording, lattice: Lattice) -> bool:
    """Tell whether `RingProjection` applies, and is the quicker one."""
    circle, element = recording.layout.shape, recording.element
    if not isinstance(circle, Circle) or recording.medium or (element and element.is_focused):
        return False
    off_circle = abs(circle.distances(recording.layout.positions) - circle.radius).max()
    # A small lattice far from the centre has as many orders as one that fills the ring.
    pairs = recording.layout.points.count * (4 if element and element.width else 1)
    share = lattice.grid.size / (2 * (_reach(lattice, circle) / lattice.pitch) ** 2)
    return bool(off_circle < lattice.pitch / 30 and pairs * share > _FEWEST)


def _reach(lattice: Lattice, circle: Circle) -> float:
    return min(float(distance_range(lattice.grid, np.array(circle.centre))[1]), circle.radius)


@dataclass(frozen=True)
class _Band:
    """``multiplier`` has the orders from 0 up. ``to_detectors`` interpolates from even angles."""

    columns: slice
    points: slice
    angles: int
    multiplier: np.ndarray
    to_detectors: sparse.csr_array
    from_detectors: sparse.csr_array


class RingProjection(Projection):
    """Unlike `DirectProjection`, it leaves out waves that are too short for the lattice.

    The weights of blobs outside the ring must be zero.
    """

    def __init__(self, recording: Recording, lattice: Lattice, dtype: np.dtype) -> None:
        circle, pitch = recording.layout.shape, lattice.pitch
        assert isinstance(circle, Circle)
        self.dtype, self.limit = dtype, np.pi / pitch
        face = face_of(recording, lattice.grid, highest_wavenumber(recording, pitch))
        reach = _reach(lattice, circle)
        size = abs(face.points).max()
        ranges = distance_range(lattice.grid, recording.layout.positions)
        nearest = max(ranges[0].min() - size, circle.radius - reach)
        self.heard = nearest, min(ranges[1].max(), circle.radius + reach) + size
        margin = min(12 * pitch, nearest)
        self.distances = Sampling.spanning(nearest - margin, self.heard[1] + 12 * pitch, pitch / 2)
        self.wavenumbers, self.bessels = self._wavenumbers(reach, circle.radius)

        angles = circle.polar(recording.layout.positions)[1]
        edges = [*range(0, self.bessels, _BAND), *range(self.bessels, len(self.wavenumbers), _BAND)]
        self.bands: list[_Band] = []
        fans, first = [], 0
        for columns in map(slice, edges, [*edges[1:], len(self.wavenumbers)]):
            heartbeat()
            k = self.wavenumbers[columns]
            orders = _highest_order(k * reach).astype(int)
            count = 2 * fft.next_fast_len(int(orders[-1]) + 1)
            matrix, undo = _interpolation(angles, int(orders[-1]), dtype)
            multiplier = _multiplier(k, orders, circle.radius, face, columns.start < self.bessels)
            multiplier = (multiplier * undo[:, None] / count).astype(complex_type(dtype))
            points = slice(first, first := first + count // 2 * len(k))
            self.bands.append(_Band(columns, points, count, multiplier, matrix, matrix.T.tocsr()))
            fans.append((np.exp(2j * np.pi * np.arange(count // 2) / count), k))
        self.waves = Nufft2dType1(fans, circle.centre, lattice.grid, dtype, _OVERSAMPLING)
        self.detectors, self.points = len(angles), first

    def _wavenumbers(self, reach: float, radius: float) -> tuple[np.ndarray, int]:
        """Return the wavenumbers, and how many of the first have Bessel functions."""
        step = 2 * np.pi / (1.15 * (self.distances.end - self.distances.start))
        high = step * np.arange(1, _FADE[1] * self.limit / step + 3)
        high = high[_highest_order(high * reach) < high * radius]
        top = high[0] + 3 * step if len(high) else _FADE[1] * self.limit + 3 * step
        step = np.pi / (1.15 * self.distances.end)
        low = step * np.arange(0.5, top / step + 1)
        return np.append(low, high), len(low)

    def in_basis(self, traces: np.ndarray) -> np.ndarray:
        radii = self.distances.radii
        # A trace is an even function of the distance, which matters where that starts at zero.
        mirrored = np.pad(traces, [(_MIRRORED, 0), (0, 0)], "reflect")
        k = 2 * np.pi * fft.rfftfreq(padded_length(len(mirrored)), self.distances.step) / self.limit
        fade = ramp((_FADE[1] - k) / (_FADE[1] - _FADE[0]))
        smooth = apply_response(mirrored.T, fade).T[_MIRRORED:]
        phases = np.outer(radii, self.wavenumbers)
        basis = np.stack([special.j0(phases), special.y0(phases.clip(min=1e-9))], axis=-1)
        basis[:, : self.bessels, 1] = 0
        # The margins only keep the filter's ends away.
        rows = (radii > self.heard[0] - self.distances.step) & (
            radii < self.heard[1] + self.distances.step
        )
        basis = basis[rows].reshape(rows.sum(), -1)
        norms = np.linalg.norm(basis, axis=0).clip(min=1e-30)
        basis /= norms
        # The functions overlap, so a little damping keeps their combinations small.
        gram = matmul(basis.T, basis) + 1e-6 * np.eye(len(norms))
        fit = linalg.solve(gram, basis.T, assume_a="pos") / norms[:, None]
        return matmul(fit, np.ascontiguousarray(smooth[rows]))

    def forward(self, weights: np.ndarray, progress: Progress = silent) -> np.ndarray:
        spectrum = self.waves.adjoint(weights)
        sums = np.empty((self.detectors, len(self.wavenumbers)), spectrum.dtype)

        def sum_band(i: int) -> None:
            band = self.bands[-1 - i]
            half = spectrum[band.points].reshape(band.angles // 2, -1)
            # The image is real, so opposite wave vectors have conjugate values.
            series = fft.fft(np.concatenate([half, half.conj()]), axis=0, overwrite_x=True)
            even = _filtered(series, band.multiplier, band.to_detectors.shape[1])
            even = fft.ifft(even, axis=0, norm="forward", overwrite_x=True)
            sums[:, band.columns] = (band.to_detectors @ even.view(self.dtype)).view(sums.dtype)

        parallel_for(sum_band, len(self.bands), 100 * self.points, progress)
        return sums.view(self.dtype)

    def adjoint(self, coefficients: np.ndarray, progress: Progress = silent) -> np.ndarray:
        sums = np.ascontiguousarray(coefficients, self.dtype).view(complex_type(self.dtype))
        spectrum = np.empty(self.points, sums.dtype)

        def spread_band(i: int) -> None:
            band = self.bands[-1 - i]
            even = band.from_detectors @ np.ascontiguousarray(sums[:, band.columns]).view(
                self.dtype
            )
            series = fft.fft(even.view(sums.dtype), axis=0, overwrite_x=True)
            polar = _filtered(series, band.multiplier.conj(), band.angles)
            ahead, behind = np.split(fft.ifft(polar, axis=0, norm="forward", overwrite_x=True), 2)
            np.add(ahead, behind.conj(), out=spectrum[band.points].reshape(ahead.shape))

        parallel_for(spread_band, len(self.bands), 100 * self.points, progress)
        return self.waves(spectrum)


def _filtered(series: np.ndarray, multiplier: np.ndarray, count: int) -> np.ndarray:
    """Multiply the orders of either sign, and lay them out for an FFT of another length."""
    orders = len(multiplier)
    result = np.zeros((count, series.shape[1]), series.dtype)
    np.multiply(series[:orders], multiplier, out=result[:orders])
    np.multiply(series[1 - orders :], multiplier[:0:-1], out=result[1 - orders :])
    return result


def _highest_order(phases: np.ndarray) -> np.ndarray:
    """Return the order beyond which Bessel functions of these arguments are negligible."""
    return np.asarray(phases + 3 * phases ** (1 / 3) + 3)


def _multiplier(
    k: np.ndarray, orders: np.ndarray, radius: float, face: Face, bessel: bool
) -> np.ndarray:
    """Return ``(order, wavenumber)`` factors, each the mean over the points of a face."""
    m = np.arange(orders[-1] + 1)[:, None]
    # A face is symmetric, so half of its points are enough.
    along, weights = face.points[:, 0], face.weights * (1 + (face.points[:, 0] > 1e-9 * radius))
    along, weights = (values[along > -1e-9 * radius] for values in (along, weights))
    phases = np.outer(k, np.hypot(radius, along))
    if bessel:
        table = special.jv(m[..., None], phases)
    else:
        table = np.empty((len(m), *phases.shape), complex)
        table[:2] = special.hankel1(m[:2, None], phases)
        for order in range(1, len(m) - 1):
            # Unused orders are held at zero, since they would overflow.
            following = 2 * order / phases * table[order] - table[order - 1]
            table[order + 1] = following * (order < orders[:, None])
    mean = np.einsum("mkp,mp->mk", table, weights * np.cos(m * np.arctan2(along, radius)))
    return np.asarray(mean * (-1j) ** (m % 4) * (m <= orders))


def _interpolation(
    angles: np.ndarray, order: int, dtype: np.dtype
) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the matrix from even angles to these, and the gain for each order that it needs."""
    count = fft.next_fast_len(max(int(_OVERSAMPLING * (2 * order + 1)) + 1, 2 * WIDTH))
    at = angles[:, None] * count / (2 * np.pi)
    taps = np.floor(at).astype(int) + np.arange(1 - WIDTH // 2, WIDTH // 2 + 1)
    entries = window(taps - at, _OVERSAMPLING).astype(dtype).ravel(), taps.ravel() % count
    matrix = sparse.csr_array((*entries, WIDTH * np.arange(len(at) + 1)), (len(at), count))
    return matrix, 1 / window_gains(np.arange(order + 1) / count, _OVERSAMPLING)
