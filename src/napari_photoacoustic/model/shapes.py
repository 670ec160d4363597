"""Recognising a ring or a line in bare positions."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .geometry import Geometry, Line, Points, Ring
from .grid import Grid, coarse, distance_range, open_mesh

# Elements may be off the true circle by 1% of its radius. The fitted circle is not the true
# one, so the distance from it can be up to twice that.
RING_TOLERANCE = 0.02
FLAT_TOLERANCE = 1e-3
_EXACT = 1e-6


@dataclass(frozen=True)
class Circle:
    """The circle that a ring or an arc lies on. The object is inside."""

    kind: ClassVar[str] = "ring"
    region: ClassVar[str] = "the inside of the ring"
    centre: tuple[float, float]
    radius: float

    def polar(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances from the centre, and the angles."""
        x, y = (positions - self.centre).T
        return np.hypot(x, y), np.arctan2(y, x)

    def covers(self, grid: Grid) -> np.ndarray:
        """Return the pixels where the object can be."""
        x, y = open_mesh(grid)
        return (x - self.centre[0]) ** 2 <= self.radius**2 - (y - self.centre[1]) ** 2

    def touches(self, grid: Grid) -> bool:
        return bool(distance_range(grid, np.array(self.centre))[0] < self.radius)


@dataclass(frozen=True)
class Straight:
    """The line that a linear probe lies on.

    Signals cannot tell its two sides apart. ``normal`` points to the side of the object
    if ``one_sided``, and otherwise to the side that is shown by default.
    """

    kind: ClassVar[str] = "line"
    region: ClassVar[str] = "the side of the line where y > 0"
    centre: tuple[float, float]
    normal: tuple[float, float]
    one_sided: bool = False

    @property
    def direction(self) -> tuple[float, float]:
        return self.normal[1], -self.normal[0]

    def covers(self, grid: Grid) -> np.ndarray:
        """Return the pixels where the object can be."""
        x, y = open_mesh(grid)
        depth = (x - self.centre[0]) * self.normal[0] + (y - self.centre[1]) * self.normal[1]
        return (depth >= 0) | (not self.one_sided)

    def touches(self, grid: Grid) -> bool:
        return bool(self.covers(coarse(grid, 2)).any())


Shape = Circle | Straight


def principal_axes(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions' directions of spread as rows, widest first, and the extent of each."""
    centred = positions - positions.mean(axis=0)
    directions = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    return directions, np.ptp(centred @ directions.T, axis=0)


def forward(normal: np.ndarray) -> np.ndarray:
    """Return the unit vector or its opposite, whichever has its largest component positive."""
    return normal * np.sign(normal[np.argmax(abs(normal))]) + 0.0


def recognise(positions: np.ndarray) -> Shape | None:
    """Return the line or circle that positions in a plane lie on, if there is one."""
    if positions.shape[1] != 2 or len(positions) < 2:
        return None
    directions, (length, width) = principal_axes(positions)
    if length == 0:
        return None
    if width <= FLAT_TOLERANCE * length:
        (x, y), (nx, ny) = positions.mean(axis=0).tolist(), forward(directions[1]).tolist()
        return Straight((x, y), (nx, ny))
    circle = fit_circle(positions)
    misfit = abs(circle.polar(positions)[0] - circle.radius).max()
    # A crooked line is near a huge circle; an arc bends by far more than it scatters.
    return circle if misfit <= min(RING_TOLERANCE * circle.radius, width / 4) else None


def fit_circle(positions: np.ndarray) -> Circle:
    """Return the least-squares circle through positions that are not on a line."""
    middle = positions.mean(axis=0)
    scale = abs(positions - middle).max()
    points = (positions - middle) / scale
    ones = np.ones(len(points))
    centre = np.linalg.lstsq(np.column_stack([2 * points, ones]), (points**2).sum(axis=1))[0][:2]
    # That algebraic fit shrinks a scattered arc; Gauss-Newton on true distances does not.
    for _ in range(5):
        distances = np.maximum(np.linalg.norm(points - centre, axis=1), 1e-12)
        slopes = np.column_stack([(points - centre) / distances[:, None], ones])
        centre = centre + np.linalg.lstsq(slopes, distances)[0][:2]
    x, y = (middle + scale * centre).tolist()
    return Circle((x, y), float(scale * np.linalg.norm(points - centre, axis=1).mean()))


def simplest_geometry(positions: ArrayLike) -> Geometry:
    """Return the `Ring` or `Line` with these very positions in this order, or else `Points`.

    >>> simplest_geometry([[-1, 0, 0], [0, 0, 0], [1, 0, 0]])
    Line(count=3, pitch=1.0)
    """
    points = Points(positions)
    given, count = points.positions, points.count
    tolerance = _EXACT * abs(given).max()
    if count < 3 or tolerance == 0 or (abs(given[:, 2:]) > tolerance).any():
        return points
    x, y = given[:, :2].T
    angles = np.unwrap(np.arctan2(y, x))
    pitch, step = (x[-1] - x[0]) / (count - 1), (angles[-1] - angles[0]) / (count - 1)
    candidates: list[Geometry] = [Line(count, pitch)] if pitch > 0 else []
    radius = float(np.hypot(x, y).mean())
    candidates.append(Ring(count, radius, angles[0]))
    if 0 < abs(step) * (count - 1) <= 2 * math.pi:
        candidates.append(Ring(count, radius, angles[0], step))
    for candidate in candidates:
        if abs(candidate.positions - given[:, :2]).max() <= tolerance:
            return candidate
    return points
