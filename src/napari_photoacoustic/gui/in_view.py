"""The image on screen, and positions in it."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from numpy.typing import ArrayLike

from ..model.grid import Grid
from ..model.units import MM
from . import stage
from .layers import content_of, image_of


def top_image(viewer: ViewerModel) -> tuple[Layer, Grid] | None:
    """Return the plugin's topmost visible layer and its grid, unless that is a sinogram."""
    ours = [layer for layer in viewer.layers if layer.visible and content_of(layer)]
    image = image_of(ours[-1]) if ours else None
    return None if image is None else (ours[-1], image.grid)


def in_metres(viewer: ViewerModel, layer: Layer, world: ArrayLike, ndim: int) -> np.ndarray:
    """Return a world position as (x, y[, z])."""
    return np.asarray(world)[::-1][:ndim] * MM.size / stage.to_world(viewer, layer)


def sliced_axis(viewer: ViewerModel) -> int | None:
    """Return 0, 1 or 2 for whichever of x, y and z a 2D view of a volume steps through."""
    dims = viewer.dims
    hidden = [axis for axis in range(3) if dims.ndim - 1 - axis not in dims.displayed]
    return hidden[0] if dims.ndim >= 3 and len(hidden) == 1 else None
