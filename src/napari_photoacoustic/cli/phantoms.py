"""The phantom that ``simulate`` was given, set where the detectors can see it."""

import numpy as np

from ..io.files import as_path
from ..model.errors import InputError
from ..model.geometry import Geometry
from ..model.grid import Grid
from ..model.image import Image
from ..simulation import placement
from ..simulation.sources import Source
from . import paths

NAMES = tuple(placement.READY_MADE)


def load_phantom(
    name: str, geometry: Geometry, pixel: float | None
) -> tuple[Image | list[Source], Image]:
    """Return what to simulate, and its true image."""
    if name in NAMES:
        return placement.ready_made(name, geometry, pixel)
    image = _from_file(name, geometry, pixel)
    return image, image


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
    sizes = np.full(picture.ndim, pixel or 1.0)
    origin, sizes = placement.fit(picture.shape, sizes, geometry, rescale=pixel is None)
    spans = zip(origin, origin + sizes * np.subtract(picture.shape, 1), picture.shape, strict=True)
    return Image(picture, Grid(*reversed(list(spans))))
