"""The kernels' integrals over time, for a radius of 1."""

import cmath

import numpy as np
from scipy import sparse, special

from ...model.memory import require_memory
from ...model.sampling import Sampling
from ...numerics.jit import njit_no_alloc
from ...numerics.time_operators import (
    derivative,
    derivative_of_increments,
    hat_integrals,
    in_row_blocks,
    interpolation,
    times_banded,
)

# From so many samples away from its pole, the series in `_series` is right to 1e-11.
_NEAR = 8


def sphere_filter(radii: np.ndarray, pressure: Sampling, epsilon: float, order: int) -> np.ndarray:
    """Return the matrix of ``8 ∫ hε,q(ρ² − t²) M t² dt``.

    The kernel is the second derivative of a bump ``(1 − s²)^(q+1)`` in ``u = t²``. By parts this
    is the bump's average of ``−8 ∂u² (t M) = −(2/t) ∂t(p/t)``, taken over just its support.
    """
    low, high = (np.sqrt(np.maximum(radii**2 + side * epsilon, 0))[:, None] for side in (-1, 1))
    count = max(16 * int(np.sqrt(order) + 1), 2 * int((high - low).max() / pressure.step))
    t = low + (high - low) * (np.arange(count) + 0.5) / count
    bump = np.maximum(1 - ((radii[:, None] ** 2 - t**2) / epsilon) ** 2, 0) ** (order + 1)
    weights = -4 * bump * (high - low) / (count * epsilon * special.beta(0.5, order + 2))
    sums = sparse.csr_array((weights.ravel(), np.arange(t.size), count * np.arange(len(t) + 1)))
    slope = derivative(pressure).multiply(1 / np.maximum(pressure.radii, pressure.step))
    return (sums @ interpolation(t.ravel(), pressure) @ slope).toarray()


def ring_filter(radii: np.ndarray, means: Sampling, epsilon: float, dtype: np.dtype) -> np.ndarray:
    """Return the matrix of ``8π ∫ hε(ρ² − t²) M t dt``, from the `increments` of M.

    By parts this is ``2 ∫ ∂t M · Re 1/(a² − t²) dt`` with ``a² = ρ² + iε``, which is integrated
    exactly. The paper's rectangle rule instead needs ε to span eight samples.
    """

    def antiderivatives(rho: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a = np.sqrt(rho**2 + 1j * epsilon)
        plus, minus = (a.real + t) ** 2 + a.imag**2, (a.real - t) ** 2 + a.imag**2
        angle = np.arctan2(a.imag, a.real + t) - np.arctan2(a.imag, a.real - t)
        plain = (a.real * np.log(plus / minus) / 2 + a.imag * angle) / (2 * abs(a) ** 2)
        return plain, -np.log(plus * minus) / 4

    require_memory(
        3 * dtype.itemsize * len(radii) * means.count,
        f"The time filter for {means.count:,} samples",
        "Shorten the record or lower its sampling rate.",
    )
    matrix = np.empty((len(radii), means.count), dtype)
    poles, times = np.sqrt(radii**2 + 1j * epsilon) / means.step, means.radii / means.step
    in_row_blocks(lambda rows: _integrals(poles[rows], times, matrix[rows]), matrix.shape, 5)
    # The outer samples have only half of a hat.
    for end, start in (0, means.start), (-1, means.end - means.step):
        half = hat_integrals(radii, Sampling(start, means.step, 2), antiderivatives)[:, end]
        matrix[:, end] = 2 * means.step * half
    return times_banded(matrix, derivative_of_increments(means) / means.step)


@njit_no_alloc
def _integrals(poles: np.ndarray, times: np.ndarray, matrix: np.ndarray) -> None:
    """Write the integrals of ``Re (1 / (a − t) + 1 / (a + t)) / a`` over a hat at each time.

    The times are 1 apart. A series serves for all of them, and those near a pole are then mended.
    """
    for row in range(len(poles)):
        a, inverse = poles[row], 1 / poles[row]
        for j in range(len(times)):
            matrix[row, j] = ((_series(a - times[j]) + _series(a + times[j])) * inverse).real
        for pole in (-a.real, a.real):
            first = int(pole - times[0]) - _NEAR
            for j in range(max(first, 0), min(first + 2 * _NEAR + 2, len(times))):
                both = _integral(a - times[j]) + _integral(a + times[j])
                matrix[row, j] = (both * inverse).real


@njit_no_alloc
def _integral(z: complex) -> complex:
    """Return ``∫ (1 − |s|) / (z + s) ds`` from −1 to 1, for z above the real axis."""
    if z.real**2 + z.imag**2 > _NEAR**2:
        return _series(z)
    return (z + 1) * cmath.log(z + 1) - 2 * z * cmath.log(z) + (z - 1) * cmath.log(z - 1)


@njit_no_alloc
def _series(z: complex) -> complex:
    """Return `_integral` far from zero."""
    scale = 1 / (z.real**2 + z.imag**2)
    inverse = complex(z.real * scale, -z.imag * scale)
    w = inverse * inverse
    return inverse * (1 + w * (1 / 6 + w * (1 / 15 + w * (1 / 28 + w * (1 / 45)))))
