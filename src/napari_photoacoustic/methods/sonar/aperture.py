"""The array in its own coordinates: its lattice, if it has one, and its outline."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from ...model.geometry.layout import Layout
from ...model.geometry.surfaces import PlaneSurface
from ...model.grid import Grid, open_mesh
from ...numerics.detectors.quadrature import vector_areas
from ..fourier.lattice import detector_lattice

# How far a detector may be from a node of the lattice, in pitches.
_OFF_NODE = 0.01


@dataclass(frozen=True)
class TurnedSheet(PlaneSurface):
    """A plane whose lateral axes are turned by ``angle``, to follow the rows of detectors."""

    angle: float = 0.0

    @property
    def frame(self) -> np.ndarray:
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ super().frame


class Aperture:
    """``pitches`` is None unless the detectors are on a regular lattice, perhaps with gaps.

    ``edges`` are rows ``(a, b, c)`` with ``c − a x − b y`` the distance inside each side.
    """

    def __init__(self, layout: Layout, dtype: np.dtype) -> None:
        sheet = layout.shape
        assert isinstance(sheet, PlaneSurface)
        offsets = layout.positions - sheet.centre
        angle = _row_angle(offsets @ sheet.frame[:2].T)
        self.layout = layout
        self.sheet = TurnedSheet(sheet.centre, sheet.normal, sheet.one_sided, angle)
        self.points = offsets @ self.sheet.frame[:2].T
        self.nodes, self.onto_lattice = detector_lattice(layout, self.sheet, dtype)
        self.pitches = _pitches(self.nodes, self.points)
        self.spacing = max(self.pitches) if self.pitches else float(np.sqrt(self.areas().mean()))

        hull, low, high = ConvexHull(self.points), self.points.min(axis=0), self.points.max(axis=0)
        self.rectangular = hull.volume > 0.95 * np.prod(high - low)
        if self.rectangular:
            self.edges = np.column_stack([np.vstack([np.eye(2), -np.eye(2)]), [*high, *-low]])
        else:
            self.edges = hull.equations * [1, 1, -1]
        # The outermost detectors stand for half a spacing beyond themselves.
        self.edges[:, 2] += min(self.pitches or [self.spacing]) / 2

    def areas(self) -> np.ndarray:
        return np.linalg.norm(vector_areas(self.layout, np.array(self.sheet.centre)), axis=1)

    def coordinate(self, grid: Grid, axis: int) -> np.ndarray:
        """Return the pixels' coordinate along an axis of the array, to broadcast to the image."""
        terms = zip(open_mesh(grid), self.sheet.centre, self.sheet.frame[axis], strict=True)
        return np.asarray(sum((along - at) * share for along, at, share in terms if share))

    def depths(self, offsets: np.ndarray) -> np.ndarray:
        """Return the depths at ``offsets`` along the normal, or zero where no object can be."""
        return np.maximum(offsets, 0) if self.sheet.one_sided else abs(offsets)


def _row_angle(points: np.ndarray) -> float:
    """Return the direction within 45° of the first axis in which neighbours line up, or zero."""
    probes = points[:: len(points) // 256 + 1]
    steps = (points[KDTree(points).query(probes, 2)[1][:, 1]] - probes) @ [1, 1j]
    agreement = (np.exp(4j * np.angle(steps)) * (steps != 0)).mean()
    angle = float(np.angle(agreement)) / 4
    return angle if abs(agreement) > 0.7 and abs(angle) > 1e-9 else 0.0


def _pitches(nodes: list[np.ndarray], points: np.ndarray) -> list[float] | None:
    pitches = []
    for axis, along in zip(nodes, points.T, strict=True):
        if len(axis) < 2:
            return None
        span = axis[-1] - axis[0]
        pitch = float(span / round(span / np.median(np.diff(axis))))
        slots = (np.append(axis, along) - axis[0]) / pitch
        if abs(slots - slots.round()).max() > _OFF_NODE or np.diff(axis).min() < pitch / 2:
            return None
        pitches.append(pitch)
    return pitches
