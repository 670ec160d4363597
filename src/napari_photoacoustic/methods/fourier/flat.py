"""The Fourier method for a line or a plane of detectors.

With the speed of sound 1, x along the array, z the depth and ``P(κ, ω)`` the signals'
Fourier transform in x and cosine transform in time::

    F(κ, z) = (4/π) ∫₀^∞ (k / ω) P(κ, ω) cos(kz) dk,        ω = √(κ² + k²)

This is exact for an endless array. A real one misses the edges that face past its rim.
Only ``|κ|`` enters, so the transforms along the array can be real ones.
"""

import itertools
from functools import reduce

import numpy as np
from scipy import ndimage, sparse

from ...model.grid import Grid, corners, describe_shape, square_grid
from ...model.layout import Layout
from ...model.memory import require_memory
from ...model.progress import Progress, part
from ...model.shapes import Flat
from ...numerics.calculus import along_axes
from ...numerics.kriging import local_kriging
from ...numerics.quadrature import line_shares, vector_areas
from ..declaration import Plan, Problem
from .depth import DepthSpectrum
from .hartley import cas

# Each sample spreads over an arc or dome as wide as its radius, whose faint skirts wrap around.
# A line can afford a period that keeps them off the grid; a plane stops at this many widths.
_WIDEST_PERIOD = {2: np.inf, 3: 1.5}


class FlatPlan(Plan):
    def __init__(self, problem: Problem) -> None:
        flat, grid, dtype = problem.layout.shape, problem.grid, problem.dtype
        assert isinstance(flat, Flat)
        self.output = ArrayFrame(flat, grid, problem.sampling.step)
        *pixels, depths = self.output.axes
        self.depth = DepthSpectrum(problem, abs(depths).max())
        nodes, self.onto_lattice = detector_lattice(problem.layout, flat, dtype)
        self.lattice = [len(axis) for axis in nodes]

        self.analyses, self.sums, wavenumbers = [], [], []
        for along, x in zip(nodes, pixels, strict=True):
            shares = line_shares(along) if len(along) > 1 else np.array([problem.sampling.step])
            pitch, width = np.median(shares), np.ptp(np.append(along, x))
            period = min(width + self.depth.farthest, _WIDEST_PERIOD[grid.ndim] * width) + pitch
            half = int(period / pitch / 2) + 1
            k = 2 * np.pi / ((2 * half + 1) * pitch) * np.arange(-half, half + 1)
            self.analyses.append((cas(np.outer(k, along)) * shares / pitch).astype(dtype))
            self.sums.append((cas(np.outer(x, k)) / len(k)).astype(dtype))
            wavenumbers.append(k)
        self.lateral = np.sqrt(reduce(np.add.outer, [k**2 for k in wavenumbers]))
        k = self.depth.wavenumbers
        require_memory(
            dtype.itemsize * (6 * self.lateral.size * len(k) + 3 * self.output.size),
            f"fourier on {describe_shape(grid)}",
            "Use a smaller field of view, or fewer pixels.",
        )
        weights = np.where(k > 0, 4, 2) / np.pi * k[1]
        in_front = (depths >= 0) | (not flat.one_sided)
        self.sums.append((np.cos(np.outer(depths, k)) * weights * in_front[:, None]).astype(dtype))

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        if self.onto_lattice is not None:
            signals = self.onto_lattice @ signals
        spectrum = self.depth.cosine_transform(signals).reshape(*self.lattice, -1)
        spectrum = along_axes(self.analyses, spectrum, part(progress, 0.1, 0.4))
        mapped = self.depth.map(spectrum.reshape(self.lateral.size, -1), self.lateral.ravel())
        values = along_axes(
            self.sums, mapped.reshape(*self.lateral.shape, -1), part(progress, 0.6, 1)
        )
        return self.output(values)


class ArrayFrame:
    """The grid in the array's own ``axes``. A tilted one is read off a finer upright grid."""

    def __init__(self, flat: Flat, grid: Grid, step: float) -> None:
        frame, self.shape = flat.frame, grid.shape
        self.matrix: np.ndarray | None = None
        self.order = abs(frame).argmax(axis=1)
        if np.allclose(abs(frame).max(axis=1), 1, rtol=0, atol=1e-10):
            self.axes = [np.linspace(*grid.spans[i]) - flat.centre[i] for i in self.order]
        else:
            box = np.array(list(itertools.product(*zip(*corners(grid), strict=True))))
            local = (box - flat.centre) @ frame.T
            pitch = max(step, min(grid.spacing)) / 2
            bounds = zip(local.min(axis=0), local.max(axis=0) + pitch, strict=True)
            upright = square_grid(Grid(*((a, b, 2) for a, b in bounds)), pitch, margin=4)
            self.axes = list(upright.coordinates[::-1])
            self.matrix = frame[:, ::-1] * grid.spacing / pitch
            self.offset = (local[0] - upright.origin[::-1]) / pitch
        self.size = int(np.prod([len(axis) for axis in self.axes]))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if self.matrix is not None:
            return ndimage.affine_transform(values, self.matrix, self.offset, self.shape)
        return np.ascontiguousarray(values.transpose(np.argsort(self.order)[::-1]))


def detector_lattice(
    layout: Layout, flat: Flat, dtype: np.dtype
) -> tuple[list[np.ndarray], sparse.csr_array | None]:
    """Return the nodes along each lateral axis, and the matrix that puts the traces on them."""
    local = (layout.positions - flat.centre) @ flat.frame[:-1].T
    tolerance = 1e-6 * np.ptp(local, axis=0).max() or 1.0
    nodes, indices = [], []
    for along in local.T:
        order = np.argsort(along)
        new = np.diff(along[order], prepend=-np.inf) > tolerance
        nodes.append(along[order][new])
        indices.append((new.cumsum() - 1)[np.argsort(order)])
    slots = np.ravel_multi_index(indices, [len(axis) for axis in nodes])
    repeats = np.bincount(slots) if slots.max() < len(slots) else np.zeros(1)
    if repeats.all() and len(repeats) == np.prod([len(axis) for axis in nodes]):
        return nodes, sparse.csr_array(
            (1 / repeats[slots], (slots, np.arange(len(slots)))), dtype=dtype
        )
    spacing = np.sqrt(np.linalg.norm(vector_areas(layout, np.array(flat.centre)), axis=1).mean())
    if np.prod([len(axis) for axis in nodes]) > 2 * len(local):
        nodes = [np.linspace(a[0], a[-1], round((a[-1] - a[0]) / spacing) + 1) for a in nodes]
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, len(nodes))
    return nodes, local_kriging(local, points, spacing).astype(dtype)
