"""Traces from anywhere on a circle, resampled at even angles around all of it."""

import numpy as np
from scipy import fft, linalg

from .harmonics import waves
from .kriging import LARGEST_NOISE_GAIN, NOISE_LEVELS, matern
from .quadrature import around_ring, find_holes, usual_gap
from .threads import product

_EVEN = 1e-4


class EvenAngles:
    """Maps traces to ``count`` angles, anticlockwise from ``first``.

    Uneven spacing and missing elements are interpolated, and openings are filled with
    zeros. The result holds the angular orders up to ``highest_order``.
    """

    def __init__(self, angles: np.ndarray, dtype: np.dtype) -> None:
        self.order, gaps = around_ring(angles)
        self.first = float(angles[self.order[0]])
        self.count, self.highest_order = len(angles), len(angles) // 2
        self.matrix: np.ndarray | None = None
        if np.ptp(gaps) <= _EVEN * gaps.mean():
            return
        pitch = usual_gap(gaps)
        nodes, weights = _even_nodes(angles[self.order], gaps, pitch)
        self.highest_order = int(np.pi / pitch + 0.5)
        self.count = fft.next_fast_len(2 * self.highest_order + 1)
        # A Fourier series by quadrature over the nodes, summed again at the even angles.
        orders = np.arange(self.highest_order + 1)
        series = np.exp(-1j * np.outer(orders, nodes - self.first)) * (weights / (2 * np.pi))
        if self.highest_order * pitch > np.pi * (1 - _EVEN):
            series[-1] /= 2  # at the nodes, this order and its negative are the same
        matrix = fft.irfft(series, self.count, axis=0, norm="forward")
        self.matrix = (matrix @ _interpolation(angles, nodes, pitch)).astype(dtype)

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        """Resample the rows of a contiguous array, real or complex."""
        if self.matrix is None:
            return spectra[self.order]
        return product(self.matrix, spectra.view(self.matrix.dtype)).view(spectra.dtype)


def series_matrix(angles: np.ndarray, highest: int) -> np.ndarray:
    """Return the matrix from values at any angles to the columns of `waves`."""
    even = EvenAngles(angles, np.dtype(float))
    terms = waves(even.first + 2 * np.pi * np.arange(even.count) / even.count, highest)
    terms[:, 2 * even.highest_order + 1 :] = 0
    if 2 * even.highest_order == even.count:
        terms[:, even.count - 1 :] /= 2  # at these angles, this order and its negative are one
    return terms.T @ even(np.eye(len(angles))) / even.count


def _even_nodes(
    angles: np.ndarray, gaps: np.ndarray, pitch: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return evenly spaced nodes on each stretch between openings, and their weights."""
    ends = np.flatnonzero(find_holes(gaps))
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
