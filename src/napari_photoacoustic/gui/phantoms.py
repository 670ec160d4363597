"""Putting a ready-made phantom, or a picture without units, in front of the detectors."""

import dataclasses
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ..model.geometry import Line, Ring
from ..model.grid import Grid
from ..model.image import Image
from ..simulation import phantoms
from ..simulation.sources import Source

# Each one's sources, and half the side of its true image as a share of the array's radius.
_CLOSED_FORMS: dict[str, tuple[Callable[[float], list[Source]], float]] = {
    "Shepp-Logan": (phantoms.shepp_logan, 0.6),
    "Discs": (phantoms.discs, 0.6),
    "Gaussians": (phantoms.gaussians, 0.6),
    "Bump": (phantoms.bump, 0.85),
}
READY_MADE = (*_CLOSED_FORMS, "Vessel tree")
_PIXELS = 401
# The shares of the radius that a picture's corners reach, and that stay free below a line.
_REACH = 0.85
_GAP = 0.1


def ready_made(name: str, array: Ring | Line) -> tuple[list[Source] | Image, Image]:
    """Return what to simulate, and its true image."""
    build, share = _CLOSED_FORMS.get(name, (None, 0.6))
    half = share * _radius(array)
    depth = _depth(array, half)
    grid = Grid(x=(-half, half, _PIXELS), y=(depth - half, depth + half, _PIXELS))
    if build is None:
        tree = phantoms.vessel_tree(grid)
        return tree, tree
    sources = [
        dataclasses.replace(cast(Any, source), centre=(source.centre[0], source.centre[1] + depth))
        for source in build(_radius(array))
    ]
    return sources, phantoms.render(sources, grid)


def fit(
    shape: tuple[int, ...], sizes: np.ndarray, array: Ring | Line
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first pixel's position and the pixel sizes, as (y, x) in m, that fit a picture.

    The proportions and the signs of ``sizes`` are kept.
    """
    sizes = sizes * 2 * _REACH * _radius(array) / np.linalg.norm(sizes * shape)
    centre = np.array([_depth(array, abs(sizes[0]) * shape[0] / 2), 0.0])
    return centre - sizes * (np.array(shape) - 1) / 2, sizes


def _radius(array: Ring | Line) -> float:
    return array.radius if isinstance(array, Ring) else array.pitch * array.count / 2


def _depth(array: Ring | Line, half_height: float) -> float:
    return 0.0 if isinstance(array, Ring) else half_height + _GAP * _radius(array)
