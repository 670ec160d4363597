"""Conversions between pressure and means, as matrices that act on a trace.

With the speed of sound 1, pressure is ``p = ∂t I``, where::

    I(t) = ∫₀ᵗ r M(r) / √(t² − r²) dr        for 2D waves
    I(t) = t M(t)                            for 3D waves
    I(t) = (h/2) M(t)                        for circular means in a slice of thickness h

The first is (11) of Finch, Haltmeier and Rakesh, and their (43) inverts it::

    M(r) = (2/π) ∫₀ʳ p(t) / √(r² − t²) dt
"""

import numpy as np

from ..model.sampling import Recorded, Sampling
from .calculus import abel_below, integral_below, interpolation, sharpening


def from_means(means: Sampling, wanted: Sampling, recorded: Recorded) -> np.ndarray:
    """Return the ``(wanted, means)`` matrix that gives the ``recorded`` quantity.

    The means are zero outside their radii. Pressure is a difference over each sample's
    interval, so it stays finite at the sharp edges of an object.
    """
    if recorded.quantity == "means":
        return interpolation(wanted.radii, means).toarray()
    edges = wanted.start + wanted.step * (np.arange(-1, wanted.count + 2) - 0.5)
    radii = np.maximum(means.radii, 0)
    if recorded.ndim == 2 and recorded.slice_thickness is None:
        integral = abel_below(abs(edges), means) @ sharpening(means.count) * radii
    else:
        weights = radii if recorded.slice_thickness is None else recorded.slice_thickness / 2
        integral = interpolation(abs(edges), means).toarray() * weights
    # Pressure is even in time. Continuing it so keeps the light pulse out of the differences.
    integral *= np.sign(edges)[:, None]
    matrix = 27 * (integral[2:-1] - integral[1:-2]) - (integral[3:] - integral[:-3])
    return matrix * ((wanted.radii >= 0)[:, None] / (24 * wanted.step))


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
