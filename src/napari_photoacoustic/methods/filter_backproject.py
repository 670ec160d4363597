"""What the direct methods share: converting the signals, filtering them and back-projecting."""

import dataclasses

import numpy as np

from ..model.progress import Progress, heartbeat
from ..model.sampling import Recorded, Sampling
from ..numerics.parallel import matmul
from ..numerics.projector import Projector
from ..numerics.projector.kernels import FRAMES
from ..numerics.time_operators import (
    TraceFilter,
    from_means,
    from_slice,
    increments,
    largest,
    slice_increments,
    times_banded,
    to_means,
    without_subnormals,
)
from .base import Plan, Problem

# Larger images are made one at a time, to keep to the memory that was estimated.
_LARGEST_SHARED = 2**22
# How long a 2D wave is followed, in widths of the array.
_TAIL = 3


class FilteredBackprojection(Plan):
    """Computes ``gain · back(signals @ time_filter.T)``.

    ``time_filter`` takes a trace to the radii of ``table``; a slice picks its samples as
    they are. ``areas`` are as in `Projector`, and ``weights`` scale each detector.
    """

    def __init__(
        self,
        problem: Problem,
        table: Sampling,
        time_filter: np.ndarray | slice,
        areas: np.ndarray | None = None,
        weights: np.ndarray | None = None,
    ) -> None:
        self.dtype = problem.dtype
        self.projector = Projector(
            problem.layout.positions, problem.grid, table, self.dtype, areas, problem.medium
        )
        self.gain: np.ndarray | None = None
        self.weights = None if weights is None else weights[:, None].astype(self.dtype)
        self.frames_at_once = FRAMES if problem.grid.size <= _LARGEST_SHARED else 1
        self.scale = 1.0
        self.time_filter: TraceFilter | slice
        if isinstance(time_filter, slice):
            self.time_filter = time_filter
        else:
            # In SI units the entries could leave the range of single precision.
            self.scale = largest(time_filter) or 1.0
            self.time_filter = TraceFilter(
                without_subnormals(time_filter, self.dtype, 1 / self.scale)
            )

    def filter(self, signals: np.ndarray) -> np.ndarray:
        if isinstance(self.time_filter, slice):
            return signals[..., self.time_filter]
        traces = self.time_filter(signals.reshape(-1, signals.shape[-1]))
        traces = traces.reshape(*signals.shape[:-1], -1)
        if self.weights is not None:
            traces *= self.weights
        return traces

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        image = self.projector.back(self.filter(signals), progress)
        if self.scale != 1:
            image *= self.scale
        if self.gain is not None:
            image *= self.gain
        return image

    def run_frames(self, frames: np.ndarray, progress: Progress) -> np.ndarray:
        return self.run(frames, progress)


def as_pressure(problem: Problem) -> tuple[Sampling, np.ndarray | None]:
    """Return the sampling of waves with the image's dimensions, and the matrix that gives them.

    The matrix is None where the scan holds just that.
    """
    sampling, matrix, scale = as_unscaled_pressure(problem)
    if matrix is not None and problem.recorded.slice_thickness is not None:
        matrix = matrix * scale
    return sampling, matrix


def as_unscaled_pressure(problem: Problem) -> tuple[Sampling, np.ndarray | None, float]:
    """Like `as_pressure`, with a factor that the matrix lacks. A slice's then needs no copy."""
    given, recorded = problem.sampling, problem.recorded
    pressure = Recorded("pressure", recorded.ndim)
    if recorded == pressure:
        return given, None, 1.0
    # The last two samples of pressure would need means from beyond the record.
    wanted = dataclasses.replace(given, count=max(given.count - 2, 2))
    width = np.ptp(problem.layout.positions, axis=0).max()
    # Means that span the array have ended, so they tell the wave's whole tail.
    if recorded.ndim == 2 and problem.layout.kind != "line" and given.end >= 0.95 * width:
        count = int((_TAIL * width - given.start) / given.step) + 1
        wanted = dataclasses.replace(given, count=max(count, given.count))
    if recorded.slice_thickness is not None:
        scale = float(given.step / recorded.slice_thickness)
        return wanted, from_slice(given, wanted.count, problem.dtype), scale
    return wanted, from_means(given, wanted, pressure), 1.0


def as_means(problem: Problem, farthest: float) -> tuple[Sampling, np.ndarray | slice]:
    """Return the sampling of means out to ``farthest``, and the matrix or slice that gives them."""
    means, kept = problem.sampling.covering(0, farthest)
    if problem.recorded.quantity == "means":
        return means, kept
    return means, to_means(problem.sampling, means.radii, problem.recorded)


def through_means(problem: Problem, matrix: np.ndarray, kept: slice) -> np.ndarray:
    """Return the filter of the scan's traces, from one of the `increments` of the ``kept`` means.

    A slice's means are a running sum of its trace, so their increments need only a narrow band.
    """
    given, recorded = problem.sampling, problem.recorded
    if recorded.slice_thickness is not None:
        # The means before the first that is kept are zero, as the light pulse is still to come.
        later = np.pad(matrix, [(0, 0), (kept.start, 0)]) if kept.start else matrix
        return times_banded(later, slice_increments(given, recorded.slice_thickness)[: kept.stop])
    if recorded.quantity == "means":
        return compose(times_banded(matrix, increments(matrix.shape[1])), kept, given.count)
    means = to_means(given, given.radii[kept], recorded)
    return compose(matrix, increments(len(means)) @ means, given.count)


def compose(matrix: np.ndarray, conversion: np.ndarray | slice | None, samples: int) -> np.ndarray:
    """Return the matrix that does ``conversion`` of a trace of ``samples``, and then ``matrix``."""
    heartbeat()
    if conversion is None:
        return matrix
    if isinstance(conversion, slice):
        return np.pad(matrix, [(0, 0), (conversion.start, samples - conversion.stop)])
    return matmul(matrix, conversion.astype(np.result_type(matrix, conversion), copy=False))
