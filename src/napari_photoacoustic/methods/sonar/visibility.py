"""Which boundary directions the data can show: the set (3.3).

A boundary shows at a point if its normal there meets the array, at a distance that the record
covers. Along one azimuth, the distances from L₀ to L₁ hold the share ``x₃/L₀ − x₃/L₁`` of
all directions.
"""

import math

import numpy as np

from ...model.progress import Progress
from ...numerics.jit import compiled
from ...numerics.parallel import in_parallel
from ..base import Plan, Problem
from .cutoff import Cutoff

_AZIMUTHS = 180


class VisibilityPlan(Plan):
    """The share of all directions, or 0 or 1 for the one at ``tilt`` and ``azimuth``."""

    def __init__(
        self, problem: Problem, cutoff: Cutoff, tilt: float | None, azimuth: float
    ) -> None:
        self.grid, self.dtype, self.cutoff = problem.grid, problem.dtype, cutoff
        self.tilt, self.azimuth = tilt, azimuth - cutoff.aperture.sheet.angle

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        aperture, first, last = self.cutoff.aperture, self.cutoff.first, self.cutoff.last
        x, y, offsets = (aperture.coordinate(self.grid, axis) for axis in range(3))
        x, y, depths = (
            np.broadcast_to(axis, self.grid.shape) for axis in (x, y, aperture.depths(offsets))
        )
        edges, image = aperture.edges, np.empty(self.grid.shape, self.dtype)
        around = 2 * np.pi * (np.arange(_AZIMUTHS) + 0.5) / _AZIMUTHS
        approach = edges[:, :2] @ [np.cos(around), np.sin(around)]
        slowness = 1 / np.where(abs(approach) < 1e-12, 1e-12, approach)

        def work(start: int, stop: int) -> None:
            for i in range(start, stop):
                plane = x[i].flatten(), y[i].flatten(), depths[i].flatten()
                if self.tilt is None:
                    _shares(*plane, edges, slowness, first, last, image[i].reshape(-1))
                else:
                    image[i].flat = self._shows(*plane, self.tilt)

        in_parallel(work, len(image), image.size * slowness.size, progress)
        return image

    def _shows(self, x: np.ndarray, y: np.ndarray, depths: np.ndarray, tilt: float) -> np.ndarray:
        distances, aside = depths / math.cos(tilt), depths * math.tan(tilt)
        x, y = x - aside * math.cos(self.azimuth), y - aside * math.sin(self.azimuth)
        shows = (self.cutoff.first < distances) & (distances < self.cutoff.last)
        for a, b, c in self.cutoff.aperture.edges:
            shows &= a * x + b * y < c
        return shows


@compiled
def _shares(
    x: np.ndarray,
    y: np.ndarray,
    depths: np.ndarray,
    edges: np.ndarray,
    slowness: np.ndarray,
    first: float,
    last: float,
    shares: np.ndarray,
) -> None:
    enters, leaves = np.empty(_AZIMUTHS), np.empty(_AZIMUTHS)
    for p in range(len(shares)):
        enters[:], leaves[:] = 0.0, last
        for e in range(len(edges)):
            inside = edges[e, 2] - edges[e, 0] * x[p] - edges[e, 1] * y[p]
            for a in range(_AZIMUTHS):
                crossing, outwards = inside * slowness[e, a], slowness[e, a] > 0
                leaves[a] = min(leaves[a], crossing if outwards else last)
                enters[a] = max(enters[a], 0.0 if outwards else crossing)
        total = 0.0
        for a in range(_AZIMUTHS):
            near = max(math.sqrt(enters[a] ** 2 + depths[p] ** 2), first)
            far = min(math.sqrt(max(leaves[a], 0.0) ** 2 + depths[p] ** 2), last)
            total += max(far - near, 0.0) / (near * far + 1e-300)
        shares[p] = depths[p] * total / _AZIMUTHS
