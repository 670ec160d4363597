"""The kernels' integrals over time, for a radius of 1."""

import numpy as np
from scipy import sparse, special

from ...model.sampling import Sampling
from ...numerics.time_operators import derivative, hat_integrals, interpolation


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


def ring_filter(radii: np.ndarray, means: Sampling, epsilon: float) -> np.ndarray:
    """Return the matrix of ``8π ∫ hε(ρ² − t²) M t dt``.

    By parts this is ``2 ∫ ∂t M · Re 1/(a² − t²) dt`` with ``a² = ρ² + iε``, which is integrated
    exactly. The paper's rectangle rule instead needs ε to span eight samples.
    """

    def antiderivatives(rho: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a = np.sqrt(rho**2 + 1j * epsilon)
        plus, minus = (a.real + t) ** 2 + a.imag**2, (a.real - t) ** 2 + a.imag**2
        angle = np.arctan2(a.imag, a.real + t) - np.arctan2(a.imag, a.real - t)
        plain = (a.real * np.log(plus / minus) / 2 + a.imag * angle) / (2 * abs(a) ** 2)
        return plain, -np.log(plus * minus) / 4

    return 2 * hat_integrals(radii, means, antiderivatives) @ derivative(means)
