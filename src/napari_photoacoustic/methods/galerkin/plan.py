"""Setting up and solving the Galerkin equation."""

import math

import numpy as np
from scipy import linalg

from ...model.errors import InputError
from ...model.grid import Grid, corners, describe_shape, square_grid
from ...model.memory import require_memory
from ...model.progress import Progress, part
from ...model.units import MM
from ...numerics.blobs import Lattice
from ...numerics.radial import KaiserBessel
from ...numerics.solvers import conjugate_gradients
from ..coverage import short_record, surrounding, useful_pitch
from ..declaration import Plan, Problem
from ..iteration import iterate
from . import GalerkinOptions
from .bases import Basis, Blobs, Elements
from .gram import Gram, condition
from .saturation import best_taper, saturation_error

# Basis functions beyond the grid, so that an object which it cuts is fitted well up to its edge.
_MARGIN = {2: 8, 3: 5}
_MOST_TO_A_SIDE = {2: 2048, 3: 256}
_WORST_CONDITION = 1e5


class GalerkinPlan(Plan):
    def __init__(self, problem: Problem, options: GalerkinOptions) -> None:
        grid, shape = problem.grid, surrounding(problem)
        self.iterations = options.iterations or 500
        self.cautions = short_record(problem, "galerkin", tail=True)
        if options.scale is None:
            pitch = useful_pitch(problem, grid, _MOST_TO_A_SIDE[grid.ndim])
        else:
            pitch = options.shift * options.scale
        if pitch > shape.radius / 2:
            raise InputError(
                f"Basis functions {MM.format(pitch)} apart do not fit inside a radius of "
                f"{MM.format(shape.radius)}. Use a smaller scale, or check its unit."
            )
        scale = pitch / options.shift
        chosen = {"scale": scale}
        margin = pitch * (1 if options.basis == "pixel" else _MARGIN[grid.ndim])
        # Only functions centred inside the ring or sphere take part.
        first, last = corners(grid)
        low = np.maximum(first - margin, np.subtract(shape.centre, shape.radius))
        high = np.minimum(last + margin, np.add(shape.centre, shape.radius))
        lattice = square_grid(
            grid, pitch, around=Grid(*zip(low, high, [2] * grid.ndim, strict=True))
        )
        require_memory(
            100 * lattice.size,
            f"galerkin with basis functions on {describe_shape(lattice)}",
            "Use a larger scale or a smaller field of view.",
        )

        self.basis: Basis
        if options.basis == "kaiser-bessel":
            taper = options.taper
            if taper is None:
                taper = best_taper(options.order, options.support / options.shift, grid.ndim)
            blob = KaiserBessel(options.support * scale, taper, options.order)
            saturation = saturation_error(blob, pitch, grid.ndim)
            chosen |= {"taper": taper}
            self.findings = {"saturation_error": saturation}
            if saturation > 0.01:
                self.cautions += (
                    f"These blobs cannot form a flat image: ripples of {math.sqrt(saturation):.0%} "
                    "remain. Use a smaller shift, or leave the taper automatic.",
                )
            self.basis = Blobs(problem, Lattice(lattice, pitch, blob))
        else:
            self.basis = Elements(problem, lattice, pitch, options.basis == "bilinear")
        self.chosen = chosen
        self.gram = Gram(self.basis.stencil, shape.covers(lattice), problem.dtype)
        if options.solver == "direct" and condition(self.basis.stencil) > _WORST_CONDITION:
            self.cautions += (
                "These blobs overlap so much that the direct solver magnifies small errors. "
                "Use a larger shift or taper, or the solver cg.",
            )
        self.factor = self.gram.cholesky() if options.solver == "direct" else None

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        right = self.gram.pack(self.basis.analyse(signals, part(progress, 0, 0.8))) * self.gram.used
        size = float(abs(right).max()) or 1.0
        right /= size
        if self.factor is None:
            weights = iterate(
                conjugate_gradients(self.gram, right),
                self.iterations,
                part(progress, 0.8, 1),
                name="galerkin",
                converged=1e-4 if right.dtype == np.float32 else 1e-8,
                acceptable=0.02,
            )
        else:
            weights = linalg.cho_solve_banded((self.factor, True), right, check_finite=False)
        return self.basis.synthesise(self.gram.unpack(size * weights.astype(right.dtype)))
