"""Setting up and solving the Galerkin equation."""

import math

import numpy as np
from scipy import fft, linalg

from ...model.errors import InputError
from ...model.grid import Grid, corners, describe_shape, square_grid
from ...model.memory import require_memory
from ...model.progress import Progress, subprogress
from ...model.units import MM
from ...numerics.jit import njit_no_alloc
from ...numerics.kaiser_bessel import KaiserBessel, Lattice
from ...numerics.solvers import conjugate_gradients
from ..base import Plan, Problem
from ..coverage import short_record, surrounding, useful_pitch
from ..iteration import iterate
from . import GalerkinOptions
from .bases import Basis, Blobs, Elements, best_taper, saturation_error

_CHUNK = 2048
# Basis functions beyond the grid, so that an object which it cuts is fitted well up to its edge.
_MARGIN = {2: 8, 3: 5}
_MOST_TO_A_SIDE = {2: 2048, 3: 256}
_WORST_CONDITION = 1e5


class Gram:
    """Acts on flat vectors of a lattice with a border of zeros, which `pack` adds.

    Only the functions marked in ``used`` take part.
    """

    def __init__(self, stencil: np.ndarray, used: np.ndarray, dtype: np.dtype) -> None:
        self.border = len(stencil) // 2
        self.shape = np.add(used.shape, 2 * self.border)
        self.used = self.pack(used).astype(dtype)
        strides = np.append(np.cumprod(self.shape[:0:-1])[::-1], 1)
        taps = np.argwhere(stencil > 0)
        offsets = (taps - self.border) @ strides
        # The stencil is symmetric, so only half of it is needed.
        self.offsets, self.taps = offsets[offsets >= 0], stencil[tuple(taps[offsets >= 0].T)]

    def pack(self, values: np.ndarray) -> np.ndarray:
        return np.pad(values, self.border).ravel()

    def unpack(self, vector: np.ndarray) -> np.ndarray:
        inner = tuple(slice(self.border, n - self.border) for n in self.shape)
        return vector.reshape(self.shape)[inner]

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        product = np.zeros_like(vector)
        _convolve(vector, self.offsets, self.taps, product)
        product *= self.used
        return product

    def cholesky(self) -> np.ndarray:
        """Return the banded factor, with ones on the diagonal for the unused functions."""
        size, width = len(self.used), int(self.offsets.max())
        require_memory(
            8 * size * (width + 1),
            f"The direct solver for {int(self.used.sum()):,} basis functions",
            "Use the solver cg, or a larger scale.",
        )
        bands = np.zeros((width + 1, size), order="F")
        for offset, tap in zip(self.offsets, self.taps, strict=True):
            bands[offset, : size - offset] = tap * self.used[offset:] * self.used[: size - offset]
        bands[0] += 1 - self.used
        try:
            return linalg.cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)
        except linalg.LinAlgError:
            raise InputError(
                "The basis functions overlap so much that the direct solver cannot tell them "
                "apart. Use a larger shift or taper, or the solver cg."
            ) from None


def condition(stencil: np.ndarray) -> float:
    """Estimate the condition number of the Gram matrix on an endless lattice."""
    spectrum = abs(fft.rfftn(stencil, [max(64, len(stencil))] * stencil.ndim))
    return float(spectrum.max() / max(spectrum.min(), 1e-300))


@njit_no_alloc
def _convolve(
    vector: np.ndarray, offsets: np.ndarray, taps: np.ndarray, product: np.ndarray
) -> None:
    edge = offsets[-1]
    for first in range(edge, len(vector) - edge, _CHUNK):
        stop = min(first + _CHUNK, len(vector) - edge)
        total = product[first:stop]
        for t in range(len(taps)):
            ahead, behind = vector[first + offsets[t] :], vector[first - offsets[t] :]
            tap = vector.dtype.type(taps[t] if offsets[t] else taps[t] / 2)
            for i in range(len(total)):
                total[i] += tap * (ahead[i] + behind[i])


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
        right = (
            self.gram.pack(self.basis.analyse(signals, subprogress(progress, 0, 0.8)))
            * self.gram.used
        )
        size = float(abs(right).max()) or 1.0
        right /= size
        if self.factor is None:
            weights = iterate(
                conjugate_gradients(self.gram, right),
                self.iterations,
                subprogress(progress, 0.8, 1),
                name="galerkin",
                converged=1e-4 if right.dtype == np.float32 else 1e-8,
                acceptable=0.02,
            )
        else:
            weights = linalg.cho_solve_banded((self.factor, True), right, check_finite=False)
        return self.basis.synthesise(self.gram.unpack(size * weights.astype(right.dtype)))
