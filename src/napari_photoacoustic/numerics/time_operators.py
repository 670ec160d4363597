"""Matrices that act on a trace: derivatives, Abel integrals, and pressure to means and back.

With the speed of sound 1, pressure is ``p = ∂t I``, where::

    I(t) = ∫₀ᵗ r M(r) / √(t² − r²) dr        for 2D waves
    I(t) = t M(t)                            for 3D waves
    I(t) = (h/2) M(t)                        for circular means in a slice of thickness h

The first is (11) of Finch, Haltmeier and Rakesh, and their (43) inverts it::

    M(r) = (2/π) ∫₀ʳ p(t) / √(r² − t²) dt
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from ..model.cache import BoundedCache
from ..model.memory import require_memory
from ..model.progress import Progress, heartbeat, silent, subprogress
from ..model.sampling import Recorded, Sampling
from .parallel import in_blocks, matmul, parallel_for

# Rows that are worked on at once, so that no second matrix of full size is needed.
_ROWS = 64
# So many entries of a matrix stay in the processor's cache from one step to the next.
_ENTRIES = 2**16
# A slice's matrices are kept with a multiple of so many rows, since nearby speeds of sound need
# nearly as many.
_SLICE_ROWS = 256
_SLICES = BoundedCache[np.ndarray](limit=128 * 2**20)


def derivative(sampling: Sampling) -> sparse.csr_array:
    """Return d/dt, of fourth order away from the ends and one-sided at them."""
    return derivative_of_increments(sampling) @ increments(sampling.count)


def increments(count: int) -> sparse.csr_array:
    """Return the matrix that gives the first sample, and then each less the one before it."""
    return _banded(np.tile([-1.0, 1.0], (count, 1)), -1)


def derivative_of_increments(sampling: Sampling) -> sparse.csr_array:
    """Return `derivative` for a trace that is given by its `increments`."""
    weights = np.tile(np.array([-1, 7, 7, -1]) / 12, (sampling.count, 1))
    weights[[1, -2]] = 0, 0.5, 0.5, 0
    weights[0], weights[-1] = (0, 0, 1, 0), (0, 1, 0, 0)
    return _banded(weights / sampling.step, -1)


def sharpening(count: int) -> sparse.csr_array:
    """Return the filter after which linear interpolation has no blur of second order."""
    weights = np.tile(np.array([-1, 14, -1]) / 12, (count, 1))
    weights[[0, -1]] = 0, 1, 0
    return _banded(weights, -1)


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


def _banded(weights: np.ndarray, first: int) -> sparse.csr_array:
    """Return the square matrix whose row i has ``weights[i]`` from the column ``i + first`` on."""
    count = len(weights)
    columns = np.arange(count)[:, None] + first + np.arange(weights.shape[1])
    used = (columns >= 0) & (columns < count) & (weights != 0)
    ends = np.append(0, used.sum(axis=1).cumsum())
    return sparse.csr_array((weights[used], columns[used], ends), (count, count))


def in_row_blocks(work: Callable[[slice], object], shape: tuple[int, ...], passes: float) -> None:
    """Call ``work`` in parallel on blocks of a matrix's rows, which it goes over in ``passes``."""
    rows = max(_ENTRIES // max(math.prod(shape[1:]), 1), 1)
    in_blocks(work, shape[0], rows, passes * math.prod(shape))


class _Band:
    """A sparse matrix of a few diagonals, cut into small dense blocks, which multiply faster."""

    COLUMNS = 32

    def __init__(self, band: Any, dtype: np.dtype) -> None:
        entries = band.tocoo()
        offsets = entries.row - entries.col
        self.lowest = int(offsets.min(initial=0))
        self.height = self.COLUMNS + int(offsets.max(initial=0)) - self.lowest
        self.blocks = np.zeros(
            (-(-band.shape[1] // self.COLUMNS), self.height, self.COLUMNS), dtype
        )
        block, column = divmod(entries.col, self.COLUMNS)
        self.blocks[block, column + offsets - self.lowest, column] = entries.data

    def after(self, matrix: np.ndarray, columns: int) -> np.ndarray:
        """Return the first ``columns`` of ``matrix @ band``. Those that it lacks are zero."""
        blocks = self.blocks[: -(-columns // self.COLUMNS)]
        width = len(blocks) * self.COLUMNS
        padded = np.zeros((len(matrix), width + self.height - self.COLUMNS), blocks.dtype)
        used = matrix[:, : padded.shape[1] + self.lowest]
        padded[:, -self.lowest : used.shape[1] - self.lowest] = used
        windows = sliding_window_view(padded, self.height, axis=1)[:, :: self.COLUMNS]
        result = np.empty((len(matrix), len(blocks), self.COLUMNS), blocks.dtype)
        np.matmul(windows.swapaxes(0, 1), blocks, out=result.swapaxes(0, 1))
        return result.reshape(len(matrix), width)[:, :columns]


def times_banded(matrix: np.ndarray, band: Any) -> np.ndarray:
    """Return ``matrix @ band`` for a sparse band of a few diagonals, in the type of the matrix.

    A square band's product overwrites the matrix, since new memory would take as long again.
    """
    blocks, columns = _Band(band, matrix.dtype), band.shape[1]
    is_square = band.shape[0] == columns
    result = matrix if is_square else np.empty((len(matrix), columns), matrix.dtype)
    in_row_blocks(
        lambda rows: np.copyto(result[rows], blocks.after(matrix[rows], columns)), result.shape, 3
    )
    return result


class TraceFilter:
    """Gives ``signals @ matrix.T``. It skips the zeros around a band or a triangle."""

    ROWS = 128

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix
        self.panels: list[tuple[slice, slice]] = []
        self.entries = 0
        for first in range(0, len(matrix), self.ROWS):
            rows = slice(first, first + self.ROWS)
            columns = _used_columns(matrix[rows])
            self.panels.append((rows, columns))
            self.entries += matrix[rows, columns].size

    def __call__(self, signals: np.ndarray) -> np.ndarray:
        if self.entries > 0.8 * self.matrix.size:
            return matmul(signals, self.matrix.T)
        signals = signals.astype(self.matrix.dtype, copy=False)
        traces = np.empty((len(signals), len(self.matrix)), self.matrix.dtype)

        def multiply(i: int) -> None:
            rows, columns = self.panels[i]
            np.matmul(signals[:, columns], self.matrix[rows, columns].T, out=traces[:, rows])

        parallel_for(multiply, len(self.panels), len(signals) * self.entries / 20)
        return traces


def _used_columns(matrix: np.ndarray) -> slice:
    if matrix[:, 0].any() and matrix[:, -1].any():
        return slice(None)
    used = np.flatnonzero(matrix.any(axis=0))
    return slice(used[0], used[-1] + 1) if len(used) else slice(0)


def on_increments(matrix: np.ndarray) -> np.ndarray:
    """Return the matrix that gives the same from a trace's `increments`."""
    return matrix[:, ::-1].cumsum(axis=1)[:, ::-1]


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

    def fill(rows: slice) -> None:
        heartbeat()
        plain, moment = (np.diff(part) for part in antiderivatives(radii[rows, None], t))
        rising = (moment - t[:-1] * plain) / sampling.step
        matrix[rows, :-1] = plain - rising
        matrix[rows, 1:] += rising

    in_row_blocks(fill, matrix.shape, 20)
    return matrix


def ramp(share: np.ndarray) -> np.ndarray:
    """Return a taper that rises smoothly from 0 at a ``share`` of 0 to 1 at a share of 1."""
    return np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2


def without_subnormals(matrix: np.ndarray, dtype: np.dtype, factor: float = 1.0) -> np.ndarray:
    """Return a contiguous copy without the tiny entries that would slow products as subnormals.

    The copy is multiplied by ``factor``.
    """
    result, least = np.empty(matrix.shape, dtype), 1e-15 * largest(matrix)

    def copy(rows: slice) -> None:
        some = matrix[rows]
        np.multiply(some, factor, out=result[rows], casting="same_kind")
        np.copyto(result[rows], 0, where=abs(some) <= least)

    in_row_blocks(copy, matrix.shape, 2)
    return result


def largest(matrix: np.ndarray) -> float:
    """Return the largest magnitude, without a copy of the whole matrix."""
    peaks: list[float] = []
    in_row_blocks(lambda rows: peaks.append(abs(matrix[rows]).max(initial=0)), matrix.shape, 2)
    return float(np.max(peaks, initial=0))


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
        matrix[first : first + _ROWS] = _differences(integral, some, wanted.step)
    matrix[wanted.radii < 0] = 0
    return matrix


def _differences(integral: np.ndarray, edges: np.ndarray, step: float) -> np.ndarray:
    """Return the pressure between all but the outer ``edges``, from rows of I at those times."""
    # Pressure is even in time. Continuing it so keeps the light pulse out of the differences.
    integral *= np.sign(edges)[:, None] / (24 * step)
    return 27 * (integral[2:-1] - integral[1:-2]) - (integral[3:] - integral[:-3])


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


def slice_increments(given: Sampling, thickness: float) -> sparse.csr_array:
    """Return the band that gives the `increments` of the means from the waves around a slice."""
    # What each interval adds to the integral, which is nothing before the light pulse.
    t = np.maximum(given.radii, 0)
    span = np.diff(t)
    rising = span * (t[:-1] + span / 2 - given.radii[:-1]) / given.step
    weights = np.vstack([(0, 0), np.column_stack([span - rising, rising])])
    return _banded(weights * (2 / thickness), -1) @ sharpening(given.count)


def from_slice(given: Sampling, count: int, dtype: np.dtype) -> np.ndarray:
    """Return the matrix from the waves around a slice to ``count`` samples of 2D waves.

    It is `from_means` times `to_means`, for a slice as thick as the step between samples. That is
    the same at every speed of sound, so it is shared and read-only.

    Measured signals never sum to exactly zero, so their means end at some level. They fade from
    it over the length of a record, since a step there would be imaged as a bright rim.
    """
    samples = Sampling(round(given.start / given.step, 9), 1.0, given.count)
    rows = _SLICE_ROWS * -(-count // _SLICE_ROWS)
    require_memory(
        3 * dtype.itemsize * rows * given.count,
        f"The time filter for {given.count:,} samples",
        "Shorten the record or lower its sampling rate.",
    )
    kept = _SLICES.get_or_build((samples, rows, dtype), lambda: _from_slice(samples, rows, dtype))
    kept.flags.writeable = False
    return kept[:count]


def _from_slice(given: Sampling, count: int, dtype: np.dtype) -> np.ndarray:
    """Return `from_slice` for a step of 1."""
    longer = Sampling(given.start, 1.0, 2 * given.count)
    double = np.dtype(float)
    weighing = _Band(sharpening(longer.count).multiply(np.maximum(longer.radii, 0)), double)
    steps = _Band(slice_increments(given, 1.0), double)
    fade = ramp(np.arange(given.count, 0, -1) / given.count)
    matrix = np.zeros((count, given.count), dtype)

    def fill(block: int) -> None:
        first = block * _ROWS
        edges = given.start + np.arange(first - 1, first + _ROWS + 2) - 0.5
        # No sample depends on means from farther away than sound has travelled.
        used = int(np.clip(abs(edges).max() - given.start + 4, 2, longer.count))
        integral = abel_below(abs(edges), Sampling(given.start, 1.0, used))
        pressure = _differences(integral, edges, 1.0)
        pressure[given.start + first + np.arange(_ROWS) < 0] = 0
        within, later = np.split(weighing.after(pressure, used), [given.count], axis=1)
        within[:, -1] += later @ fade[: later.shape[1]]
        matrix[first : first + _ROWS, :used] = steps.after(on_increments(within), within.shape[1])

    parallel_for(fill, count // _ROWS, 20 * matrix.size)
    return matrix
