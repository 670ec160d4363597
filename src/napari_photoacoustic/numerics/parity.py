"""Matrix products at half the cost, by splitting values into their even and odd parts.

At points that lie in mirrored pairs, cosines see only the even part and sines only the odd part.
Each part has half of the points and half of the terms. Unlike an FFT, this serves any spacing
and any number of terms. Each class checks its matrices, and multiplies in full if they lack
the symmetry. All run on the calling thread.
"""

from collections.abc import Sequence

import numpy as np

from .time_operators import without_subnormals

_ROUNDING = 1e-9


def fold(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sums and differences of mirrored rows, from the middle to the last.

    A middle row is its own mirror image, so it counts twice.
    """
    half = len(values) // 2
    upper, lower = values[half:], values[::-1][half:]
    return upper + lower, upper - lower


def folded_columns(matrix: np.ndarray) -> np.ndarray:
    """Return the half of an even or odd matrix that gives the same product with a `fold`."""
    count = matrix.shape[1]
    half = matrix[:, count // 2 :].copy()
    half[:, : count % 2] /= 2
    return half


def _is_mirrored(even: np.ndarray, odd: np.ndarray) -> bool:
    """Tell whether reversing the columns keeps one matrix and negates the other."""
    size = max(abs(matrix).max(initial=0) for matrix in (even, odd))
    misfit = max(abs(m).max(initial=0) for m in (even - even[:, ::-1], odd + odd[:, ::-1]))
    return bool(misfit <= _ROUNDING * size)


class FoldedAnalysis:
    """Multiplies values at some points by an ``even`` and an ``odd`` ``(term, point)`` matrix."""

    def __init__(self, even: np.ndarray, odd: np.ndarray, dtype: np.dtype) -> None:
        self.folds = _is_mirrored(even, odd)
        self.matrices = [
            without_subnormals(folded_columns(m) if self.folds else m, dtype) for m in (even, odd)
        ]

    def __call__(self, values: np.ndarray, out: Sequence[np.ndarray] | np.ndarray) -> None:
        """Fill two ``(term, column)`` arrays with as many of the first terms as they hold."""
        parts = fold(values) if self.folds else (values, values)
        for matrix, part, terms in zip(self.matrices, parts, out, strict=True):
            np.matmul(matrix[: len(terms)], part.reshape(len(part), -1), out=terms)


class FoldedSynthesis:
    """Sums terms at some points, by an ``even`` and an ``odd`` ``(point, term)`` matrix.

    Terms beyond those that are given count as zero.
    """

    def __init__(self, even: np.ndarray, odd: np.ndarray, dtype: np.dtype) -> None:
        self.count = len(even)
        self.first = self.count // 2 if _is_mirrored(even.T, odd.T) else 0
        self.matrices = [without_subnormals(matrix[self.first :], dtype) for matrix in (even, odd)]

    def __call__(
        self, terms: Sequence[np.ndarray] | np.ndarray, out: np.ndarray, ends: int = 0
    ) -> None:
        """Take even and odd ``(term, ...)`` to ``(point, ...)``. ``out`` may overlap the terms.

        So many points at both ``ends`` are left as they are.
        """
        rows = slice(0 if self.first else ends, self.count - self.first - ends)
        even, odd = (
            (matrix[rows, : len(part)] @ part.reshape(len(part), -1)).reshape(-1, *out.shape[1:])
            for matrix, part in zip(self.matrices, terms, strict=True)
        )
        _unfold(even, odd, out[ends : self.count - ends])

    def transposed(self, terms: Sequence[np.ndarray] | np.ndarray, out: np.ndarray) -> None:
        """Take even and odd ``(term, column)`` to ``(column, point)``."""
        even, odd = (
            part.T @ matrix[:, : len(part)].T
            for matrix, part in zip(self.matrices, terms, strict=True)
        )
        _unfold(even.T, odd.T, out.T)


def _unfold(even: np.ndarray, odd: np.ndarray, out: np.ndarray) -> None:
    """Fill the last rows with the parts' sum, and any others with its mirror image."""
    first = len(out) - len(even)
    np.add(even, odd, out=out[first:])
    if first:
        np.subtract(even[-first:], odd[-first:], out=out[first - 1 :: -1])


class SeriesAnalysis:
    """Multiplies by a ``(column, angle)`` matrix that gives a real Fourier series.

    Its rows are the order 0, and then the cosine and sine of each order. Evenly spaced angles
    from zero are folded twice, about the x and the y axis, for a quarter of the work.
    """

    def __init__(self, matrix: np.ndarray, dtype: np.dtype) -> None:
        self.columns, count = matrix.shape
        self.opposite = -np.arange(count // 2 + 1) % count
        closed = np.column_stack([matrix, matrix[:, 0]])
        self.whole: np.ndarray | None = None
        if not _is_mirrored(np.vstack([closed[:1], closed[1::2]]), closed[2::2]):
            self.whole = without_subnormals(matrix, dtype)
            return
        upper = matrix[:, : len(self.opposite)].copy()
        upper[:, self.opposite == np.arange(len(self.opposite))] /= 2
        self.mean = upper[0].astype(dtype)
        self.cosines = FoldedAnalysis(upper[3::4], upper[1::4], dtype)
        self.sines = FoldedAnalysis(upper[2::4], upper[4::4], dtype)

    def __call__(self, values: np.ndarray, out: np.ndarray) -> None:
        """Take ``(angle, sample)`` to ``(column, sample)``."""
        if self.whole is not None:
            np.matmul(self.whole, values, out=out)
            return
        upper, lower = values[: len(self.opposite)], values[self.opposite]
        self.sines(upper - lower, (out[2::4], out[4::4]))
        lower += upper
        self.cosines(lower, (out[3::4], out[1::4]))
        np.matmul(self.mean, lower, out=out[0])
