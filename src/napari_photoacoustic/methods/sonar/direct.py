"""The kernel (4.3) as a filter in time and a back-projection, for detectors anywhere in a plane.

With ``m`` the mollifier's integral over planes, and ``L = |x − z|``::

    image(x) = −x₃ ∫ α(z) (1/L) ∂L [(1/L) ∫ m″(L − r) r β M(z, r) dr] dz
"""

import numpy as np

from ...model.grid import describe_shape, distance_range
from ...model.memory import require_memory
from ...model.sampling import Sampling
from ..base import Problem
from ..filter_backproject import FilteredBackprojection
from .cutoff import Cutoff
from .mollifier import Mollifier
from .record import Record

_ENTRIES_PER_DEVIATION = 8


class DirectPlan(FilteredBackprojection):
    def __init__(self, problem: Problem, cutoff: Cutoff, mollifier: Mollifier) -> None:
        aperture, grid, samples = cutoff.aperture, problem.grid, problem.sampling.count
        record = Record(problem, cutoff, mollifier)
        nearest, farthest = distance_range(grid, problem.layout.positions)
        end = max(min(farthest.max(), record.reach), nearest.min())
        table = Sampling.spanning(nearest.min(), end, mollifier.deviation / _ENTRIES_PER_DEVIATION)
        require_memory(
            table.count * (2 * problem.dtype.itemsize * len(nearest) + 64 * samples),
            f"sonar on {describe_shape(grid)}",
            "Use a larger width, or a smaller field of view.",
        )
        matrix = record.then(_time_filter(table, record.means, mollifier))
        weights = aperture.areas() * cutoff.lateral(*aperture.points.T) / mollifier.width**2
        super().__init__(problem, table, matrix * mollifier.width**3, weights=weights)
        depths = aperture.depths(aperture.coordinate(grid, 2))
        self.gain = (depths / mollifier.width).astype(problem.dtype)


def _time_filter(table: Sampling, means: Sampling, mollifier: Mollifier) -> np.ndarray:
    distances = np.maximum(table.radii, table.step / 4)[:, None]
    radii = means.start + means.step * np.arange(-2, means.count + 2)
    kernel = np.zeros((table.count, len(radii)))
    # The second term counts only where the mollifier reaches across the array.
    for sign in (1, -1):
        value, slope = mollifier.profile(distances - sign * radii)
        kernel += sign * (value / distances - slope) / distances**2
    # Differences, unlike samples of m″, give exactly nothing for the large linear part of r M.
    near, far = kernel[:, 1:-3] + kernel[:, 3:-1], kernel[:, :-4] + kernel[:, 4:]
    return (16 * near - far - 30 * kernel[:, 2:-2]) / (12 * means.step)
