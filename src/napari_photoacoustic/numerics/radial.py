"""Radially symmetric functions, and what a detector records of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from ..model.progress import heartbeat
from ..model.sampling import Recorded, Sampling
from .conversion import from_means

Profile = Callable[[np.ndarray], np.ndarray]
_NODES, _WEIGHTS = special.roots_legendre(24)


def radial_means(
    profile: Profile, support: float, distance: np.ndarray, radius: np.ndarray, ndim: int
) -> np.ndarray:
    """Return the means over circles or spheres whose centres are ``distance`` from the function's.

    ``profile`` is smooth up to ``support`` and zero beyond. The quadrature runs over just the
    part of the circle or sphere within the support, so it is exact to rounding for a polynomial.
    """
    distance, radius = np.broadcast_arrays(distance, radius)
    means = np.zeros(distance.shape)
    meets = (abs(distance - radius) < support) & (radius >= 0)
    gap, product = (distance - radius)[meets] ** 2, 4 * (distance * radius)[meets]
    # In terms of u = sin²(θ/2), the squared distance from the centre is gap + product · u.
    widest = (support**2 - gap) / np.maximum(product, support**2 - gap)
    limit = np.arcsin(np.sqrt(widest)) if ndim == 2 else widest
    total = np.zeros(len(gap))
    for node, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
        heartbeat()
        u = np.sin(node * limit) ** 2 if ndim == 2 else node * limit
        total += weight * profile(np.sqrt(gap + product * u))
    means[meets] = total * limit * (2 / np.pi if ndim == 2 else 1)
    return means


@dataclass(frozen=True)
class KaiserBessel:
    """The window ``w^m Iₘ(γw) / Iₘ(γ)``, with ``w = √(1 − r²/radius²)``."""

    radius: float
    taper: float
    order: int

    def __call__(self, r: np.ndarray) -> np.ndarray:
        w = np.sqrt(np.maximum(1 - (r / self.radius) ** 2, 0))
        if self.taper == 0:
            return np.where(w > 0, w ** (2 * self.order), 0)
        ratio = special.ive(self.order, self.taper * w) / special.ive(self.order, self.taper)
        return np.where(w > 0, w**self.order * ratio * np.exp(self.taper * (w - 1)), 0)

    def tabulated(self) -> Profile:
        """Return the same function to about 1e-7, many times faster."""
        r = np.linspace(0, self.radius * (1 - 1e-12), 4096)
        values = self(r)
        return lambda at: np.interp(at, r, values, right=0)


def blob_means(
    blob: KaiserBessel, distances: Sampling, ndim: int, half: int
) -> tuple[Sampling, sparse.csr_array]:
    """Return radii, ``half`` to the blob's own, and its ``(distance, radius)`` means at them."""
    step = blob.radius / half
    low = max(distances.start - blob.radius - 3 * step, 0)
    fine = Sampling.spanning(low, distances.end + blob.radius + 3 * step, step)
    nearest = np.rint((distances.radii - fine.start) / step).astype(int)
    columns = nearest[:, None] + np.arange(-half, half + 1)
    radii = low + step * columns
    means = radial_means(blob.tabulated(), blob.radius, distances.radii[:, None], radii, ndim)
    rows, kept = np.indices(columns.shape)[0], (columns >= 0) & (columns < fine.count)
    entries = means[kept], (rows[kept], columns[kept])
    return fine, sparse.csr_array(entries, (distances.count, fine.count))


def radial_response(
    blob: KaiserBessel, distances: Sampling, sampling: Sampling, recorded: Recorded
) -> np.ndarray:
    """Return the trace that a blob gives at each of ``distances``, as ``(distance, sample)``."""
    fine, means = blob_means(blob, distances, recorded.ndim, 8)
    return means @ from_means(fine, sampling, recorded).T
