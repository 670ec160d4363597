"""Ready-made 2D phantoms for detectors ``radius`` away from the origin, and true images."""

import math
from collections.abc import Iterable

import numpy as np

from ..model.grid import Grid, open_mesh
from ..model.image import Image
from .sources import Bump, Disc, Ellipse, Gaussian, Source

# Value, half-axes, centre and tilt in degrees: Shepp and Logan's head, with Toft's contrasts.
_HEAD = (
    (1.0, 0.69, 0.92, 0.0, 0.0, 0),
    (-0.8, 0.6624, 0.874, 0.0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0.0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0.0, 18),
    (0.1, 0.21, 0.25, 0.0, 0.35, 0),
    (0.1, 0.046, 0.046, 0.0, 0.1, 0),
    (0.1, 0.046, 0.046, 0.0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0.0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
)
_DISCS = (
    (-0.2, 0.16, 0.17, 0.6),
    (0.24, 0.22, 0.1, 1.0),
    (0.14, -0.2, 0.13, 0.4),
    (-0.24, -0.22, 0.05, 1.0),
    (0.38, -0.04, 0.025, 1.0),
    (-0.15, 0.2, 0.04, 0.4),
)
_GAUSSIANS = ((0.3, 0.14, 0.04, 1.0), (-0.2, 0.3, 0.06, 0.7), (0.04, -0.26, 0.08, 0.5))


def shepp_logan(radius: float) -> list[Source]:
    s = 0.55 * radius
    return [
        Ellipse((s * x, s * y), s * a, s * b, math.radians(tilt), value)
        for value, a, b, x, y, tilt in _HEAD
    ]


def discs(radius: float) -> list[Source]:
    return [Disc((radius * x, radius * y), radius * a, value) for x, y, a, value in _DISCS]


def gaussians(radius: float) -> list[Source]:
    return [Gaussian((radius * x, radius * y), radius * a, value) for x, y, a, value in _GAUSSIANS]


def bump(radius: float) -> list[Source]:
    """The test function of Filbir, Kunis and Seyfried."""
    return [Bump((0.2 * radius, 0.2 * radius), 0.6 * radius)]


def vessel_tree(grid: Grid) -> Image:
    """Return branching vessels that fill the grid's box. Every call draws the same tree."""
    random = np.random.default_rng(7)
    middle = np.array([(first + last) / 2 for first, last, _ in grid.spans])
    half = min((last - first) / 2 for first, last, _ in grid.spans)
    mesh = [(axis - at) / half for axis, at in zip(open_mesh(grid), middle, strict=True)]
    pixel = max(grid.spacing) / half
    data = np.zeros(grid.shape, np.float32)
    up = np.eye(grid.ndim)[1]
    branches = [(-0.85 * up, up, 0.035, 0.5)]
    while branches:
        point, heading, width, length = branches.pop()
        bend = random.normal(0, 1.2, grid.ndim)
        for _ in range(int(length / 0.005)):
            if np.linalg.norm(point) > 0.9:
                break
            _stamp(data, mesh, point, max(width, 0.8 * pixel), pixel, 0.5 + width / 0.07)
            heading = heading + 0.005 * bend
            heading /= np.linalg.norm(heading)
            point = point + 0.005 * heading
        else:
            if width > 0.009:
                aside = random.normal(size=grid.ndim)
                aside -= (aside @ heading) * heading
                aside /= np.linalg.norm(aside)
                for turn, shrink in ((0.35, 0.8), (-0.9, 0.62)):
                    branches.append((point, heading + turn * aside, width * shrink, length * 0.74))
    return Image(data, grid)


def _stamp(
    data: np.ndarray,
    mesh: list[np.ndarray],
    point: np.ndarray,
    radius: float,
    edge: float,
    value: float,
) -> None:
    """Raise the pixels of a disc or ball with a soft edge to ``value``."""
    window = _window(mesh, point, radius + edge)
    offsets = (
        np.broadcast_to(axis, data.shape)[window] - at for axis, at in zip(mesh, point, strict=True)
    )
    inside = np.clip((radius - np.sqrt(sum(d**2 for d in offsets))) / (2 * edge) + 0.5, 0, 1)
    data[window] = np.maximum(data[window], value * inside**2 * (3 - 2 * inside))


def _window(mesh: list[np.ndarray], centre: Iterable[float], reach: float) -> tuple[slice, ...]:
    """Return the index of the pixels in a box about a point."""
    return tuple(
        slice(*np.searchsorted(axis.ravel(), [at - reach, at + reach]))
        for axis, at in zip(mesh, centre, strict=True)
    )[::-1]


def render(sources: Iterable[Source], grid: Grid) -> Image:
    """Return the true image of some sources: their values at the pixel centres."""
    data, mesh = np.zeros(grid.shape), open_mesh(grid)
    for source in sources:
        window = _window(mesh, source.centre, 1.01 * source.reach)
        near = (np.broadcast_to(axis, data.shape)[window] for axis in mesh)
        data[window] += source.at([axis - at for axis, at in zip(near, source.centre, strict=True)])
    return Image(data.astype(np.float32), grid)
