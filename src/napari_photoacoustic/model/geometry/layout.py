"""Detectors placed in the coordinates of the image."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, advice
from ..grid import Grid, coarse, corners
from .detectors import Geometry, Line, Plane, Points, Ring, RotatingLines, Sphere
from .fitting import (
    FLAT_TOLERANCE,
    NEARLY_FLAT,
    forward,
    in_space,
    is_flat,
    is_flat_curve,
    is_raster,
    principal_axes,
    recognise,
)
from .surfaces import (
    Circle,
    Convex,
    Flat,
    LineCylinder,
    LineSurface,
    PlaneSurface,
    Round,
    Shape,
    SphereSurface,
    lateral_axes,
)

# The cosine below which a direction runs along an array, and so names neither of its sides.
_LEAST_FACING = 0.1
# A gap of more steps than this between neighbours makes a ring an arc.
_WIDEST_STEPS = 3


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
        """Put the array into words. An arc is named with the angle that its elements cover."""
        if isinstance(self.shape, LineCylinder):
            return f"{self.shape.n_lines} line detectors in {self.shape.n_rotations} rotations"
        if isinstance(self.shape, Convex):
            return f"{self.points.count} detectors on a convex probe"
        if isinstance(self.shape, Circle) and self.points.count > 1:
            angles = np.sort(self.shape.polar(self.positions)[1])
            *steps, gap = np.sort(np.diff(angles, append=angles[0] + 2 * np.pi))
            if gap > _WIDEST_STEPS * max(steps):
                covered = np.degrees(2 * np.pi - gap + np.median(steps))
                return f"{self.points.count} detectors on an arc of {covered:.0f}°"
        arrangement = f"scattered in {self.ndim}D" if self.shape is None else f"on a {self.kind}"
        return f"{self.points.count} detectors {arrangement}"


@lru_cache(maxsize=32)
def place(geometry: Geometry, dead: tuple[int, ...] = (), ndim: int | None = None) -> Layout:
    """Lay out the live detectors for an image of ``ndim`` dimensions.

    By default, detectors along a curve in a plane image that plane, and others a volume.
    A raster images a volume even if its positions have no z.
    """
    positions, plane = geometry.positions, None
    if isinstance(geometry, RotatingLines) and ndim == 2:
        raise InputError(
            "Rotating lines image a volume, but the grid has no z axis.",
            "Add one, or ",
            advice("rotation", "pick one rotation"),
            " for its projection image.",
        )
    if ndim is None and isinstance(geometry, Sphere | RotatingLines | Plane):
        ndim = 3
    elif ndim is None:
        flat = not is_raster(positions) if positions.shape[1] == 2 else is_flat_curve(positions)
        ndim = 2 if flat else 3
    if ndim == 3:
        positions = in_space(positions)
    elif positions.shape[1] == 3:
        axes = _image_plane(positions)
        positions, plane = positions @ axes.T, tuple(map(tuple, axes.tolist()))
    live = np.delete(positions, dead, axis=0) if dead else positions
    points = Points(live, _facing_in_image(geometry, ndim, plane))
    return _turned(Layout(points, _declared_shape(geometry, dead, ndim) or recognise(live), plane))


def _facing_in_image(
    geometry: Geometry, ndim: int, plane: tuple[tuple[float, ...], ...] | None
) -> np.ndarray | None:
    if not isinstance(geometry, Points) or geometry.facing is None:
        return None
    direction = in_space(np.array([geometry.facing]))[0]
    direction = direction[:ndim] if plane is None else np.array(plane) @ direction
    return direction if np.linalg.norm(direction) > _LEAST_FACING else None


def _turned(layout: Layout) -> Layout:
    """Make the shape face as the detectors are said to."""
    shape, direction = layout.shape, layout.points.facing
    if direction is None:
        return layout
    if isinstance(shape, Flat) and (normal := stated_normal(layout, shape.normal)) is not None:
        return replace(layout, shape=replace(shape, normal=tuple(normal.tolist()), one_sided=True))
    axis = convex_axis(layout)
    if isinstance(shape, Round) and axis is not None and axis @ direction > _LEAST_FACING:
        return replace(layout, shape=Convex(shape))
    return layout


def stated_normal(layout: Layout, normal: ArrayLike) -> np.ndarray | None:
    """Return a flat array's ``normal`` or its opposite, if the geometry says which it faces."""
    along = 0.0 if layout.points.facing is None else np.dot(layout.points.facing, normal)
    return np.sign(along) * np.asarray(normal) + 0.0 if abs(along) > _LEAST_FACING else None


def _declared_shape(geometry: Geometry, dead: tuple[int, ...], ndim: int) -> Shape | None:
    origin = (0.0,) * ndim
    match geometry, ndim:
        case Ring(radius=radius), 2:
            return Circle(origin, radius)
        case Line(), 2:
            return LineSurface(origin, (0.0, 1.0), one_sided=True)
        case Sphere(radius=radius), 3:
            return SphereSurface(origin, radius)
        case Plane(n_y=rows, n_x=columns), 3 if min(rows, columns) > 1:
            return PlaneSurface(origin, (0.0, 0.0, 1.0), one_sided=True)
        case RotatingLines(n_rotations=rotations, n_lines=lines, radius=radius), 3:
            return LineCylinder(origin, radius, rotations, lines, dead)
    return None


def place_on(geometry: Geometry, dead: tuple[int, ...], grid: Grid) -> tuple[Layout, Grid]:
    """Lay out the live detectors for ``grid``, and return the grid to compute on.

    A volume whose single plane is the detectors' own poses the same problem as a 2D grid,
    and is reduced to one. An arc or bowl looks outwards if most of the grid is behind it.
    """
    layout, grid = _place_in_plane(geometry, dead, grid)
    shape = layout.shape
    if isinstance(shape, Round) and (axis := convex_axis(layout)) is not None:
        probe = coarse(grid, 16)
        inside = shape.covers(probe)
        ahead = sum(offset * n for offset, n in zip(shape.offsets(probe), axis, strict=True))
        past_rim = ahead > ((layout.positions - shape.centre) @ axis).min()
        behind = (~inside & past_rim).sum()
        # The box around a tilted fan takes in a corner of the inside, but no more.
        if behind > inside.sum() and (inside & ~past_rim).sum() < 0.4 * behind:
            layout = Layout(layout.points, Convex(shape), layout.plane)
    return layout, grid


def convex_axis(layout: Layout) -> np.ndarray | None:
    """Return the direction from the centre to the middle of an array that could look outwards.

    Those are arcs and bowls of less than half a circle or sphere.
    """
    shape = layout.shape
    if not isinstance(shape, Circle | SphereSurface):
        return None
    rays = layout.positions - shape.centre
    middle = rays.mean(axis=0)
    if (rays @ middle).min() <= 0.05 * shape.radius**2:
        return None
    return np.asarray(middle / np.linalg.norm(middle))


def _place_in_plane(geometry: Geometry, dead: tuple[int, ...], grid: Grid) -> tuple[Layout, Grid]:
    if grid.ndim == 3 and place(geometry, dead).ndim == 2:
        positions = in_space(geometry.positions)
        tolerance = FLAT_TOLERANCE * np.ptp(positions, axis=0).max()
        for axis in (2, 1, 0):
            level, _, count = grid.spans[axis]
            if count == 1 and abs(positions[:, axis] - level).max() <= tolerance:
                x, y = (span for i, span in enumerate(grid.spans) if i != axis)
                if axis != 2 or geometry.positions.shape[1] == 3:
                    plane = tuple(map(tuple, np.delete(np.eye(3), axis, axis=0)))
                    direction = _facing_in_image(geometry, 2, plane)
                    geometry = Points(np.delete(positions, axis, axis=1), direction)
                return place(geometry, dead, 2), Grid(x, y)
    return place(geometry, dead, grid.ndim), grid


def facing(layout: Layout, grid: Grid) -> Flat | None:
    """Return the side of a flat or nearly flat array that the object is taken to be on.

    Unless the geometry names it, that is the side with more of the grid.
    """
    shape, positions = layout.shape, layout.positions
    if isinstance(shape, Flat) and shape.one_sided:
        return shape
    directions, extents = principal_axes(positions)
    if isinstance(shape, Round | Convex) or extents[-1] >= NEARLY_FLAT * extents[0]:
        return None
    if layout.ndim == 3 and is_flat_curve(positions):
        return None  # a ring in a volume has its object in its own plane
    centre, normal = positions.mean(axis=0), forward(directions[-1])
    if (stated := stated_normal(layout, normal)) is not None:
        normal = stated
    elif (np.mean(corners(grid), axis=0) - centre) @ normal < -FLAT_TOLERANCE * extents[0]:
        normal = -normal
    kind = LineSurface if layout.ndim == 2 else PlaneSurface
    return kind(tuple(centre.tolist()), tuple(normal.tolist()), one_sided=True)


def _image_plane(positions: np.ndarray) -> np.ndarray:
    """Return the image's x and y directions, as near as can be to two coordinate axes."""
    if not is_flat_curve(positions):
        lie = "fill a plane" if is_flat(positions) else "do not lie in one plane"
        raise InputError(
            f"The {len(positions)} detectors {lie}, so they image a volume, but the grid has no "
            "z axis. Add one; a count of 1 gives a single plane."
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
    return lateral_axes(normal)
