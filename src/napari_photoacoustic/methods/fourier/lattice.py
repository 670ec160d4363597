"""The rows that a flat array's detectors lie in, and the wavenumbers to transform them at."""

import itertools
from functools import lru_cache

import numpy as np
from scipy import sparse

from ...model.geometry.layout import Layout
from ...model.geometry.surfaces import Flat
from ...model.grid import corners, distance_range
from ...numerics.detectors.kriging import local_kriging
from ...numerics.detectors.quadrature import line_shares, surface_spacing
from ..base import Problem

# Each sample spreads over an arc or dome as wide as its radius, whose faint skirts wrap around.
# A line can afford a period that keeps them off the grid; a plane stops at this many widths.
_WIDEST_PERIOD = {2: np.inf, 3: 1.5}


@lru_cache(maxsize=8)
def lattice_nodes(layout: Layout, flat: Flat) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return the distinct positions along each lateral axis, and which one each detector is at."""
    local = _lateral(layout, flat)
    tolerance = 1e-6 * np.ptp(local, axis=0).max() or 1.0
    nodes, indices = [], []
    for along in local.T:
        order = np.argsort(along)
        new = np.diff(along[order], prepend=-np.inf) > tolerance
        nodes.append(along[order][new])
        indices.append((new.cumsum() - 1)[np.argsort(order)])
    return nodes, indices


def is_scattered(nodes: list[np.ndarray], layout: Layout) -> bool:
    """Tell whether most crossings of the rows and columns have no detector."""
    return bool(np.prod([len(axis) for axis in nodes]) > 2 * layout.points.count)


def detector_lattice(
    layout: Layout, flat: Flat, dtype: np.dtype
) -> tuple[list[np.ndarray], sparse.csr_array | None]:
    """Return the nodes along each lateral axis, and the matrix that puts the traces on them."""
    nodes, indices = lattice_nodes(layout, flat)
    slots = np.ravel_multi_index(indices, [len(axis) for axis in nodes])
    repeats = np.bincount(slots) if slots.max() < len(slots) else np.zeros(1)
    if repeats.all() and len(repeats) == np.prod([len(axis) for axis in nodes]):
        return nodes, sparse.csr_array(
            (1 / repeats[slots], (slots, np.arange(len(slots)))), dtype=dtype
        )
    spacing = surface_spacing(layout).usual
    if is_scattered(nodes, layout):
        nodes = [np.linspace(a[0], a[-1], round((a[-1] - a[0]) / spacing) + 1) for a in nodes]
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, len(nodes))
    return nodes, local_kriging(_lateral(layout, flat), points, spacing).astype(dtype)


def _lateral(layout: Layout, flat: Flat) -> np.ndarray:
    return (layout.positions - flat.centre) @ flat.frame[:-1].T


def node_shares(along: np.ndarray, problem: Problem) -> np.ndarray:
    """Return the length that each node of one axis stands for."""
    return line_shares(along) if len(along) > 1 else np.array([problem.sampling.step])


def farthest_heard(problem: Problem) -> float:
    """Return the radius up to which the record is used. 2D waves need some of their tail."""
    across = distance_range(problem.grid, problem.layout.positions)[1].max()
    needed = (2 if problem.layout.ndim == 2 else 1.1) * across
    return float(min(problem.sampling.end, needed))


def lateral_wavenumbers(along: np.ndarray, pixels: np.ndarray, problem: Problem) -> np.ndarray:
    """Return evenly spaced wavenumbers along one axis, symmetric about zero.

    They reach to the problem's ``detail``, or as far as the nodes resolve if that is more.
    Beyond what the samples resolve, no wave would travel.
    """
    pitch = float(np.median(node_shares(along, problem)))
    pitch = max(np.pi / max(np.pi / pitch, problem.detail), problem.sampling.step)
    width = np.ptp(np.append(along, pixels))
    reach = farthest_heard(problem) + problem.sampling.step
    period = min(width + reach, _WIDEST_PERIOD[problem.layout.ndim] * width) + pitch
    half = int(period / pitch / 2) + 1
    return 2 * np.pi / ((2 * half + 1) * pitch) * np.arange(-half, half + 1)


def spectrum_size(problem: Problem) -> float:
    """Return about how many values the image's spectrum has, for detectors in rows."""
    flat = problem.layout.shape
    assert isinstance(flat, Flat)
    box = np.array(list(itertools.product(*zip(*corners(problem.grid), strict=True))))
    *pixels, depths = ((box - flat.centre) @ flat.frame.T).T
    size = (farthest_heard(problem) + abs(depths).max()) / (2 * problem.sampling.step)
    for along, x in zip(lattice_nodes(problem.layout, flat)[0], pixels, strict=True):
        size *= len(lateral_wavenumbers(along, x, problem))
    return float(size)
