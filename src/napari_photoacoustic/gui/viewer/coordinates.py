"""The image on screen, and positions in it as indices, slider values and metres."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from numpy.typing import ArrayLike

from ...model.grid import Grid
from ...model.image import Image
from ...model.units import MM
from . import display
from .layers import has_lengths
from .record import content_of, image_of


def top_image(viewer: ViewerModel) -> tuple[Layer, Grid] | None:
    """Return the plugin's topmost visible layer and its grid, unless that is a sinogram."""
    ours = [layer for layer in viewer.layers if layer.visible and content_of(layer)]
    image = image_of(ours[-1]) if ours else None
    return None if image is None else (ours[-1], image.grid)


def in_metres(viewer: ViewerModel, layer: Layer, world: ArrayLike, ndim: int) -> np.ndarray:
    """Return a world position as (x, y[, z])."""
    return np.asarray(world)[::-1][:ndim] * MM.size / display.to_world(viewer, layer)


def sliced_axis(viewer: ViewerModel) -> int | None:
    """Return 0, 1 or 2 for whichever of x, y and z a 2D view of a volume steps through."""
    dims = viewer.dims
    hidden = [axis for axis in range(3) if dims.ndim - 1 - axis not in dims.displayed]
    return hidden[0] if dims.ndim >= 3 and len(hidden) == 1 else None


def metres_per_unit(layer: Layer, beside: Layer) -> np.ndarray:
    """Return the size of each axis's unit. napari draws a layer without any in those beside it."""
    fallback = beside.units[-1] if not has_lengths(layer) else layer.units[-1]
    units = (unit if unit.is_compatible_with("m") else fallback for unit in layer.units)
    return np.array([(1 * unit).m_as("m") for unit in units])


def to_metres(layer: Layer, beside: Layer) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix and the offset that take rows of the layer's indices to metres."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    steps = np.array([layer.data_to_world(row) for row in np.eye(layer.ndim)]) - origin
    sizes = metres_per_unit(layer, beside)
    return steps * sizes, origin * sizes


def world_unit(viewer: ViewerModel, layer: Layer) -> float:
    """Return the sliders' unit of length in metres."""
    units = viewer.layers.units
    unit = units[-1] if units and units[-1].is_compatible_with("m") else layer.units[-1]
    return float((1 * unit).m_as("m"))


def current_frame(viewer: ViewerModel, layer: Layer, image: Image) -> tuple[int, ...]:
    """Return the indices of the image's leading axes at which the sliders stand."""
    count = len(image.axes)
    point = np.array(viewer.dims.point[-layer.ndim :][:count])
    index = np.round((point - layer.translate[:count]) / layer.scale[:count])
    return tuple(np.clip(index, 0, np.array(image.data.shape[:count]) - 1).astype(int).tolist())


def overlay_keywords(image: Image) -> dict[str, Any]:
    """Return what gives a layer the image's pixels, in mm, for all frames alike."""
    return {
        "scale": np.multiply(image.grid.spacing, 1e3),
        "translate": np.multiply(image.grid.origin, 1e3),
        "units": ("mm",) * image.grid.ndim,
        "axis_labels": ("z", "y", "x")[-image.grid.ndim :],
    }
