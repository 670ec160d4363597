"""Matrices that act on a trace: derivatives, Abel integrals, and pressure to means and back.

With the speed of sound 1, pressure is ``p = ∂t I``, where::

    I(t) = ∫₀ᵗ r M(r) / √(t² − r²) dr        for 2D waves
    I(t) = t M(t)                            for 3D waves
    I(t) = (h/2) M(t)                        for circular means in a slice of thickness h

The first is (11) of Finch, Haltmeier and Rakesh, and their (43) inverts it::

    M(r) = (2/π) ∫₀ʳ p(t) / √(r² − t²) dt
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..model.memory import require_memory
from ..model.progress import Progress, heartbeat, silent, subprogress
from ..model.sampling import Recorded, Sampling
from .parallel import matmul, parallel_for

# Rows that are worked on at once, so that no second matrix of full size is needed.
_ROWS = 64


def derivative(sampling: Sampling) -> sparse.csr_array:
    """Return d/dt, of fourth order away from the ends and one-sided at them."""
    n = sampling.count
    matrix = _stencil(n, np.array([1, -8, 0, 8, -1]) / 12)
    for row in {0, 1, n - 2, n - 1}:
        low, high = max(row - 1, 0), min(row + 1, n - 1)
        matrix[row, max(row - 2, 0) : row + 3] = 0
        matrix[row, [low, high]] = np.array([-1, 1]) / (high - low)
    return matrix.tocsr() / sampling.step


def sharpening(count: int) -> sparse.csr_array:
    """Return the filter after which linear interpolation has no blur of second order."""
    matrix = _stencil(count, np.array([-1, 14, -1]) / 12)
    matrix[0, :2], matrix[-1, -2:] = (1, 0), (0, 1)
    return matrix.tocsr()


def doubling(sampling: Sampling) -> tuple[Sampling, sparse.csr_array]:
    """Return twice as many samples, and the matrix of interpolation to them, of eighth order."""
    n = sampling.count
    lagrange = np.array([-5, 49, -245, 1225, 1225, -245, 49, -5]) / 2048
    weights = np.tile([np.arange(8) == 3, lagrange], (n, 1))[:-1]
    rows = np.repeat(np.arange(2 * n - 1)[:, None], 8, axis=1)
    columns = np.clip(rows // 2 + np.arange(-3, 5), 0, n - 1)
    matrix = sparse.csr_array((weights.ravel(), (rows.ravel(), columns.ravel())))
    return Sampling(sampling.start, sampling.step / 2, 2 * n - 1), matrix


def interpolation(radii: np.ndarray, sampling: Sampling) -> sparse.csr_array:
    """Return the matrix of cubic interpolation at ``radii``, which is zero beyond the record."""
    at = (radii - sampling.start) / sampling.step
    below = np.floor(at)
    s = at - below
    weights = np.column_stack(
        [
            -s * (s - 1) * (s - 2) / 6,
            (s + 1) * (s - 1) * (s - 2) / 2,
            -(s + 1) * s * (s - 2) / 2,
            (s + 1) * s * (s - 1) / 6,
        ]
    )
    weights[(at < -2) | (at > sampling.count + 1)] = 0
    columns = np.clip(below[:, None] + np.arange(-1, 3), 0, sampling.count - 1).astype(int)
    rows = np.repeat(np.arange(len(radii)), 4)
    return sparse.csr_array(
        (weights.ravel(), (rows, columns.ravel())), (len(radii), sampling.count)
    )


def _stencil(count: int, weights: np.ndarray) -> sparse.lil_array:
    offsets = np.arange(len(weights)) - len(weights) // 2
    diagonals = np.repeat(weights[:, None], count, axis=1)
    return sparse.dia_array((diagonals, offsets), shape=(count, count)).tolil()


def abel_below(radii: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Return the matrix of ``∫₀ʳ g(t) / √(r² − t²) dt``."""

    def antiderivatives(r: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inside = np.clip(t, 0, r)
        return np.arcsin(inside / r), -np.sqrt(r**2 - inside**2)

    return hat_integrals(_off_zero(radii, sampling), sampling, antiderivatives)


def abel_above(radii: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Return the matrix of ``∫ᵣ^∞ g(t) / √(t² − r²) dt``."""

    def antiderivatives(r: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outside = np.maximum(t, r)
        return np.arccosh(outside / r), np.sqrt(outside**2 - r**2)

    return hat_integrals(_off_zero(radii, sampling), sampling, antiderivatives)


def integral_below(radii: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Return the matrix of ``∫₀ʳ g(t) dt``."""

    def antiderivatives(r: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inside = np.clip(t, 0, r)
        return inside, inside**2 / 2

    return hat_integrals(np.maximum(radii, 0), sampling, antiderivatives)


def _off_zero(radii: np.ndarray, sampling: Sampling) -> np.ndarray:
    return np.maximum(radii, 1e-3 * sampling.step)


def hat_integrals(
    radii: np.ndarray,
    sampling: Sampling,
    antiderivatives: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> np.ndarray:
    """Return the matrix of ``∫ k(r, t) g(t) dt``, exact for ``g`` linear between its samples.

    ``antiderivatives(r, t)`` gives those of ``k`` and of ``t k`` in t, so a singular kernel
    is never evaluated. ``g`` is zero outside the record.
    """
    require_memory(
        3 * 8 * len(radii) * sampling.count,
        f"The time filter for {sampling.count:,} samples",
        "Shorten the record or lower its sampling rate.",
    )
    t = sampling.radii
    matrix = np.zeros((len(radii), len(t)))
    for first in range(0, len(radii), 32):
        heartbeat()
        rows = slice(first, first + 32)
        plain, moment = (np.diff(part) for part in antiderivatives(radii[rows, None], t))
        rising = (moment - t[:-1] * plain) / sampling.step
        matrix[rows, :-1] = plain - rising
        matrix[rows, 1:] += rising
    return matrix


def ramp(share: np.ndarray) -> np.ndarray:
    """Return a taper that rises smoothly from 0 at a ``share`` of 0 to 1 at a share of 1."""
    return np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2


def without_subnormals(matrix: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return a contiguous copy without the tiny entries that would slow products as subnormals."""
    kept = abs(matrix) > 1e-15 * abs(matrix).max()
    return np.ascontiguousarray(np.where(kept, matrix, 0), dtype)


def along_axes(
    matrices: Sequence[Any], array: np.ndarray, progress: Progress = silent
) -> np.ndarray:
    """Apply one matrix, dense or sparse, along each of the first axes of ``array``.

    None leaves its axis as it is.
    """
    for axis, matrix in enumerate(matrices):
        if matrix is None:
            continue
        report = subprogress(progress, axis / len(matrices), (axis + 1) / len(matrices))
        shape = (*array.shape[:axis], matrix.shape[0], *array.shape[axis + 1 :])
        stack = array.reshape(math.prod(shape[:axis]), array.shape[axis], -1)
        array = _along_middle(matrix, stack, report).reshape(shape)
    return array


def _along_middle(matrix: Any, stack: np.ndarray, progress: Progress) -> np.ndarray:
    if sparse.issparse(matrix):
        flat = matrix @ stack.transpose(1, 0, 2).reshape(stack.shape[1], -1)
        return flat.reshape(-1, *stack.shape[::2]).transpose(1, 0, 2)
    if stack.shape[2] == 1:
        return matmul(stack[..., 0], matrix.T, progress)
    if len(stack) == 1:
        return matmul(matrix, stack[0], progress)
    result = np.empty((len(stack), len(matrix), stack.shape[2]), stack.dtype)
    cost = result.size * stack.shape[1] / 20
    parallel_for(lambda i: np.matmul(matrix, stack[i], out=result[i]), len(stack), cost, progress)
    return result


def from_means(means: Sampling, wanted: Sampling, recorded: Recorded) -> np.ndarray:
    """Return the ``(wanted, means)`` matrix that gives the ``recorded`` quantity.

    The means are zero outside their radii. Pressure is a difference over each sample's
    interval, so it stays finite at the sharp edges of an object.
    """
    if recorded.quantity == "means":
        return interpolation(wanted.radii, means).toarray()
    edges = wanted.start + wanted.step * (np.arange(-1, wanted.count + 2) - 0.5)
    radii, sharpen = np.maximum(means.radii, 0), sharpening(means.count)
    require_memory(
        2 * 8 * wanted.count * means.count,
        f"The time filter for {means.count:,} samples",
        "Shorten the record or lower its sampling rate.",
    )
    matrix = np.empty((wanted.count, means.count))
    for first in range(0, wanted.count, _ROWS):
        some = edges[first : first + _ROWS + 3]
        if recorded.ndim == 2 and recorded.slice_thickness is None:
            integral = abel_below(abs(some), means) @ sharpen * radii
        else:
            weights = radii if recorded.slice_thickness is None else recorded.slice_thickness / 2
            integral = interpolation(abs(some), means).toarray() * weights
        # Pressure is even in time. Continuing it so keeps the light pulse out of the differences.
        integral *= np.sign(some)[:, None] / (24 * wanted.step)
        inner, outer = integral[2:-1] - integral[1:-2], integral[3:] - integral[:-3]
        matrix[first : first + _ROWS] = 27 * inner - outer
    matrix[wanted.radii < 0] = 0
    return matrix


def to_means(given: Sampling, radii: np.ndarray, recorded: Recorded) -> np.ndarray:
    """Return the ``(radii, given)`` matrix that gives means from the ``recorded`` quantity."""
    if recorded.quantity == "means":
        return interpolation(radii, given).toarray()
    if recorded.slice_thickness is not None:
        integral = integral_below(radii, given) * (2 / recorded.slice_thickness)
    elif recorded.ndim == 3:
        radii = np.maximum(radii, 1e-3 * given.step)
        integral = integral_below(radii, given) / radii[:, None]
    else:
        integral = abel_below(radii, given) * (2 / np.pi)
    return integral @ sharpening(given.count)


def from_slice(given: Sampling, wanted: Sampling, thickness: float) -> np.ndarray:
    """Return the ``(wanted, given)`` matrix from the waves around a slice to 2D waves.

    It is `from_means` times `to_means`. The second is a running sum, so their product needs
    no more than another one.

    Measured signals never sum to exactly zero, so their means end at some level. They fade from
    it over the length of a record, since a step there would be imaged as a bright rim.
    """
    more = min(max(wanted.count + 4 - given.count, 0), given.count)
    longer = dataclasses.replace(given, count=given.count + more)
    matrix = from_means(longer, wanted, Recorded("pressure", 2))
    matrix[:, given.count - 1] += matrix[:, given.count :] @ ramp(1 - np.arange(more) / given.count)
    matrix = np.ascontiguousarray(matrix[:, : given.count])
    # What each interval adds to the integral, which is nothing before the light pulse.
    t = np.maximum(given.radii, 0)
    rising = (np.diff(t**2) / 2 - given.radii[:-1] * np.diff(t)) / given.step
    added = sparse.diags_array(
        [np.diff(t) - rising, np.append(0, rising)], offsets=[-1, 0], format="csr"
    )
    steps = added @ sharpening(given.count) * (2 / thickness)
    for first in range(0, len(matrix), _ROWS):
        rows = matrix[first : first + _ROWS]
        rows[:] = rows[:, ::-1].cumsum(axis=1)[:, ::-1] @ steps
    return matrix
