"""The signals of a lattice of blobs, without a matrix."""

import numpy as np

from ...model.grid import distance_range
from ...model.layout import facing
from ...model.progress import Progress, silent
from ...model.sampling import Recorded, Sampling
from ...numerics.blobs import Lattice
from ...numerics.calculus import flushed, interpolation
from ...numerics.projector import Projector
from ...numerics.radial import radial_response
from ...numerics.threads import product
from ..declaration import Problem
from ..quantities import after, as_pressure


class BlobModel:
    """``B = response ∘ projection``, divided by ``scale`` to keep its numbers near 1.

    The projection sorts blobs by their distance from each detector, and the response is the
    trace of one blob at each distance. Blobs outside ``used`` do not take part.
    """

    def __init__(self, problem: Problem, lattice: Lattice) -> None:
        layout, dtype = problem.layout, problem.dtype
        pressure, conversion = as_pressure(problem)
        nearest, farthest = distance_range(lattice.grid, layout.positions)
        # Distances are sorted finely, or the lattice would beat against them, and then thinned
        # out for the dense products in time.
        fine = Sampling.spanning(nearest.min(), farthest.max(), lattice.pitch / 6)
        table = Sampling.spanning(fine.start, fine.end, lattice.pitch / 2)
        self.projector = Projector(layout.positions, lattice.grid, fine, dtype)
        self.refine = interpolation(fine.radii, table).astype(dtype)
        response = radial_response(lattice.blob, table, pressure, Recorded("pressure", layout.ndim))
        self.scale = float(np.linalg.norm(response, axis=1).max()) * layout.points.count**0.5 or 1.0
        response /= self.scale
        self.correlation = flushed(after(response, conversion, problem.sampling.count).T, dtype)
        self.overlap = flushed(response @ response.T, dtype)
        # With blobs on both sides of a flat array, each side would get half of the object.
        shape = facing(layout, problem.grid) or layout.shape
        used = True if shape is None else shape.covers(lattice.grid)
        self.used = np.broadcast_to(used, lattice.grid.shape).astype(dtype)

    def adjoint(self, signals: np.ndarray) -> np.ndarray:
        """Return ``Bᵀ p``."""
        traces = product(signals, self.correlation)
        return self._back(traces, silent)

    def normal(self, weights: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return ``BᵀB c``, which needs one product in time where the two would need two."""
        traces = self.projector.forward(weights * self.used, progress) @ self.refine
        return self._back(product(traces, self.overlap), progress)

    def _back(self, traces: np.ndarray, progress: Progress) -> np.ndarray:
        return self.projector.back(traces @ self.refine.T, progress) * self.used
