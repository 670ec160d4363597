"""The phantom that ``simulate`` was given, set where the detectors can see it."""

import dataclasses
from typing import Any

import numpy as np

from ..io.files import as_path
from ..model.errors import InputError
from ..model.geometry import Geometry, Line
from ..model.grid import Grid, describe_shape
from ..model.image import Image
from ..model.layout import place
from ..model.memory import require_memory
from ..model.shapes import Circle, Straight
from ..model.units import MM
from ..simulation import phantoms
from ..simulation.sources import Source
from . import paths

_CLOSED_FORMS = {
    "shepp-logan": phantoms.shepp_logan,
    "discs": phantoms.discs,
    "gaussians": phantoms.gaussians,
    "bump": phantoms.bump,
}
NAMES = (*_CLOSED_FORMS, "vessels")

# Half the side of a phantom's box, as a share of the detectors' radius. The bump reaches further.
_HALF_SIDE, _BUMP_HALF_SIDE = 0.6, 0.85
_PIXELS = 401


def load_phantom(
    name: str, geometry: Geometry, pixel: float | None
) -> tuple[Image | list[Source], Image]:
    """Return what to simulate, and its true image."""
    if name not in NAMES:
        image = _from_file(name, geometry, pixel)
        return image, image
    share = _BUMP_HALF_SIDE if name == "bump" else _HALF_SIDE
    centre, radius = _stage(geometry, share)
    side = 2 * share * radius
    pixel = pixel or side / (_PIXELS - 1)
    if not side / 1e9 < pixel <= side:
        raise InputError(
            f"--pixel-size {MM.format(pixel)} does not suit a phantom {MM.format(side)} wide."
        )
    grid = _grid_about(centre, (round(side / pixel) + 1,) * len(centre), pixel)
    require_memory(48 * grid.size, f"A phantom of {describe_shape(grid)}", "Raise --pixel-size.")
    if name == "vessels":
        image = phantoms.vessel_tree(grid)
        return image, image
    if grid.ndim == 3:
        raise InputError(
            f"{name} is a 2D phantom, but the detectors image a volume. "
            "Use vessels, or a file with a 3D image."
        )
    sources = [_moved(source, centre) for source in _CLOSED_FORMS[name](radius)]
    return sources, phantoms.render(sources, grid)


def _from_file(name: str, geometry: Geometry, pixel: float | None) -> Image:
    if not as_path(name).exists():
        raise InputError(
            f"'{name}' is neither a file nor a ready-made phantom. "
            f"Give an image file, or one of {', '.join(NAMES)}."
        )
    picture = paths.read_picture(name)
    if isinstance(picture, Image):
        if pixel is not None:
            raise InputError(f"'{name}' has a grid of its own. Leave out --pixel-size.")
        return picture
    centre, radius = _stage(geometry, _HALF_SIDE)
    if picture.ndim != len(centre) or min(picture.shape) < 2:
        raise InputError(
            f"'{name}' has the shape {picture.shape}, but these detectors need an image with "
            f"{len(centre)} axes. Save one greyscale image."
        )
    pixel = pixel or 2 * _HALF_SIDE * radius / (max(picture.shape) - 1)
    return Image(picture, _grid_about(centre, picture.shape, pixel))


def _stage(geometry: Geometry, share: float) -> tuple[np.ndarray, float]:
    """Return the middle of what the detectors see, and the radius that sizes a phantom."""
    layout = place(geometry)
    if isinstance(layout.shape, Circle):
        return np.array(layout.shape.centre), layout.shape.radius
    low, high = layout.positions.min(axis=0), layout.positions.max(axis=0)
    centre, radius = (low + high) / 2, float((high - low).max() / 2)
    if isinstance(geometry, Line):
        radius = geometry.count * geometry.pitch / 2
    if radius == 0:
        raise InputError("The detectors are all in one place. Give at least two, apart.")
    # A flat array looks to one side, where the phantom's box starts a little way off.
    depth = (share + 0.1) * radius
    if isinstance(layout.shape, Straight):
        return centre + depth * np.array(layout.shape.normal), radius
    return centre + depth * (high - low < 0.02 * radius), radius


def _grid_about(centre: np.ndarray, shape: tuple[int, ...], pixel: float) -> Grid:
    halves = [(count - 1) * pixel / 2 for count in reversed(shape)]
    spans = zip(centre, halves, reversed(shape), strict=True)
    return Grid(*((at - half, at + half, count) for at, half, count in spans))


def _moved(source: Any, offset: np.ndarray) -> Source:
    return dataclasses.replace(source, centre=tuple(np.add(source.centre, offset).tolist()))
