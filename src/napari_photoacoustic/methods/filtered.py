"""The plan of every method that is a filter in time and then a back-projection."""

import numpy as np

from ..model.progress import Progress
from ..model.sampling import Sampling
from ..numerics.calculus import flushed
from ..numerics.kernels import FRAMES
from ..numerics.projector import Projector
from ..numerics.threads import product
from .declaration import Plan, Problem

# Larger images are made one at a time, to keep to the memory that was estimated.
_LARGEST_SHARED = 2**22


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
        self.projector = Projector(problem.layout.positions, problem.grid, table, self.dtype, areas)
        self.gain: np.ndarray | None = None
        self.weights = None if weights is None else weights[:, None].astype(self.dtype)
        self.frames_at_once = FRAMES if problem.grid.size <= _LARGEST_SHARED else 1
        self.scale = 1.0
        if isinstance(time_filter, np.ndarray):
            # In SI units the entries could leave the range of single precision.
            self.scale = float(abs(time_filter).max()) or 1.0
            time_filter = flushed(time_filter.T / self.scale, self.dtype)
        self.time_filter = time_filter

    def filter(self, signals: np.ndarray) -> np.ndarray:
        if isinstance(self.time_filter, slice):
            return signals[..., self.time_filter]
        traces = product(signals.reshape(-1, signals.shape[-1]), self.time_filter)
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
