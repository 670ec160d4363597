"""The filters of the seven formulas, for a ring of radius 1 and a speed of sound of 1.

Each returns the matrix from a trace to ``q`` at the radii ρ of ``table``, which lie on the
trace's own radii. Traces are linear between samples and the integrals are exact, as in the
paper's Algorithm 1. The numbers are the paper's equations. The filters of means take their
`increments`, and are of the type ``dtype``.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from ...model.sampling import Sampling
from ...numerics.time_operators import (
    abel_above,
    derivative,
    derivative_of_increments,
    hat_integrals,
    in_row_blocks,
    on_increments,
    times_banded,
)


def log(table: Sampling, means: Sampling, dtype: np.dtype) -> np.ndarray:
    """(5): ``q = ∫ (∂r r ∂r M) log|r² − ρ²| dr``, with ``∂r r ∂r`` as in (54).

    Summed by parts, it has no jumps at the ends of a record cut short. The logarithm is a function
    of ``r − ρ`` plus one of ``r + ρ``, so two lines of integrals give all but the outer columns.
    """
    step, intervals = means.step, means.count - 1

    def falls(radii: np.ndarray, start: float, count: int) -> np.ndarray:
        return -np.diff(_log_integral(radii, Sampling(start, step, count)))

    def line(start: float) -> np.ndarray:
        halves = falls(np.zeros(1), start - step, table.count + intervals + 2)[0, 1:-1] / 2
        return sliding_window_view(halves.astype(dtype), intervals)

    minus, plus = line(means.start - table.end)[::-1], line(means.start + table.start)
    weights = ((means.radii[1:] - step / 2) / step**2).astype(dtype)
    matrix = np.zeros((table.count, means.count), dtype)
    in_row_blocks(
        lambda rows: np.multiply(minus[rows] + plus[rows], weights, out=matrix[rows, 1:]),
        matrix.shape,
        2,
    )
    few = min(means.count, 3)
    matrix[:, 1] = weights[0] * falls(table.radii, means.start, few)[:, 0]
    matrix[:, -1] = weights[-1] * falls(table.radii, means.radii[-few], few)[:, -1]
    return matrix


def laplacian(table: Sampling, means: Sampling, dtype: np.dtype) -> np.ndarray:
    """(4): ``q = Δ ∫ r M log|r² − ρ²| dr``."""
    matrix = _radial_laplacian(_log_integral(_with_ends(table), means) * means.radii, table)
    return on_increments(matrix).astype(dtype)


def hilbert(table: Sampling, means: Sampling, dtype: np.dtype) -> np.ndarray:
    """(6): ``q = p.v. ∫ r ∂r M / (ρ − r) dr``, with M odd in r."""
    matrix = _cauchy(table.radii, means, -1) * means.radii
    return times_banded(matrix.astype(dtype), derivative_of_increments(means))


def hilbert_weighted(table: Sampling, means: Sampling, dtype: np.dtype) -> np.ndarray:
    """(7): ``q = ρ p.v. ∫ ∂r M / (ρ − r) dr``, with M odd in r."""
    matrix = table.radii[:, None] * _cauchy(table.radii, means, 1)
    return times_banded(matrix.astype(dtype), derivative_of_increments(means))


def finite_time(table: Sampling, pressure: Sampling) -> np.ndarray:
    """(12): ``q = (2/π) Δ ∫ p K(t, ρ) dt``, with the kernel (44) cut off where the trace ends.

    ``K`` is smooth but for a term ``π √(t² − ρ²)`` at t > ρ, which is integrated exactly.
    """
    end = pressure.end + 2 * pressure.step

    def rough(rho: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        t = np.maximum(t, rho)
        root = np.sqrt(t**2 - rho**2)
        return np.pi / 2 * (t * root - rho**2 * np.arccosh(t / rho)), np.pi / 3 * root**3

    radii = np.clip(abs(_with_ends(table)), 1e-3 * table.step, end - table.step / 2)
    kernel = hat_integrals(radii, pressure, rough)
    t, rho = pressure.radii, radii[:, None]
    span, root = np.sqrt(end**2 - t**2), np.sqrt(abs(t**2 - rho**2))
    ratio = root / span
    twist = np.where(t < rho, np.arctanh(ratio * (t < rho)), -np.arctan(ratio))
    kernel += pressure.step * (span * (np.log(end**2 - rho**2) - 2) + 2 * root * twist)
    return 2 / np.pi * _radial_laplacian(kernel, table)


def adjoint_derivative(table: Sampling, pressure: Sampling) -> np.ndarray:
    """(13): ``q = −2 ∫ t ∂t p / √(t² − ρ²) dt``, over t > ρ."""
    matrix = (abel_above(table.radii, pressure) * pressure.radii) @ derivative(pressure)
    return -2 * (matrix - 2 * _tail(table, pressure))


def adjoint(table: Sampling, pressure: Sampling) -> np.ndarray:
    """(14): ``q = −2 ∫ ∂t(t p) / √(t² − ρ²) dt``, over t > ρ."""
    matrix = abel_above(table.radii, pressure) @ derivative(pressure) * pressure.radii
    return -2 * (matrix - _tail(table, pressure))


ON_MEANS = {
    "log": log,
    "laplacian": laplacian,
    "hilbert": hilbert,
    "hilbert-weighted": hilbert_weighted,
}
ON_PRESSURE = {
    "finite-time": finite_time,
    "adjoint-derivative": adjoint_derivative,
    "adjoint": adjoint,
}


def _tail(table: Sampling, pressure: Sampling) -> np.ndarray:
    """Return the column that gives ``∫ p / √(t² − ρ²) dt`` beyond the end of the record.

    There ``p = a / t²``, and ``a`` follows from the pressure's summing to zero over all time.
    """
    end = pressure.end
    integral = 1 / (end**2 + end * np.sqrt(np.maximum(end**2 - table.radii**2, 0)))
    return -end * pressure.step * integral[:, None]


def _log_integral(radii: np.ndarray, means: Sampling) -> np.ndarray:
    def antiderivatives(rho: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        minus, plus = special.xlogy(r - rho, abs(r - rho)), special.xlogy(r + rho, abs(r + rho))
        return minus + plus - 2 * r, ((r + rho) * minus + (r - rho) * plus - r**2) / 2

    return hat_integrals(radii, means, antiderivatives)


def _cauchy(radii: np.ndarray, means: Sampling, parity: int) -> np.ndarray:
    """Return the matrix of the principal value of ``∫ g (1/(ρ − r) + parity/(ρ + r)) dr``."""

    def antiderivatives(rho: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # The logarithm at the pole cancels between its two sides, so any value will do.
        minus, plus = (np.log(np.maximum(abs(rho + s * r), 1e-3 * means.step)) for s in (-1, 1))
        return parity * plus - minus, (parity - 1) * r - rho * (minus + parity * plus)

    return hat_integrals(radii, means, antiderivatives)


def _with_ends(table: Sampling) -> np.ndarray:
    return table.start + table.step * np.arange(-1, table.count + 1)


def _radial_laplacian(rows: np.ndarray, table: Sampling) -> np.ndarray:
    """Return ``q'' + q'/ρ``. On the trace this converges; on the image's grid it would not."""
    curvature = np.diff(rows, 2, axis=0) / table.step**2
    slope = (rows[2:] - rows[:-2]) / (2 * table.step)
    return curvature + slope / np.maximum(table.radii, table.step)[:, None]
