"""The smooth cutoff ``φ(z, r) = α(z) β(r)``, which keeps the ends of the data out of the image."""

import numpy as np
from scipy import special

from ...model.sampling import Sampling
from .aperture import Aperture


def smooth_step(x: np.ndarray) -> np.ndarray:
    """Rise from 0 at x = 0 to 1 at x = 1, with every derivative continuous."""
    x = np.clip(x, 1e-3, 1 - 1e-3)
    return special.expit(1 / (1 - x) - 1 / x)


class Cutoff:
    """Its margins scale with the scan, and are the paper's 1 for its scans with radii to 10."""

    def __init__(self, aperture: Aperture, sampling: Sampling) -> None:
        self.aperture = aperture
        self.first, self.last = max(sampling.start, sampling.end / 1000), sampling.end
        self.fall = (self.last - self.first) / 10
        # A late record may start in the middle of the object, and needs a gentle rise.
        self.rise = min(self.first, self.fall)
        narrowest = np.ptp(aperture.points, axis=0).min()
        self.rim = min(max(self.last / 10, 4 * aperture.spacing), narrowest / 6)

    def radial(self, radii: np.ndarray) -> np.ndarray:
        rising = smooth_step((radii - self.first) / self.rise)
        return rising * smooth_step((self.last - radii) / self.fall)

    def lateral(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        weights = np.ones(np.broadcast_shapes(x.shape, y.shape))
        # A product is smooth in the corners, but would eat into an outline of many sides.
        combine = np.multiply if self.aperture.rectangular else np.minimum
        for a, b, c in self.aperture.edges:
            weights = combine(weights, smooth_step((c - a * x - b * y) / self.rim))
        return weights
