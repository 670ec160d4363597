"""Detectors placed in the coordinates of the image."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from .errors import InputError
from .geometry import Geometry, Line, Points, Ring
from .grid import Grid
from .shapes import FLAT_TOLERANCE, Circle, Shape, Straight, principal_axes, recognise


@dataclass(frozen=True)
class Layout:
    """The live detectors, with as many coordinates as the waves have dimensions.

    ``plane`` is set where 3D positions were laid into a 2D image: it holds the directions
    of the image's x and y axes in the detectors' own coordinates.
    """

    points: Points
    shape: Shape | None
    plane: tuple[tuple[float, ...], ...] | None = field(default=None, compare=False)

    @property
    def positions(self) -> np.ndarray:
        return self.points.positions

    @property
    def ndim(self) -> int:
        return int(self.positions.shape[1])

    @property
    def kind(self) -> str:
        """The name that methods list among their geometries."""
        return "points" if self.shape is None else self.shape.kind

    def describe(self) -> str:
        arrangement = f"scattered in {self.ndim}D" if self.shape is None else f"on a {self.kind}"
        return f"{self.points.count} detectors {arrangement}"


@lru_cache(maxsize=32)
def place(geometry: Geometry, dead: tuple[int, ...] = (), ndim: int | None = None) -> Layout:
    """Lay out the live detectors for an image of ``ndim`` dimensions.

    By default, detectors along a curve in a plane image that plane, and others a volume.
    """
    positions, plane = geometry.positions, None
    if ndim is None:
        ndim = 2 if positions.shape[1] == 2 or _is_flat_curve(positions) else 3
    if ndim == 3:
        positions = _in_space(positions)
    elif positions.shape[1] == 3:
        axes = _image_plane(positions)
        positions, plane = positions @ axes.T, tuple(map(tuple, axes.tolist()))
    live = np.delete(positions, dead, axis=0)
    shape: Shape | None
    if ndim == 2 and isinstance(geometry, Ring):
        shape = Circle((0.0, 0.0), geometry.radius)
    elif ndim == 2 and isinstance(geometry, Line):
        shape = Straight((0.0, 0.0), (0.0, 1.0), one_sided=True)
    else:
        shape = recognise(live)
    return Layout(Points(live), shape, plane)


def place_on(geometry: Geometry, dead: tuple[int, ...], grid: Grid) -> tuple[Layout, Grid]:
    """Lay out the live detectors for ``grid``, and return the grid to compute on.

    A volume whose single plane is the detectors' own poses the same problem as a 2D grid,
    and is reduced to one.
    """
    if grid.ndim == 3 and place(geometry, dead).ndim == 2:
        positions = _in_space(geometry.positions)
        tolerance = FLAT_TOLERANCE * np.ptp(positions, axis=0).max()
        for axis in (2, 1, 0):
            level, _, count = grid.spans[axis]
            if count == 1 and abs(positions[:, axis] - level).max() <= tolerance:
                x, y = (span for i, span in enumerate(grid.spans) if i != axis)
                if axis != 2 or geometry.positions.shape[1] == 3:
                    geometry = Points(np.delete(positions, axis, axis=1))
                return place(geometry, dead, 2), Grid(x, y)
    return place(geometry, dead, grid.ndim), grid


def _in_space(positions: np.ndarray) -> np.ndarray:
    return np.pad(positions, [(0, 0), (0, 3 - positions.shape[1])])


def _is_flat(positions: np.ndarray) -> bool:
    # Ten times the tolerance of a line: a calibrated ring wobbles out of its plane too.
    extents = principal_axes(positions)[1]
    return bool(extents[2] <= 10 * FLAT_TOLERANCE * extents[0])


def _is_flat_curve(positions: np.ndarray) -> bool:
    """Tell a ring, line or outline in a plane from an array that fills part of one."""
    if not _is_flat(positions):
        return False
    flat = positions @ principal_axes(positions)[0][:2].T
    if len(flat) < 5 or recognise(flat) is not None:
        return True
    # Along a curve the neighbours within a distance grow in proportion to it. On a surface
    # they grow with its square, so four times as many are only twice as far away.
    probes = flat[:: max(len(flat) // 64, 1)]
    distances = np.sort(np.linalg.norm(probes[:, None] - flat, axis=-1), axis=1)
    few = min(4, (len(flat) - 1) // 4)
    return bool(np.median(distances[:, 4 * few]) > 2.9 * np.median(distances[:, few]))


def _image_plane(positions: np.ndarray) -> np.ndarray:
    """Return the image's x and y directions, as near as can be to two coordinate axes."""
    if not _is_flat(positions):
        raise InputError(
            f"The {len(positions)} detectors do not lie in one plane, so they image a volume, "
            "but the grid has no z axis. Add one; a count of 1 gives a single plane."
        )
    extents = np.ptp(positions, axis=0)
    for axis in (2, 1, 0):
        if extents[axis] <= FLAT_TOLERANCE * extents.max():
            return np.delete(np.eye(3), axis, axis=0)
    directions, spread = principal_axes(positions)
    normal = directions[2]
    if spread[1] <= FLAT_TOLERANCE * spread[0]:
        normal = np.cross(directions[0], np.cross([0.0, 0.0, 1.0], directions[0]))
        normal /= np.linalg.norm(normal)
    x, y = np.delete(np.eye(3) - np.outer(normal, normal), np.argmax(abs(normal)), axis=0)
    x /= np.linalg.norm(x)
    y -= (y @ x) * x
    return np.array([x, y / np.linalg.norm(y)])
