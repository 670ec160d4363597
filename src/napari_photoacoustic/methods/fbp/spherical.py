"""The filters of the formulas that hold on a sphere, for a radius and speed of sound of 1.

3D waves end, so no record need be longer than one diameter.
"""

import numpy as np

from ...model.sampling import Sampling
from ...numerics.time_operators import derivative, interpolation


def adjoint(table: Sampling, pressure: Sampling) -> np.ndarray:
    """(14): ``q = −2 ∂t(t p) / t``."""
    slope = (interpolation(table.radii, pressure) @ derivative(pressure)).toarray()
    return -2 * slope * pressure.radii / np.maximum(table.radii, table.step)[:, None]


def adjoint_derivative(table: Sampling, pressure: Sampling) -> np.ndarray:
    """(13): ``q = −2 ∂t p``."""
    return -2 * (interpolation(table.radii, pressure) @ derivative(pressure)).toarray()


def laplacian(table: Sampling, pressure: Sampling) -> np.ndarray:
    """``q = −2 Δ(ρ M) = −2 (∂t p + 2 p / t)``, the counterpart of (4) and (12)."""
    values = interpolation(table.radii, pressure).toarray()
    return (
        adjoint_derivative(table, pressure)
        - 4 * values / np.maximum(table.radii, table.step)[:, None]
    )


ON_SPHERE = {
    "adjoint": adjoint,
    "adjoint-derivative": adjoint_derivative,
    "laplacian": laplacian,
    "finite-time": laplacian,
}
