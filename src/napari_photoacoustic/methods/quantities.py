"""Giving a method the quantity that its formula needs, whichever the scan holds."""

import dataclasses

import numpy as np

from ..model.progress import heartbeat
from ..model.sampling import Recorded, Sampling
from ..numerics.conversion import from_means, from_slice, to_means
from ..numerics.threads import product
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
    # The last two samples of pressure would need means from beyond the record.
    wanted = dataclasses.replace(given, count=max(given.count - 2, 2))
    width = np.ptp(problem.layout.positions, axis=0).max()
    # Means that span the array have ended, so they tell the wave's whole tail.
    if recorded.ndim == 2 and problem.layout.kind != "line" and given.end >= 0.95 * width:
        count = int((_TAIL * width - given.start) / given.step) + 1
        wanted = dataclasses.replace(given, count=max(count, given.count))
    if recorded.slice_thickness is not None:
        return wanted, from_slice(given, wanted, recorded.slice_thickness)
    return wanted, from_means(given, wanted, pressure)


def as_means(problem: Problem, farthest: float) -> tuple[Sampling, np.ndarray | slice]:
    """Return the sampling of means out to ``farthest``, and the matrix or slice that gives them."""
    means, kept = problem.sampling.covering(0, farthest)
    if problem.recorded.quantity == "means":
        return means, kept
    return means, to_means(problem.sampling, means.radii, problem.recorded)


def after(matrix: np.ndarray, conversion: np.ndarray | slice | None, samples: int) -> np.ndarray:
    """Return the matrix that does ``conversion`` of a trace of ``samples``, and then ``matrix``."""
    heartbeat()
    if conversion is None:
        return matrix
    if isinstance(conversion, slice):
        return np.pad(matrix, [(0, 0), (conversion.start, samples - conversion.stop)])
    return product(matrix, conversion.astype(np.result_type(matrix, conversion), copy=False))
