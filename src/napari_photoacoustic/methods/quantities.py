"""Giving a method the quantity that its formula needs, whichever the scan holds."""

import dataclasses

import numpy as np

from ..model.sampling import Recorded, Sampling
from ..numerics.conversion import from_means, to_means
from .declaration import Problem

# How long a 2D wave is followed, in widths of the array.
_TAIL = 3


def as_pressure(problem: Problem) -> tuple[Sampling, np.ndarray | None]:
    """Return the sampling of waves with the image's dimensions, and the matrix that gives them.

    The matrix is None where the scan holds just that.
    """
    given, recorded = problem.sampling, problem.recorded
    pressure = Recorded("pressure", recorded.ndim)
    if recorded == pressure:
        return given, None
    wanted = given
    width = np.ptp(problem.layout.positions, axis=0).max()
    # Means that span the array have ended, so they tell the wave's whole tail.
    if recorded.ndim == 2 and problem.layout.kind != "line" and given.end >= 0.95 * width:
        count = int((_TAIL * width - given.start) / given.step) + 1
        wanted = dataclasses.replace(given, count=max(count, given.count))
    matrix = from_means(given, wanted, pressure)
    if recorded.quantity == "pressure":
        matrix = matrix @ to_means(given, given.radii, recorded)
    return wanted, matrix
