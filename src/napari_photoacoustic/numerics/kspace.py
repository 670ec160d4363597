"""A k-space solver of the wave equation, with time measured as distance.

The field changes sign where it wraps around the first axis. Its two halves along that axis are
then the real and imaginary parts of one array that is periodic once its phase is turned, by a
quarter over its length. So every transform is a complex one of half the size, at which FFTW is
far quicker than at real ones.
"""

import math
from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.fft import fftn, ifftn

from ..model.grid import Grid
from . import fft
from .jit import njit_no_alloc
from .parallel import in_parallel, thread_count

# Sources are spread as Gaussians this wide, in nodes, and cut off at this reach.
SOURCE_WIDTH = 0.9
SOURCE_REACH = 4
# Sources may hold frequencies up to this share of what the nodes can carry.
BAND = 0.8
# Waves beyond this share are slowed to its frequency, so that they do not limit the step.
_HIGHEST = 0.83
# Friction, for the rim's depth. It spares motion that lasts longer than sound takes for this share
# of the rim, since it would reflect such long waves instead of absorbing them.
_ABSORPTION, _MEMORY = 5.0, 0.15
_BLOCK_BYTES = 1 << 19


def node_counts(least: tuple[int, ...]) -> tuple[int, ...]:
    """Return the next shape that the solver takes, and is quick on."""
    first = 2 * fft.next_fast_len((least[0] + 1) // 2, real=True)
    return first, *(fft.next_fast_len(count, real=True) for count in least[1:])


class WaveSolver:
    """Steps ``∂t²u = speed² (Δu + s)`` on ``nodes``, absorbing in a rim ``rim`` nodes deep.

    The steps are nearly as long as the band allows, and yet exact for a source that has been
    through `source_for`. A ``speed`` of None is 1 everywhere.
    """

    def __init__(self, nodes: Grid, rim: int, speed: np.ndarray | None, dtype: np.dtype) -> None:
        pitch, self.shape, self.is_uniform = nodes.spacing[0], nodes.shape, speed is None
        half = self.shape[0] // 2
        cycles = [fft.fftfreq(half) - 1 / (4 * half), *map(fft.fftfreq, self.shape[1:])]
        wavenumber = 2 * np.pi / pitch * np.sqrt(reduce(np.add.outer, [c**2 for c in cycles]))
        if speed is None:
            highest = _HIGHEST * np.pi / pitch
            self.step = 0.98 * np.pi / highest
            self.phases = self.step * wavenumber.clip(max=highest)
            symbol = -4 * np.sin(self.phases / 2) ** 2
            self.stiffness = np.ones((1, symbol[0].size), dtype)
        else:
            highest = _HIGHEST * np.pi / pitch / np.clip(speed.min(), 0.5, 1)
            self.step = 0.98 * 2 / (highest * max(float(speed.max()), 1.0))
            symbol = -((self.step * wavenumber.clip(max=highest)) ** 2)
            self.stiffness = (speed**2).astype(dtype, "C").reshape(2 * half, -1)
        symbol = (symbol / (2 * symbol.size)).astype(dtype).reshape(half, -1)
        self.rows, self.columns = (
            _blocks(half, symbol.nbytes, 1),
            _blocks(symbol[0].size, symbol.nbytes, 8),
        )
        # Each value serves a real and an imaginary part.
        self.symbols = [symbol[:, columns].repeat(2, axis=1) for columns in self.columns]
        self.turns = np.exp(0.5j * np.pi * np.arange(half) / half).astype(np.result_type(dtype, 1j))
        depths = [
            np.maximum(rim - np.minimum(np.arange(n), np.arange(n)[::-1]), 0) for n in self.shape
        ]
        losses = [
            2 * self.step * _ABSORPTION / (rim * pitch) * (depth / rim) ** 2 for depth in depths
        ]
        self.forgetting = dtype.type(1 - math.exp(-self.step / (_MEMORY * rim * pitch)))
        self.down = np.exp(-losses[0]).astype(dtype)
        self.across = np.exp(-reduce(np.add.outer, losses[1:])).astype(dtype).ravel()

    def source_for(self, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the frequencies at which to play these, and their gains, for exact steps.

        With one speed, the k-space correction keeps every frequency, and only the gain is off.
        Otherwise the steps raise each frequency by the same law wherever the wave is.
        """
        if self.is_uniform:
            return omega, np.sinc(omega * self.step / np.pi)
        return 2 / self.step * np.arcsin(omega * self.step / 2), np.ones_like(omega)

    def run(
        self, touched: np.ndarray, sources: Iterator[np.ndarray], coasting: int = 0
    ) -> np.ndarray:
        """Return the field after a step for each source, which is ``s`` at the ``touched`` nodes.

        None may lie in the rim. With one speed, ``coasting`` steps with no source or
        friction may follow, and are taken as one.
        """
        half, width = len(self.turns), len(self.across)
        now, before, drift = (np.zeros((2 * half, width), self.down.dtype) for _ in range(3))
        # Rows an odd number of cache lines apart do not evict each other along a column.
        padded = np.zeros((half, (math.ceil(width / 8) | 1) * 8), self.turns.dtype)
        work, parts = padded[:, :width], padded.view(now.dtype)
        rows, columns = np.divmod(touched, width)
        weights = self.stiffness[rows % len(self.stiffness), columns] * float(self.step) ** 2

        def along_columns(i: int) -> None:
            block = work[:, self.columns[i]]
            fft.fft(block, axis=0, out=block)
            values = block.view(now.dtype)
            values *= self.symbols[i]
            fft.ifft(block, axis=0, norm="forward", out=block)

        def along_rows(i: int) -> None:
            some = self.rows[i]
            block = work[some].reshape(-1, *self.shape[1:])
            for axis in range(1, block.ndim):
                fft.ifft(block, axis=axis, norm="forward", out=block)
            factors = self.turns, self.stiffness, self.down, self.across, self.forgetting
            _advance(some.start, some.stop, parts, now, before, drift, *factors)
            for axis in range(1, block.ndim):
                fft.fft(block, axis=axis, out=block)

        for source in sources:
            before.ravel()[touched] -= weights * source
            _for_each(along_columns, len(self.columns), now.size)
            _for_each(along_rows, len(self.rows), now.size)
            now, before = before, now
        return self._coast(now, before, coasting) if coasting else now.reshape(self.shape)

    def _coast(self, now: np.ndarray, before: np.ndarray, steps: int) -> np.ndarray:
        """Return the field so many steps later: each wave follows Chebyshev's recurrence."""
        turns, workers = self.turns[:, None], thread_count()
        latest, earlier = (
            fftn(
                ((a + 1j * b) * turns).reshape(self.phases.shape), overwrite_x=True, workers=workers
            )
            for a, b in (np.split(now, 2), np.split(before, 2))
        )
        latest *= np.sin((steps + 1) * self.phases) / np.sin(self.phases)
        earlier *= np.sin(steps * self.phases) / np.sin(self.phases)
        field = (
            ifftn(latest - earlier, overwrite_x=True, workers=workers).reshape(len(turns), -1)
            / turns
        )
        return np.concatenate([field.real, field.imag]).reshape(self.shape)


def _blocks(count: int, size: int, multiple: int) -> list[slice]:
    """Split an axis of an array of ``size`` bytes into blocks for the cache, all but one alike."""
    pieces = math.ceil(2 * size / _BLOCK_BYTES)
    pieces = pieces if pieces < 3 else 4 * math.ceil(pieces / 4)
    length = multiple * math.ceil(count / pieces / multiple)
    return [slice(first, min(first + length, count)) for first in range(0, count, length)]


def _for_each(work: Callable[[int], object], blocks: int, nodes: int) -> None:
    in_parallel(lambda first, stop: [work(i) for i in range(first, stop)], blocks, 12 * nodes)


@njit_no_alloc
def _advance(
    first: int,
    stop: int,
    parts: np.ndarray,
    now: np.ndarray,
    before: np.ndarray,
    drift: np.ndarray,
    turns: np.ndarray,
    stiffness: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    forgetting: float,
) -> None:
    """Replace ``before`` by the next field, in some rows of each half.

    ``parts`` brings half the Laplacian of ``now`` and takes the next field, both as turned pairs.
    Friction acts on the velocity less its running mean, ``drift``.
    """
    half, one = len(turns), np.float32(1)
    for row in range(first, stop):
        cos, sin, pairs = turns[row].real, turns[row].imag, parts[row]
        for at, of_real, of_imaginary in (row, cos, sin), (row + half, -sin, cos):
            u, old, slow, stiff = now[at], before[at], drift[at], stiffness[at % len(stiffness)]
            kept_down = down[at]
            for i in range(len(across)):
                change = stiff[i] * (of_real * pairs[2 * i] + of_imaginary * pairs[2 * i + 1])
                kept = kept_down * across[i]
                new = (one + kept) * (u[i] + change) - kept * old[i] + (one - kept) * slow[i]
                slow[i] += forgetting * ((new - old[i]) / (one + one) - slow[i])
                old[i] = new
        a, b = before[row], before[row + half]
        for i in range(len(across)):
            pairs[2 * i], pairs[2 * i + 1] = cos * a[i] - sin * b[i], sin * a[i] + cos * b[i]


def dipoles(
    positions: np.ndarray, moments: np.ndarray, nodes: Grid
) -> tuple[np.ndarray, sparse.csr_array]:
    """Return the flat indices of the nodes near the dipoles, and ``−moment · ∇δ`` at each."""
    pitch, ndim = nodes.spacing[0], nodes.ndim
    at = (positions[:, ::-1] - nodes.origin) / pitch
    taps = np.indices((2 * SOURCE_REACH,) * ndim).reshape(ndim, -1).T - SOURCE_REACH + 1
    taps = taps[np.linalg.norm(taps - 0.5, axis=1) < SOURCE_REACH + 0.5]
    near = np.floor(at).astype(int)[:, None] + taps
    offsets = (near - at[:, None]) / SOURCE_WIDTH
    width = SOURCE_WIDTH * pitch
    bell = np.exp(-(offsets**2).sum(axis=-1) / 2) / (np.sqrt(2 * np.pi) * width) ** ndim
    values = bell * np.einsum("dti,di->dt", offsets, moments[:, ::-1]) / width
    # Cut off, the two lobes would not quite cancel, and what is left radiates far more strongly.
    values -= bell * (values.sum(axis=1) / bell.sum(axis=1))[:, None]
    touched, rows = np.unique(np.ravel_multi_index(near.T, nodes.shape).T, return_inverse=True)
    columns = np.repeat(np.arange(len(positions)), len(taps))
    return touched, sparse.csr_array((values.ravel(), (rows.ravel(), columns)))
