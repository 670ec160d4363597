"""Choosing the lattice and the solver for a model-based inversion."""

import numpy as np

from ...model.geometry.layout import facing
from ...model.grid import coarse, describe_shape
from ...model.memory import require_memory
from ...model.progress import Progress
from ...numerics import solvers
from ...numerics.kaiser_bessel import BlobImage, Lattice
from ...numerics.resampling import mirrored
from ..base import Plan, Problem, Show
from ..coverage import useful_pitch
from ..iteration import iterate
from . import ModelBasedOptions
from .forward import BlobModel

_MOST_TO_A_SIDE = {2: 640, 3: 96}
_FINE_SIDE = 256


def _image_of(problem: Problem, lattice: Lattice) -> solvers.Operator:
    """Return the map from weights to the image, mirrored in an array whose side is unknown."""
    grid = problem.grid
    image, side = BlobImage(lattice, grid, problem.dtype), facing(problem.layout, grid)
    if side is None or side == problem.layout.shape or side.covers(coarse(grid, 2)).all():
        return image
    at_blobs, in_front = BlobImage(lattice, lattice.grid, problem.dtype), side.covers(grid)
    return lambda weights: np.where(
        in_front, image(weights), mirrored(at_blobs(weights), lattice.grid, grid, side)
    )


class ModelBasedPlan(Plan):
    def __init__(self, problem: Problem, options: ModelBasedOptions) -> None:
        grid, self.options = problem.grid, options
        # Sound from outside the grid must be explained too, or it would be forced into it.
        region = problem.extent or grid
        pitch = useful_pitch(problem, region, max(_MOST_TO_A_SIDE[grid.ndim], *grid.shape))
        self.constrained = options.nonnegative or options.total_variation > 0
        if self.constrained and grid.ndim == 2:
            # Constraints make edges sharper than the detectors resolve, given blobs small enough.
            side = max(last - first for first, last, _ in region.spans)
            pitch /= max(round(pitch / max(0.7 * problem.sampling.step, side / _FINE_SIDE)), 1)
        lattice = Lattice.over(grid, pitch, margin=2, around=region)
        require_memory(
            24 * problem.dtype.itemsize * lattice.grid.size,
            f"model-based with blobs on {describe_shape(lattice.grid)}",
            "Use fewer pixels.",
        )
        self.model = BlobModel(problem, lattice)
        self.image = _image_of(problem, lattice)
        self.iterations = options.iterations or (100 if self.constrained else 20)
        self.chosen = {"iterations": self.iterations}
        self.findings = {"blob_spacing": pitch}
        self.norm: float | None = None

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        return self.run_live(signals, progress, None)

    def run_live(self, signals: np.ndarray, progress: Progress, show: Show | None) -> np.ndarray:
        model, options = self.model, self.options
        done = 0.0

        def report(share: float) -> None:
            nonlocal done
            done = share
            progress(share)

        def normal(weights: np.ndarray) -> np.ndarray:
            # One product can take seconds in 3D, so it too must be open to cancelling.
            return model.normal(weights, lambda _: progress(done))

        if self.norm is None and (self.constrained or options.tikhonov):
            start = np.random.default_rng(0).random(model.used.shape).astype(model.used.dtype)
            self.norm = 1.05 * solvers.operator_norm(normal, start - 0.4)
        norm, damping = self.norm or 1.0, options.tikhonov

        def operator(weights: np.ndarray) -> np.ndarray:
            return (normal(weights) / norm + damping * weights) / (1 + damping)

        right = model.adjoint(signals)
        size = float(abs(right).max()) or 1.0
        right /= size
        unit = size / (model.scale * norm * (1 + damping))
        if self.constrained:
            steps = solvers.proximal_gradient(operator, right, self._proximal())
        else:
            steps = solvers.conjugate_gradients(operator, right)
        weights = iterate(
            steps,
            self.iterations,
            report,
            name="model-based",
            converged=1e-5,
            acceptable=0.1,
            show=None if show is None else lambda estimate: show(self.image(unit * estimate)),
        )
        return self.image(unit * weights)

    def _proximal(self) -> solvers.Operator:
        def constrain(weights: np.ndarray) -> np.ndarray:
            return (
                np.maximum(weights, 0) if self.options.nonnegative else weights
            ) * self.model.used

        weight = self.options.total_variation
        return solvers.TotalVariation(weight, constrain) if weight else constrain
