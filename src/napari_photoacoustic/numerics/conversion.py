"""Conversions between pressure and means, as matrices that act on a trace.

With the speed of sound 1, pressure is ``p = ∂t I``, where::

    I(t) = ∫₀ᵗ r M(r) / √(t² − r²) dr        for 2D waves
    I(t) = t M(t)                            for 3D waves
    I(t) = (h/2) M(t)                        for circular means in a slice of thickness h

The first is (11) of Finch, Haltmeier and Rakesh, and their (43) inverts it::

    M(r) = (2/π) ∫₀ʳ p(t) / √(r² − t²) dt
"""

import dataclasses

import numpy as np
from scipy import sparse

from ..model.memory import require_memory
from ..model.sampling import Recorded, Sampling
from .calculus import abel_below, integral_below, interpolation, ramp, sharpening

# Rows that are worked on at once, so that no second matrix of full size is needed.
_ROWS = 64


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
        # Pressure is even in time. Continuing it so keeps the light pulse out of the differences.
        integral *= np.sign(some)[:, None] / (24 * wanted.step)
        inner, outer = integral[2:-1] - integral[1:-2], integral[3:] - integral[:-3]
        matrix[first : first + _ROWS] = 27 * inner - outer
    matrix[wanted.radii < 0] = 0
    return matrix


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


def from_slice(given: Sampling, wanted: Sampling, thickness: float) -> np.ndarray:
    """Return the ``(wanted, given)`` matrix from the waves around a slice to 2D waves.

    It is `from_means` times `to_means`. The second is a running sum, so their product needs
    no more than another one.

    Measured signals never sum to exactly zero, so their means end at some level. They fade from
    it over the length of a record, since a step there would be imaged as a bright rim.
    """
    more = min(max(wanted.count + 4 - given.count, 0), given.count)
    longer = dataclasses.replace(given, count=given.count + more)
    matrix = from_means(longer, wanted, Recorded("pressure", 2))
    matrix[:, given.count - 1] += matrix[:, given.count :] @ ramp(1 - np.arange(more) / given.count)
    matrix = np.ascontiguousarray(matrix[:, : given.count])
    # What each interval adds to the integral, which is nothing before the light pulse.
    t = np.maximum(given.radii, 0)
    rising = (np.diff(t**2) / 2 - given.radii[:-1] * np.diff(t)) / given.step
    added = sparse.diags_array(
        [np.diff(t) - rising, np.append(0, rising)], offsets=[-1, 0], format="csr"
    )
    steps = added @ sharpening(given.count) * (2 / thickness)
    for first in range(0, len(matrix), _ROWS):
        rows = matrix[first : first + _ROWS]
        rows[:] = rows[:, ::-1].cumsum(axis=1)[:, ::-1] @ steps
    return matrix
