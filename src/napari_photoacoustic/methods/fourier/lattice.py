"""The rows that a flat array's detectors lie in, and the wavenumbers to transform them at."""

import itertools
from functools import lru_cache

import numpy as np
from scipy import sparse

from ...model.geometry.layout import Layout
from ...model.geometry.surfaces import Flat
from ...model.grid import Grid, corners, distance_range
from ...numerics.detectors.kriging import local_kriging
from ...numerics.detectors.quadrature import line_shares, surface_spacing
from ...numerics.parity import FoldedAnalysis, FoldedSynthesis
from ..base import Problem

# Each sample spreads over an arc or dome as wide as its radius, whose faint skirts wrap around.
# A line can afford a period that keeps them off the grid; a plane stops at this many widths.
_WIDEST_PERIOD = {2: np.inf, 3: 1.5}
# Nodes within this share of a pitch of even places are there but for rounding.
_EVEN = 1e-4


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
) -> tuple[list[np.ndarray], sparse.csr_array]:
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
    across = _farthest(problem.grid, problem.layout)
    needed = (2 if problem.layout.ndim == 2 else 1.1) * across
    return float(min(problem.sampling.end, needed))


@lru_cache(maxsize=8)
def _farthest(grid: Grid, layout: Layout) -> float:
    return float(distance_range(grid, layout.positions)[1].max())


def lateral_wavenumbers(
    along: np.ndarray, pixels: np.ndarray, problem: Problem
) -> tuple[np.ndarray, int]:
    """Return evenly spaced wavenumbers from zero along one axis, and their period in pitches.

    They reach to the problem's ``detail``, or as far as the nodes resolve if that is more.
    Beyond what the samples resolve, no wave would travel.
    """
    pitch = _even_pitch(along) or float(np.median(node_shares(along, problem)))
    finest = max(np.pi / max(np.pi / pitch, problem.detail), problem.sampling.step)
    width = np.ptp(np.append(along, pixels))
    reach = farthest_heard(problem) + problem.sampling.step
    period = min(width + reach, _WIDEST_PERIOD[problem.layout.ndim] * width) + finest
    pitches = 2 * int(period / pitch / 2) + 3
    count = int(pitches * pitch / finest / 2) + 1
    return 2 * np.pi / (pitches * pitch) * np.arange(count), pitches


def _even_pitch(along: np.ndarray) -> float | None:
    """Return the nodes' spacing, if they are evenly spaced."""
    pitch = float(np.ptp(along)) / max(len(along) - 1, 1)
    misplaced = abs(along - along[0] - pitch * np.arange(len(along))).max()
    return pitch if misplaced < _EVEN * pitch else None


class LateralAxis:
    """The cosine and sine transforms along one axis, from its nodes to its pixels.

    The nodes are transformed about their middle, at the first ``distinct`` of the ``wavenumbers``.
    Evenly spaced nodes give the same again at the higher ones, so each reads the one in
    ``sources``, after as many ``repeats``. Its matrix in ``turns`` then gives the terms about the
    middle of the pixels.
    """

    def __init__(self, nodes: np.ndarray, pixels: np.ndarray, problem: Problem) -> None:
        self.dtype, self.shares = problem.dtype, node_shares(nodes, problem)
        self.wavenumbers, pitches = lateral_wavenumbers(nodes, pixels, problem)
        middles = [(along[0] + along[-1]) / 2 for along in (nodes, pixels)]
        self.nodes, self.pixels = nodes - middles[0], pixels - middles[1]
        self.sources = multiples = np.arange(len(self.wavenumbers))
        self.repeats = np.zeros_like(multiples)
        phases = self.wavenumbers * (middles[1] - middles[0])
        cosine, sine = np.cos(phases), np.sin(phases)
        turns = np.array([[cosine, sine], [-sine, cosine]])
        if pitch := _even_pitch(nodes):
            self.nodes = pitch * (np.arange(len(nodes)) - (len(nodes) - 1) / 2)
            self.shares = np.full(len(nodes), pitch)
            periods, rest = np.divmod(multiples + pitches // 2, pitches)
            self.sources = abs(rest - pitches // 2)
            turns[:, 1] *= np.where(rest < pitches // 2, -1, 1)
            # An even number of nodes lie half a pitch off the multiples of the pitch.
            turns *= (-1.0) ** (periods * (len(nodes) - 1))
            self.repeats = np.where(self.sources > 0, 2 * periods - (rest < pitches // 2), periods)
        self.turns = np.ascontiguousarray(turns.transpose(2, 0, 1), self.dtype)
        self.distinct = int(self.sources.max()) + 1
        period = pitches * (pitch or float(np.median(self.shares)))
        self.weights = np.where(multiples > 0, 2, 1) / period

    def analysis(self, rows: slice = slice(None)) -> FoldedAnalysis:
        """Return the transform of the nodes at some of the distinct wavenumbers."""
        phases = np.outer(self.wavenumbers[: self.distinct][rows], self.nodes)
        return FoldedAnalysis(
            np.cos(phases) * self.shares, np.sin(phases) * self.shares, self.dtype
        )

    def synthesis(self, terms: slice | np.ndarray = slice(None)) -> FoldedSynthesis:
        """Return the sum at the pixels over some of the wavenumbers."""
        phases, weights = np.outer(self.pixels, self.wavenumbers[terms]), self.weights[terms]
        return FoldedSynthesis(np.cos(phases) * weights, np.sin(phases) * weights, self.dtype)


def spectrum_size(problem: Problem) -> float:
    """Return about how many values the image's spectrum has, for detectors in rows."""
    flat = problem.layout.shape
    assert isinstance(flat, Flat)
    box = np.array(list(itertools.product(*zip(*corners(problem.grid), strict=True))))
    *pixels, depths = ((box - flat.centre) @ flat.frame.T).T
    size = (farthest_heard(problem) + abs(depths).max()) / (2 * problem.sampling.step)
    for along, x in zip(lattice_nodes(problem.layout, flat)[0], pixels, strict=True):
        size *= 2 * len(lateral_wavenumbers(along, x, problem)[0]) - 1
    return float(size)
