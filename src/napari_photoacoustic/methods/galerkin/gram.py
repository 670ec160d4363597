"""The Gram matrix of a lattice's basis functions, which is a convolution stencil."""

import numpy as np
from scipy import fft, linalg

from ...model.errors import InputError
from ...model.memory import require_memory
from ...numerics.compiled import borrowing

_CHUNK = 2048


class Gram:
    """Acts on flat vectors of a lattice with a border of zeros, which `pack` adds.

    Only the functions marked in ``used`` take part.
    """

    def __init__(self, stencil: np.ndarray, used: np.ndarray, dtype: np.dtype) -> None:
        self.border = len(stencil) // 2
        self.shape = np.add(used.shape, 2 * self.border)
        self.used = self.pack(used).astype(dtype)
        strides = np.append(np.cumprod(self.shape[:0:-1])[::-1], 1)
        taps = np.argwhere(stencil > 0)
        offsets = (taps - self.border) @ strides
        # The stencil is symmetric, so half of it says all.
        self.offsets, self.taps = offsets[offsets >= 0], stencil[tuple(taps[offsets >= 0].T)]

    def pack(self, values: np.ndarray) -> np.ndarray:
        return np.pad(values, self.border).ravel()

    def unpack(self, vector: np.ndarray) -> np.ndarray:
        inner = tuple(slice(self.border, n - self.border) for n in self.shape)
        return vector.reshape(self.shape)[inner]

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        product = np.zeros_like(vector)
        _convolve(vector, self.offsets, self.taps, product)
        product *= self.used
        return product

    def cholesky(self) -> np.ndarray:
        """Return the banded factor, with ones on the diagonal for the unused functions."""
        size, width = len(self.used), int(self.offsets.max())
        require_memory(
            8 * size * (width + 1),
            f"The direct solver for {int(self.used.sum()):,} basis functions",
            "Use the solver cg, or a larger scale.",
        )
        bands = np.zeros((width + 1, size), order="F")
        for offset, tap in zip(self.offsets, self.taps, strict=True):
            bands[offset, : size - offset] = tap * self.used[offset:] * self.used[: size - offset]
        bands[0] += 1 - self.used
        try:
            return linalg.cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)
        except linalg.LinAlgError:
            raise InputError(
                "The basis functions overlap so much that the direct solver cannot tell them "
                "apart. Use a larger shift or taper, or the solver cg."
            ) from None


def condition(stencil: np.ndarray) -> float:
    """Estimate the condition number of the Gram matrix on an endless lattice."""
    spectrum = abs(fft.rfftn(stencil, [max(64, len(stencil))] * stencil.ndim))
    return float(spectrum.max() / max(spectrum.min(), 1e-300))


@borrowing
def _convolve(
    vector: np.ndarray, offsets: np.ndarray, taps: np.ndarray, product: np.ndarray
) -> None:
    edge = offsets[-1]
    for first in range(edge, len(vector) - edge, _CHUNK):
        stop = min(first + _CHUNK, len(vector) - edge)
        total = product[first:stop]
        for t in range(len(taps)):
            ahead, behind = vector[first + offsets[t] :], vector[first - offsets[t] :]
            tap = vector.dtype.type(taps[t] if offsets[t] else taps[t] / 2)
            for i in range(len(total)):
                total[i] += tap * (ahead[i] + behind[i])
