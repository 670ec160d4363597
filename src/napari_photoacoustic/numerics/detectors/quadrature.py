"""The piece of curve or surface that each detector stands for."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from ...model.geometry.fitting import FLAT_TOLERANCE, is_flat_curve, principal_axes
from ...model.geometry.layout import Layout
from ...model.geometry.surfaces import Circle, Round
from .spacing import HOLE, find_holes, holes_along, merge_repeats, spacing_around, usual_gap

# An array less deep than this share of its width is treated as a graph over its mean plane.
_SHALLOW = 0.2


def around_ring(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the anticlockwise order of the detectors, and the angle from each to the next."""
    order = np.argsort(angles, kind="stable")
    return order, np.diff(angles[order], append=angles[order[0]] + 2 * np.pi)


def angle_shares(angles: np.ndarray) -> np.ndarray:
    """Return the angle that each detector on a ring stands for."""
    order, gaps = around_ring(angles)
    return _unsorted(_shares(gaps, find_holes(gaps)), order)


def line_shares(along: np.ndarray) -> np.ndarray:
    """Return the length that each of some ascending positions on a line stands for."""
    gaps = np.append(np.diff(along), np.inf)
    return _shares(gaps, holes_along(gaps))


def _shares(gaps: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Give each detector half of the gap on either side, and divide that among its repeats."""
    usual = usual_gap(gaps, holes)
    gaps = np.where(holes, usual, gaps)
    shares = (gaps + np.roll(gaps, 1)) / 2
    # Halving gaps alone would give the inner ones of three repeats no weight, and waste them.
    # Those within a tenth of a spacing hear nearly the same, unless they chain into a stretch.
    labels = np.roll(gaps > usual / 10, 1).cumsum()
    labels %= max(labels[-1], 1)
    lengths = np.bincount(labels, np.where(gaps > usual / 10, 0, gaps))
    means = np.bincount(labels, shares) / np.bincount(labels)
    return np.where(lengths[labels] < usual / 4, means[labels], shares)


def surround_weights(layout: Layout) -> np.ndarray:
    """Return the weights of a mean over the ring or sphere.

    They sum to 1 on an arc or bowl too, which keeps small objects near their true value. Half
    of either hears every edge once, so below that nothing is left to make up for.
    """
    shape = layout.shape
    assert isinstance(shape, Round)
    areas = np.linalg.norm(vector_areas(layout, np.array(shape.centre)), axis=1)
    shares = areas / shape.distances(layout.positions) ** (layout.ndim - 1)
    return shares / max(shares.sum(), np.pi * (layout.ndim - 1))


class SurfaceSpacing(NamedTuple):
    usual: float
    sparsest: float
    """The spacing that nine tenths of the surface stay within."""
    area: float


@lru_cache(maxsize=8)
def surface_spacing(layout: Layout) -> SurfaceSpacing:
    """Return how far apart the detectors on a sphere or plane are, counting repeats as one."""
    areas = np.linalg.norm(vector_areas(layout, layout.positions.mean(axis=0)), axis=1)
    areas = np.sort(np.bincount(spacing_around(layout.positions)[1], areas))
    sparsest = areas[np.searchsorted(areas.cumsum(), 0.9 * areas.sum())]
    return SurfaceSpacing(float(areas.mean() ** 0.5), float(sparsest**0.5), float(areas.sum()))


def vector_areas(layout: Layout, target: np.ndarray) -> np.ndarray:
    """Return each detector's normal, of either sign, times the length or area it stands for.

    Detectors too few to span a curve or surface count equally and face ``target``.
    """
    positions = layout.positions
    if isinstance(layout.shape, Circle):
        angles = layout.shape.polar(positions)[1]
        return (positions - layout.shape.centre) * angle_shares(angles)[:, None]
    directions, extents = principal_axes(positions)
    local = (positions - positions.mean(axis=0)) @ directions.T
    if layout.ndim == 2 and extents[0] > 0:
        return _curve_areas(local, extents) @ directions
    if layout.ndim == 3 and extents[1] > FLAT_TOLERANCE * extents[0]:
        if layout.shape is None and is_flat_curve(positions):
            return _curve_areas(local[:, :2], extents) @ directions[:2]
        try:
            return _surface_areas(local, extents) @ directions
        except scipy.spatial.QhullError:
            pass
    towards = target - positions
    return towards / np.maximum(np.linalg.norm(towards, axis=1, keepdims=True), 1e-300)


def _unsorted(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    return values[np.argsort(order)]


def _curve_areas(local: np.ndarray, extents: np.ndarray) -> np.ndarray:
    closed = extents[1] > _SHALLOW * extents[0]
    order = np.argsort(np.arctan2(local[:, 1], local[:, 0]) if closed else local[:, 0])
    ahead = np.roll(local[order], -1, axis=0) - local[order]
    lengths = np.linalg.norm(ahead, axis=1)
    gaps = lengths if closed else np.append(lengths[:-1], np.inf)
    holes = holes_along(gaps)
    # The direction of the curve comes from neighbours that are not repeats of the detector.
    along = np.append(0, np.where(holes, 0, lengths).cumsum())
    reach, stretch = usual_gap(gaps, holes) / 2, np.append(0, holes.cumsum())
    count, own = len(order), np.arange(len(order))
    along = np.concatenate([along[:-1] + turn * along[-1] for turn in (-1, 0, 1)])
    stretch = np.concatenate([stretch[:-1] + turn * stretch[-1] for turn in (-1, 0, 1)])
    middle = own + count
    before = np.maximum(
        np.searchsorted(along, along[middle] - reach) - 1, np.searchsorted(stretch, stretch[middle])
    )
    beyond = np.minimum(
        np.searchsorted(along, along[middle] + reach),
        np.searchsorted(stretch, stretch[middle], side="right") - 1,
    )
    tangents = local[order[beyond % count]] - local[order[before % count]]
    alone = ~tangents.any(axis=1)
    tangents[alone] = (ahead + np.roll(ahead, 1, axis=0))[alone]
    norms = np.maximum(np.linalg.norm(tangents, axis=1), 1e-300)
    tangents *= (_shares(gaps, holes) / norms)[:, None]
    return _unsorted(tangents[:, ::-1] * [1, -1], order)


def _surface_areas(local: np.ndarray, extents: np.ndarray) -> np.ndarray:
    """Triangulate the detectors, and give each its Voronoi share of the triangles around it."""
    points, merging = merge_repeats(local)
    if extents[2] <= _SHALLOW * extents[1]:
        triangles = scipy.spatial.Delaunay(points[:, :2]).simplices
        outwards = np.broadcast_to([0.0, 0.0, 1.0], (len(triangles), 3))
    else:
        rays = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-300)
        triangles = scipy.spatial.ConvexHull(rays).simplices
        outwards = points[triangles].mean(axis=1)
    vertices = points[triangles]
    opposite = np.roll(vertices, -1, axis=1) - np.roll(vertices, 1, axis=1)
    squares = (opposite**2).sum(axis=2)
    areas = np.cross(opposite[:, 0], opposite[:, 1]) / 2
    areas *= np.sign((areas * outwards).sum(axis=1, keepdims=True))
    longest = np.sqrt(squares.max(axis=1))
    usual = np.maximum(np.median(longest), spacing_around(points)[0][triangles].max(axis=1))
    areas[longest > HOLE / 4 * usual] = 0
    # The circumcentre's barycentric coordinates, moved to the long side if it is outside.
    centre = np.maximum(squares * (squares.sum(axis=1, keepdims=True) - 2 * squares), 0)
    obtuse = (centre == 0).any(axis=1, keepdims=True)
    centre = np.where(obtuse, squares < squares.max(axis=1, keepdims=True), centre)
    shares = (1 - centre / np.maximum(centre.sum(axis=1, keepdims=True), 1e-300)) / 2
    total = np.zeros_like(points)
    np.add.at(total, triangles, shares[:, :, None] * areas[:, None, :])
    return merging.T @ total
