"""Summing plane waves of any wave vectors on a 2D grid: a non-uniform FFT of type 1.

Each wave is spread over 8 × 8 cells of a finer lattice of wave vectors, an FFT sums the lattice,
and a division undoes the spreading. Against a general library this halves the FFT for a real
image, skips the columns that no wave reaches, and gives the same bits on any number of threads.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ..model.grid import Grid
from . import fft
from .jit import njit_no_alloc
from .parallel import in_parallel, parallel_for
from .simd import WIDTH, add_patch, sum_patch

# Positions within a cell are rounded to this many, which costs about 1e-5 of the image.
_OFFSETS = 8192
_STRIP = 32
# A lattice of up to so many bytes is kept for the next image, since new memory is slow to touch.
_KEPT_BYTES = 2**24

Fan = tuple[np.ndarray, np.ndarray]
"""Directions ``x + iy`` and lengths. Its wave vectors are their outer product, row by row."""


def complex_type(dtype: np.dtype) -> np.dtype:
    return np.result_type(dtype, np.complex64)


def window(cells: np.ndarray, oversampling: float) -> np.ndarray:
    """The exponential of a semicircle, of Barnett, Magland and af Klinteberg."""
    shape = 0.98 * np.pi * WIDTH * (1 - 0.5 / oversampling)
    return np.exp(shape * (np.sqrt(np.maximum(1 - (2 * cells / WIDTH) ** 2, 0)) - 1))


def window_gains(frequencies: np.ndarray, oversampling: float) -> np.ndarray:
    """Return the window's transform at some frequencies, in cycles per cell."""
    # The trapezoid rule on an even function is a sum of cosines, and so a Chebyshev series.
    values = window(np.arange(4 * WIDTH + 1) / 8, oversampling) / 4
    values[0] /= 2
    return np.asarray(np.polynomial.chebyshev.chebval(np.cos(np.pi / 4 * frequencies), values))


@cache
def _window_table(dtype: np.dtype, oversampling: float) -> np.ndarray:
    offsets = np.arange(_OFFSETS)[:, None] / _OFFSETS
    return window(np.arange(WIDTH) - (WIDTH // 2 - 1) - offsets, oversampling).astype(dtype)


class Nufft2dType1:
    """Evaluates ``Re Σₙ aₙ exp(−i kₙ · (x − origin))`` at every pixel.

    The waves are those of the ``fans``, one after another. Nothing wraps around, so the grid may be
    of any size and anywhere.
    """

    def __init__(
        self,
        fans: Sequence[Fan],
        origin: tuple[float, ...],
        grid: Grid,
        dtype: np.dtype,
        oversampling: float = 1.5,
    ) -> None:
        self.shape = grid.shape
        self.fine = [
            2 * fft.next_fast_len(max(int(oversampling * n / 2), WIDTH) + 1, real=True)
            for n in grid.shape
        ]
        middle = (
            np.array(grid.origin)
            + np.array(grid.spacing) * (np.array(grid.shape) // 2)
            - origin[::-1]
        )
        scales = np.array(grid.spacing) * self.fine / (2 * np.pi)
        self._place(fans, scales, middle, dtype)
        # An even number, so that each row is aligned as FFTW needs.
        self.columns = max(
            (int(self.places[:, 1].max()) // _OFFSETS + WIDTH + 1) // 2 * 2, 2 * WIDTH
        )
        self.idle: list[np.ndarray] = []
        self.table = _window_table(dtype, oversampling)
        y, x = (
            1 / window_gains((np.arange(n) - n // 2) / fine, oversampling)
            for n, fine in zip(grid.shape, self.fine, strict=True)
        )
        self.undo = y[:, None].astype(dtype), (x / 2).astype(dtype)

    def _place(
        self, fans: Sequence[Fan], scales: np.ndarray, middle: np.ndarray, dtype: np.dtype
    ) -> None:
        """Order the waves by strips of the lattice's rows, which start at ``strips``."""
        ends = np.cumsum([0] + [len(directions) * len(lengths) for directions, lengths in fans])
        count = ends[-1]
        # The row and column of the first cell, in steps of 1 / _OFFSETS.
        self.places = np.empty((count, 2), np.int32 if max(self.fine) * _OFFSETS < 2**31 else int)
        self.phases = np.empty(count, complex_type(dtype))
        self.order, self.mirrored = np.empty(count, np.int32), np.empty(count, bool)
        lattice = scales, np.array(self.fine), middle
        found = self.places, self.phases, self.mirrored, self.order

        def sort(slots: np.ndarray, filling: bool) -> None:
            parallel_for(
                lambda i: _sort(*fans[i], ends[i], *lattice, *found, slots[i], filling),
                len(fans),
                10 * count,
            )

        counts = np.zeros((len(fans), self.fine[0] // _STRIP + 1), np.intp)
        sort(counts, False)
        self.strips = np.append(0, counts.sum(axis=0).cumsum())
        sort(self.strips[:-1] + counts.cumsum(axis=0) - counts, True)

        def turn(i: int) -> None:
            some = self.phases[ends[i] : ends[i + 1]]
            angles = some.real.copy()
            some.real, some.imag = np.cos(angles), np.sin(angles)

        parallel_for(turn, len(fans), 5 * count)

    def __call__(
        self, amplitudes: np.ndarray, finish: Callable[[np.ndarray, slice], object] | None = None
    ) -> np.ndarray:
        """``finish(part, rows)`` may change rows of the image while they are in the cache."""
        (rows, columns), (ny, nx), edge = self.fine, self.shape, WIDTH // 2 - 1
        try:
            spread = self.idle.pop()
        except IndexError:
            spread = np.empty((rows + WIDTH, self.columns), self.phases.dtype)
        real = spread.view(self.table.dtype)

        def strip(i: int) -> None:
            some = slice(self.strips[i], self.strips[i + 1])
            points = self.order[some], self.places[some], self.phases[some], self.mirrored[some]
            _spread(amplitudes, *points, self.table, real)

        count, cost = len(self.strips) - 1, 30 * len(amplitudes)

        def clear_pair(i: int) -> None:
            spread[2 * i * _STRIP : 2 * (i + 1) * _STRIP if 2 * i + 2 < count else None] = 0
            strip(2 * i)

        # Neighbouring strips overlap, so the even ones go first and the odd ones after.
        parallel_for(clear_pair, (count + 1) // 2, cost)
        parallel_for(lambda i: strip(2 * i + 1), count // 2, cost)
        spread[edge : edge + WIDTH - edge] += spread[rows + edge :]
        spread[rows : rows + edge] += spread[:edge]
        summed = spread[edge : rows + edge]

        def along_y(i: int) -> None:
            some = summed[:, i * _STRIP : (i + 1) * _STRIP]
            fft.ifft(some, axis=0, norm="forward", out=some)

        parallel_for(along_y, -(-summed.shape[1] // _STRIP), 30 * summed.size)
        image, top = np.empty(self.shape, real.dtype), edge + columns // 2

        def along_x(i: int) -> None:
            some = slice(i * _STRIP, min((i + 1) * _STRIP, ny))
            # One more column in front aligns the column of zero frequency.
            width = (top + WIDTH + 4) // 2 * 2
            half = np.zeros((some.stop - some.start, width), summed.dtype)[:, 1:]
            picked = summed[np.arange(some.start, some.stop) - ny // 2].view(real.dtype)
            np.multiply(picked, self.undo[0][some], out=half.view(real.dtype)[:, : picked.shape[1]])
            # What spilled past either end of the half spectrum comes back conjugated.
            half[:, edge : 2 * edge + 1] += half[:, edge::-1].conj()
            half[:, top - WIDTH // 2 : top + 1] += half[:, top + WIDTH // 2 : top - 1 : -1].conj()
            wide = fft.irfft(half[:, edge : top + 1], columns, norm="forward", overwrite_x=True)
            part = image[some]
            part[:, : nx // 2] = wide[:, columns - nx // 2 :]
            part[:, nx // 2 :] = wide[:, : nx - nx // 2]
            part *= self.undo[1]
            if finish is not None:
                finish(part, some)

        parallel_for(along_x, -(-ny // _STRIP), 30 * image.size)
        if spread.nbytes <= _KEPT_BYTES:
            self.idle.append(spread)
        return image

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        """Return ``Σₓ image(x) exp(i kₙ · (x − origin))`` for each wave: a transform of type 2."""
        (rows, columns), (ny, nx), edge = self.fine, self.shape, WIDTH // 2 - 1
        lattice = np.zeros((rows + WIDTH, self.columns), self.phases.dtype)
        summed, top = lattice[edge : rows + edge], edge + columns // 2

        def along_x(i: int) -> None:
            some = slice(i * _STRIP, min((i + 1) * _STRIP, ny))
            scaled = image[some] * (2 * self.undo[1]) * self.undo[0][some]
            wide = np.zeros((len(scaled), columns), self.table.dtype)
            wide[:, columns - nx // 2 :], wide[:, : nx - nx // 2] = np.split(scaled, [nx // 2], 1)
            half = np.zeros((len(wide), top + 2 + WIDTH), summed.dtype)
            half[:, edge : top + 1] = fft.rfft(wide)
            half[:, :edge] = half[:, 2 * edge : edge : -1].conj()
            half[:, top + 1 : top + 1 + WIDTH // 2] = half[
                :, top - 1 : top - 1 - WIDTH // 2 : -1
            ].conj()
            summed[np.arange(some.start, some.stop) - ny // 2] = half[:, : summed.shape[1]]

        parallel_for(along_x, -(-ny // _STRIP), 30 * image.size)

        def along_y(i: int) -> None:
            some = summed[:, i * _STRIP : (i + 1) * _STRIP]
            fft.fft(some, axis=0, out=some)

        parallel_for(along_y, -(-summed.shape[1] // _STRIP), 30 * summed.size)
        lattice[rows + edge :], lattice[:edge] = lattice[edge:WIDTH], lattice[rows : rows + edge]
        amplitudes, real = np.empty_like(self.phases), lattice.view(self.table.dtype)

        def work(first: int, stop: int) -> None:
            some = slice(first, stop)
            points = self.order[some], self.places[some], self.phases[some], self.mirrored[some]
            _interpolate(real, *points, self.table, amplitudes)

        in_parallel(work, len(amplitudes), 30 * len(amplitudes))
        return amplitudes


@njit_no_alloc
def _sort(
    directions: np.ndarray,
    lengths: np.ndarray,
    first: int,
    scales: np.ndarray,
    fine: np.ndarray,
    middle: np.ndarray,
    places: np.ndarray,
    angles: np.ndarray,
    mirrored: np.ndarray,
    order: np.ndarray,
    slots: np.ndarray,
    filling: bool,
) -> None:
    """Place a fan's waves, from the number ``first``, on the lattice, in the half with kx ≥ 0.

    Each wave moves its strip's entry in ``slots`` on by one. If ``filling``, it is written there.
    """
    height, width = fine[0] * _OFFSETS, fine[1] * _OFFSETS
    down, across = -scales[0] * _OFFSETS, -scales[1] * _OFFSETS
    for i in range(len(directions)):
        for j in range(len(lengths)):
            kx, ky = directions[i].real * lengths[j], directions[i].imag * lengths[j]
            row, column = np.rint(ky * down), np.rint(kx * across)
            # These remainders need no division, and the half keeps rounding from mattering.
            column -= width * np.floor((column + 0.5) * (1 / width))
            mirror = column > width // 2
            if mirror:
                row, column = -row, width - column
            row -= height * np.floor((row + 0.5) * (1 / height))
            strip = int(row) // (_OFFSETS * _STRIP)
            slot = slots[strip]
            slots[strip] += 1
            if filling:
                places[slot, 0], places[slot, 1] = row, column
                turns = (ky * middle[0] + kx * middle[1]) / (2 * np.pi)
                angles[slot] = 2 * np.pi * (np.rint(turns) - turns)
                mirrored[slot], order[slot] = mirror, first + i * len(lengths) + j


@njit_no_alloc
def _spread(
    amplitudes: np.ndarray,
    order: np.ndarray,
    places: np.ndarray,
    phases: np.ndarray,
    mirrored: np.ndarray,
    table: np.ndarray,
    lattice: np.ndarray,
) -> None:
    stride = lattice.shape[1]
    for n in range(len(order)):
        value = amplitudes[np.uintp(order[n])] * phases[n]
        imaginary = -value.imag if mirrored[n] else value.imag
        y, x = places[n, 0], places[n, 1]
        corner = y // _OFFSETS * stride + 2 * (x // _OFFSETS)
        add_patch(lattice, corner, stride, table, y % _OFFSETS, x % _OFFSETS, value.real, imaginary)


@njit_no_alloc
def _interpolate(
    lattice: np.ndarray,
    order: np.ndarray,
    places: np.ndarray,
    phases: np.ndarray,
    mirrored: np.ndarray,
    table: np.ndarray,
    amplitudes: np.ndarray,
) -> None:
    stride = lattice.shape[1]
    for n in range(len(order)):
        y, x = places[n, 0], places[n, 1]
        corner = y // _OFFSETS * stride + 2 * (x // _OFFSETS)
        re, im = sum_patch(lattice, corner, stride, table, y % _OFFSETS, x % _OFFSETS)
        value = complex(re, -im if mirrored[n] else im)
        amplitudes[np.uintp(order[n])] = value * phases[n].conjugate()
