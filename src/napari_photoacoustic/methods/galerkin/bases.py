"""The bases: each gives its Gram stencil, its inner products with the data, and its image.

Inner products are divided by the volume of a lattice cell, to keep them near 1.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from functools import lru_cache, reduce

import numpy as np
from scipy import integrate, sparse, special

from ...model.grid import Grid, distance_range
from ...model.progress import Progress, heartbeat
from ...model.sampling import Sampling
from ...numerics.detectors.quadrature import surround_weights
from ...numerics.kaiser_bessel import BlobImage, KaiserBessel, Lattice, blob_means, radial_means
from ...numerics.time_operators import along_axes, interpolation, sharpening
from ..base import Problem
from ..fbp.plan import fbp_filter
from ..filter_backproject import FilteredBackprojection

_HARMONICS = {2: 24, 3: 8}


class Basis(ABC):
    stencil: np.ndarray

    @abstractmethod
    def analyse(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the right side of the Galerkin equation, on the lattice."""

    @abstractmethod
    def synthesise(self, weights: np.ndarray) -> np.ndarray:
        """Return the image on the problem's grid."""


def _adjoint_filter(problem: Problem, grid: Grid, margin: float) -> tuple[Sampling, np.ndarray]:
    """Return the filter of ``(2/R) W* t``, for points within ``margin`` of a grid."""
    nearest, farthest = distance_range(grid, problem.layout.positions)
    margin += 3 * problem.sampling.step
    table, matrix = fbp_filter(problem, "adjoint", nearest.min() - margin, farthest.max() + margin)
    # The filter takes its trace as linear between samples, which is a blur to undo.
    return table, sharpening(table.count) @ matrix


def _back_projection(
    problem: Problem, grid: Grid, table: Sampling, matrix: np.ndarray
) -> FilteredBackprojection:
    return FilteredBackprojection(
        dataclasses.replace(problem, grid=grid),
        table,
        sharpening(table.count) @ matrix,
        weights=surround_weights(problem.layout),
    )


class Blobs(Basis):
    """Kaiser-Bessel functions.

    A blob's inner product with one detector's share depends only on their distance, so the
    right side is one filter in time and one back-projection: N³ operations, not the paper's N⁴.
    """

    def __init__(self, problem: Problem, lattice: Lattice) -> None:
        blob, pitch, ndim = lattice.blob, lattice.pitch, lattice.grid.ndim

        def shell(radii: np.ndarray) -> np.ndarray:
            return 2 * np.pi * (ndim - 1) * radii ** (ndim - 1) / pitch**ndim

        reach = math.ceil(2 * blob.radius / pitch - 1e-9) - 1
        offsets = np.linalg.norm(np.indices((2 * reach + 1,) * ndim) - reach, axis=0)
        apart, where = np.unique(offsets, return_inverse=True)
        radii = np.linspace(0, blob.radius * (1 - 1e-9), 513)
        means = radial_means(blob.tabulated(), blob.radius, pitch * apart[:, None], radii, ndim)
        self.stencil = integrate.simpson(means * blob(radii) * shell(radii), x=radii)[where]

        source, matrix = _adjoint_filter(problem, lattice.grid, blob.radius)
        nearest, farthest = distance_range(lattice.grid, problem.layout.positions)
        table = Sampling.spanning(nearest.min(), farthest.max(), pitch / 3)
        half = max(32, math.ceil(2 * blob.radius / source.step))
        fine, spread = blob_means(blob, table, ndim, half)
        averaging = spread.multiply(shell(fine.radii) * fine.step) @ interpolation(
            fine.radii, source
        )
        self.back = _back_projection(problem, lattice.grid, table, averaging @ matrix)
        self.image = BlobImage(lattice, problem.grid, problem.dtype)

    def analyse(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        return self.back.run(signals, progress)

    def synthesise(self, weights: np.ndarray) -> np.ndarray:
        return self.image(weights)


class Elements(Basis):
    """Pixels or bilinear tents, whose inner products are Simpson sums over a finer grid."""

    def __init__(self, problem: Problem, lattice: Grid, pitch: float, bilinear: bool) -> None:
        most = 4 if lattice.ndim == 2 else 1
        n = 2 * min(math.ceil(pitch / (2 * problem.sampling.step)), most)
        half = n if bilinear else n // 2
        fine = Grid(
            *(
                (first - half * pitch / n, last + half * pitch / n, (count - 1) * n + 2 * half + 1)
                for first, last, count in lattice.spans
            )
        )
        self.back = _back_projection(problem, fine, *_adjoint_filter(problem, fine, 0))
        nodes = np.arange(-half, half + 1)
        rule = np.where((nodes + half) % 2, 4.0, 2.0) - (abs(nodes) == half)
        rule *= (1 - abs(nodes) / n if bilinear else 1) / (3 * n)
        self.stencil = reduce(
            np.multiply.outer, [np.array([1, 4, 1]) / 6 if bilinear else np.ones(1)] * lattice.ndim
        )
        self.sums, self.values = [], []
        axes = zip(lattice.shape, lattice.origin, problem.grid.coordinates, strict=True)
        for count, origin, pixels in axes:
            size = (count - 1) * n + 2 * half + 1
            every = sparse.diags_array(
                rule, offsets=range(len(rule)), shape=(size - 2 * half, size)
            )
            self.sums.append(every.tocsr()[::n].astype(problem.dtype))
            at = (pixels - origin) / pitch
            apart = (at if bilinear else np.floor(at + 0.5 + 1e-9))[:, None] - np.arange(count)
            self.values.append(sparse.csr_array(np.maximum(1 - abs(apart), 0), dtype=problem.dtype))

    def analyse(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        return along_axes(self.sums, self.back.run(signals, progress))

    def synthesise(self, weights: np.ndarray) -> np.ndarray:
        return along_axes(self.values, weights)


def spectrum(blob: KaiserBessel, frequency: np.ndarray, ndim: int) -> np.ndarray:
    """Return the blob's Fourier transform (3.15), as a share of its value at zero."""
    # ₀F₁ joins the Bessel functions I and J of the two branches.
    b = ndim / 2 + blob.order + 1
    shifted = blob.taper**2 - (blob.radius * frequency) ** 2
    return special.hyp0f1(b, shifted / 4) / special.hyp0f1(b, blob.taper**2 / 4)


def saturation_error(blob: KaiserBessel, pitch: float, ndim: int) -> float:
    """Return (3.16): the squared relative error of the best fit to a very smooth image."""
    heartbeat()
    n = _HARMONICS[ndim]
    squares, counts = np.unique(
        ((np.indices((2 * n + 1,) * ndim) - n) ** 2).sum(0), return_counts=True
    )
    aliases = counts[1:] @ spectrum(blob, 2 * np.pi / pitch * np.sqrt(squares[1:]), ndim) ** 2
    return float(aliases / (1 + aliases))


@lru_cache
def best_taper(order: int, reach: float, ndim: int) -> float:
    """Return the taper with the least saturation error, for blobs ``reach`` pitches in radius."""
    tapers = np.arange(0, 2 * np.pi * reach + 2, 0.05)
    errors = [saturation_error(KaiserBessel(reach, taper, order), 1.0, ndim) for taper in tapers]
    return round(float(tapers[np.argmin(errors)]), 2)
