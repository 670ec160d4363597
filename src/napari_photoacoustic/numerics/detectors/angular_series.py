"""Traces from anywhere on a circle, as a series in angle."""

from functools import lru_cache

import numpy as np
from scipy import linalg, sparse

from .. import fft
from ..nufft import window, window_gains
from ..parallel import matmul
from ..simd import WIDTH
from ..spherical_harmonics import waves
from .kriging import LARGEST_NOISE_GAIN, NOISE_LEVELS, matern
from .quadrature import around_ring
from .spacing import find_holes, sparsest_gap, usual_gap

_EVEN = 1e-4
# With this window, `DetectorSeries` is right to about 1e-4.
_OVERSAMPLING = 1.25


class EvenAngles:
    """Maps traces to ``count`` angles, anticlockwise from ``first``.

    Uneven spacing and missing elements are interpolated, and openings are filled with
    zeros. The result holds the angular orders up to ``highest_order``, and those up to
    ``resolved_order`` even where the detectors are sparsest.
    """

    def __init__(self, angles: np.ndarray, dtype: np.dtype) -> None:
        self.order, gaps = around_ring(angles)
        self.first = float(angles[self.order[0]])
        self.count = len(angles)
        self.highest_order = self.resolved_order = len(angles) // 2
        self.matrix: np.ndarray | None = None
        if np.ptp(gaps) <= _EVEN * gaps.mean():
            return
        holes = find_holes(gaps)
        pitch, sparsest = usual_gap(gaps, holes), sparsest_gap(gaps, holes)
        # Where gaps vary, the narrower ones tell of higher orders than the usual one does.
        distinct = gaps[~holes & (gaps > pitch / 4)]
        pitch = float(np.median(distinct)) if len(distinct) else pitch
        nodes, weights = _even_nodes(angles[self.order], holes, pitch)
        self.highest_order = int(np.pi / pitch + 0.5)
        self.resolved_order = min(int(np.pi / sparsest + 0.5), self.highest_order)
        self.count = fft.next_fast_len(2 * self.highest_order + 1)
        # A Fourier series by quadrature over the nodes, summed again at the even angles.
        orders = np.arange(self.highest_order + 1)
        series = np.exp(-1j * np.outer(orders, nodes - self.first)) * (weights / (2 * np.pi))
        if self.highest_order * pitch > np.pi * (1 - _EVEN):
            series[-1] /= 2  # at the nodes, this order and its negative are the same
        matrix = fft.irfft(series, self.count, axis=0, norm="forward")
        self.matrix = (matrix @ _interpolation(angles, nodes, sparsest)).astype(dtype)

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        """Resample the rows of an array, real or complex. Each must be contiguous."""
        if self.matrix is None:
            return spectra[self.order]
        return matmul(self.matrix, spectra.view(self.matrix.dtype)).view(spectra.dtype)


def even_angles(angles: np.ndarray, dtype: np.dtype) -> EvenAngles:
    """Return `EvenAngles`, which the plans for one array share."""
    return _even_angles(tuple(angles.tolist()), dtype)


@lru_cache(maxsize=2)
def _even_angles(angles: tuple[float, ...], dtype: np.dtype) -> EvenAngles:
    return EvenAngles(np.array(angles), dtype)


class DetectorSeries:
    """The series in angle, to any ``order``, of detectors that are points with silence between.

    That is ``Σⱼ shareⱼ pⱼ exp(−ik (θⱼ − first)) / 2π``, by a non-uniform FFT. The result has
    ``count`` rows in the FFT's order, and zeros beyond ``order``.
    """

    def __init__(
        self, angles: np.ndarray, shares: np.ndarray, first: float, order: int, dtype: np.dtype
    ) -> None:
        self.count = fft.next_fast_len(int(2 * _OVERSAMPLING * order) + 2 * WIDTH, real=True)
        at = (angles - first) / (2 * np.pi) * self.count
        cells = np.ceil(at - WIDTH / 2).astype(int)[:, None] + np.arange(WIDTH)
        weights = window(cells - at[:, None], _OVERSAMPLING)
        weights *= shares[:, None] / (2 * np.pi)
        columns = weights.astype(dtype).ravel(), cells.ravel() % self.count
        self.spread = sparse.csc_array(
            (*columns, WIDTH * np.arange(len(angles) + 1)), (self.count, len(angles))
        )
        self.undo = np.zeros((self.count, 1), dtype)
        orders = np.arange(order + 1)
        self.undo[orders, 0] = self.undo[-orders, 0] = 1 / window_gains(
            orders / self.count, _OVERSAMPLING
        )

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        """Take complex ``(detector, column)`` to ``(order, column)``."""
        real = np.ascontiguousarray(spectra).view(self.undo.dtype)
        series = fft.fft((self.spread @ real).view(spectra.dtype), axis=0, overwrite_x=True)
        series.view(self.undo.dtype)[...] *= self.undo
        return series


def series_matrix(angles: np.ndarray, highest: int) -> np.ndarray:
    """Return the matrix from values at any angles to the columns of `waves`."""
    even = EvenAngles(angles, np.dtype(float))
    terms = waves(even.first + 2 * np.pi * np.arange(even.count) / even.count, highest)
    terms[:, 2 * even.highest_order + 1 :] = 0
    if 2 * even.highest_order == even.count:
        terms[:, even.count - 1 :] /= 2  # at these angles, this order and its negative are one
    return terms.T @ even(np.eye(len(angles))) / even.count


def _even_nodes(
    angles: np.ndarray, holes: np.ndarray, pitch: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return evenly spaced nodes on each stretch between openings, and their weights."""
    ends = np.flatnonzero(holes)
    if len(ends) == 0:
        count = round(2 * np.pi / pitch)
        return angles[0] + 2 * np.pi * np.arange(count) / count, np.full(count, 2 * np.pi / count)
    nodes, weights = [], []
    for first, last in zip(angles[(np.roll(ends, 1) + 1) % len(angles)], angles[ends], strict=True):
        length = (last - first) % (2 * np.pi)
        steps = round(length / pitch)
        nodes.append(np.linspace(first, first + length, steps + 1))
        weights.append(np.full(steps + 1, length / steps if steps else pitch))
    return np.concatenate(nodes), np.concatenate(weights)


def _interpolation(angles: np.ndarray, nodes: np.ndarray, pitch: float) -> np.ndarray:
    """Return the ``(nodes, angles)`` matrix of kriging with a Matérn 5/2 kernel.

    It is as accurate as a quintic spline. Where a spline would amplify noise, in wide gaps
    and beside detectors that nearly coincide, it smooths just enough not to.
    """

    def kernel(a: np.ndarray) -> np.ndarray:
        return matern(2 * abs(np.sin((a[:, None] - angles) / 2)) / pitch)

    gram, cross = kernel(angles), kernel(nodes)
    matrix = np.empty_like(cross)
    pending = np.ones(len(nodes), bool)
    for noise in NOISE_LEVELS:
        factor = linalg.cho_factor(gram + noise * np.eye(len(angles)))
        matrix[pending] = linalg.cho_solve(factor, cross[pending].T).T
        pending = np.linalg.norm(matrix, axis=1) > LARGEST_NOISE_GAIN
        if not pending.any():
            break
    return np.where(abs(matrix) > 1e-12, matrix, 0)
