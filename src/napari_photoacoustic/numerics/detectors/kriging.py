"""Values at scattered points on a surface, estimated at other points from their neighbours."""

import numpy as np
import scipy
from scipy import sparse

from ...model.progress import heartbeat
from .spacing import merge_repeats, spacing_around

NOISE_LEVELS = (1e-6, 1e-4, 1e-2, 1e-1)
LARGEST_NOISE_GAIN = 2.5
CORRELATION_LENGTH = 4.0  # in detector spacings
_NEIGHBOURS = 24
_AT_ONCE = 4096


def matern(distance: np.ndarray) -> np.ndarray:
    """The Matérn 5/2 kernel, with which kriging is as accurate as a quintic spline."""
    d = distance / CORRELATION_LENGTH
    # The floor keeps subnormal numbers, which are slow, out of the products.
    return (1 + d + d**2 / 3) * np.exp(-np.minimum(d, 60))


def local_kriging(points: np.ndarray, nodes: np.ndarray, spacing: float) -> sparse.csr_array:
    """Return the ``(nodes, points)`` matrix. A node beyond the edge of the points gets zero.

    Where plain interpolation would amplify noise, it smooths just enough not to.
    """
    points, merging = merge_repeats(points)
    count = min(_NEIGHBOURS, len(points))
    apart, near = scipy.spatial.KDTree(points).query(nodes, list(range(1, count + 1)))
    # A sparse part of the array has its own spacing. On an even one, even at its rim, the third
    # neighbour is within 1.5 spacings.
    scale = np.maximum(spacing, np.median(spacing_around(points)[0][near[:, :3]], axis=1) / 1.5)
    apart /= scale[:, None]
    # In a gap the neighbours are all around; beyond an edge they are all to one side.
    lopsided = np.linalg.norm(points[near].mean(axis=1) - nodes, axis=1) / scale
    covered = np.flatnonzero((apart[:, 0] < 0.75) | (lopsided < 0.6 * apart.mean(axis=1)))
    weights = np.zeros(near.shape)
    for first in range(0, len(covered), _AT_ONCE):
        heartbeat()
        pending = covered[first : first + _AT_ONCE]
        for noise in NOISE_LEVELS:
            around = points[near[pending]] / scale[pending, None, None]
            gram = matern(np.linalg.norm(around[:, :, None] - around[:, None], axis=-1))
            # The added constant makes the weights sum to one.
            right = matern(apart[pending])[..., None] + 100
            weights[pending] = np.linalg.solve(gram + 100 + noise * np.eye(count), right)[..., 0]
            pending = pending[np.linalg.norm(weights[pending], axis=1) > LARGEST_NOISE_GAIN]
    rows = np.repeat(np.arange(len(nodes)), count)
    matrix = sparse.csr_array((weights.ravel(), (rows, near.ravel())), (len(nodes), len(points)))
    matrix.eliminate_zeros()
    return matrix @ merging
